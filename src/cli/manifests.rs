//! Reads manifests from files, as `kubectl apply -f` would find them.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::output::{Diagnostic, Error};
use crate::api::yaml::{self, Document, Position};
use crate::api::{API_VERSION, GROUP, ProvisioningJobSpec, ProvisioningSourceSpec};
use crate::engine::{Resources, SharedSource};
use crate::model::text::{decode_text, quoted, suggestion};
use crate::model::{FieldPath, Problem, Problems, RESOURCE_KINDS, Severity, decode_spec};
use crate::source::Files;
use crate::store::JobKey;

#[derive(clap::Args)]
pub struct Inputs {
    /// A manifest, a folder of them, or - for stdin; repeatable. Secrets and ConfigMaps are read too
    #[arg(short = 'f', long = "filename", value_name = "FILE|DIR")]
    pub files: Vec<PathBuf>,
    /// The namespace of resources that name none, and of the job
    #[arg(short, long)]
    pub namespace: Option<String>,
}

pub struct JobManifest {
    pub key: JobKey,
    pub spec: Result<ProvisioningJobSpec, Problem>,
    pub files: Files,
}

/// Its spec is among the `resources` of every namespace, since a job of any may refer to it.
pub struct SourceManifest {
    pub key: JobKey,
    pub spec: Result<ProvisioningSourceSpec, Problem>,
    pub files: Files,
}

#[derive(Default)]
pub struct Manifests {
    pub jobs: Vec<JobManifest>,
    pub sources: Vec<SourceManifest>,
    /// By namespace.
    pub resources: BTreeMap<String, Resources>,
    /// These have their namespace filled in.
    pub secrets: Vec<Secret>,
    pub config_maps: Vec<ConfigMap>,
    /// Mistakes that kept a file or an object from being read in full. Any job may then be missing something.
    pub unreadable: Vec<Diagnostic>,
    /// Where each resource is written, by namespace, kind and name.
    origins: BTreeMap<[String; 3], Origin>,
}

#[derive(Clone)]
struct Origin {
    file: PathBuf,
    document: Rc<Document>,
    /// The resource's own path in the document, with a dot after it; empty unless it is in a List.
    prefix: String,
}

impl Origin {
    fn diagnostic(&self, field: &str, message: String) -> Diagnostic {
        at(&self.file, self.document.position(format!("{}{field}", self.prefix).trim_end_matches('.')), message)
    }

    /// A `path` in a spec is relative to its manifest.
    fn files(&self) -> Files {
        Files::Beside(self.file.parent().map(Path::to_owned).unwrap_or_default())
    }

    fn spec<T: DeserializeOwned>(&self, object: &Json, field_path: &FieldPath) -> Result<T, Problem> {
        let ambiguous = self.document.ambiguous.iter().find_map(|(path, word)| {
            let field = path.strip_prefix(&self.prefix)?.strip_prefix("spec.")?;
            Some(field_path.field(field).error(format!(
                "kubectl does not read {word} as text: write \"{word}\" in quotes, or true, false or a plain number"
            )))
        });
        ambiguous.map_or_else(|| decode_spec(&object["spec"], field_path), Err)
    }
}

fn at(file: &Path, Position { line, column }: Position, message: String) -> Diagnostic {
    Diagnostic { file: file.display().to_string(), line, column, severity: "error", message, excerpt: None }
}

impl Inputs {
    /// `namespace` is for resources that name none, unless `-n` is given.
    pub fn load(&self, namespace: &str) -> Result<Manifests, Error> {
        if self.files.is_empty() {
            return Err(Error::usage("give the manifests with -f"));
        }
        let mut manifests = Manifests::default();
        let mut seen = Vec::new();
        for given in &self.files {
            for file in expand(given).map_err(|error| Error::usage(format!("{}: {error}", given.display())))? {
                let identity = file.canonicalize().unwrap_or_else(|_| file.clone());
                if !seen.contains(&identity) {
                    let bytes = read(&file).map_err(|error| Error::usage(format!("{}: {error}", file.display())))?;
                    manifests.add_file(file, &bytes, self.namespace.as_deref().unwrap_or(namespace));
                    seen.push(identity);
                }
            }
        }
        for resources in manifests.resources.values_mut() {
            resources.sources =
                manifests.sources.iter().map(|source| (source.key.clone(), source.spec.clone())).collect();
        }
        Ok(manifests)
    }
}

/// The path itself or, for a folder, the manifests directly in it.
fn expand(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut files = path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    files.retain(|file| {
        file.is_file()
            && file.extension().is_some_and(|extension| ["yaml", "yml", "json"].iter().any(|known| extension == *known))
    });
    files.sort();
    Ok(files)
}

/// Reads a file, or stdin for `-`.
pub fn read(file: &Path) -> io::Result<Vec<u8>> {
    if file != Path::new("-") {
        return std::fs::read(file);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl Manifests {
    fn add_file(&mut self, file: PathBuf, bytes: &[u8], namespace: &str) {
        let documents = decode_text(bytes)
            .map_err(|line| (Position { line, column: 1 }, "the text is not valid UTF-8 or UTF-16".to_owned()))
            .and_then(|text| {
                yaml::read(&text).map_err(|error| (error.position, format!("not valid YAML: {}", error.message)))
            });
        match documents {
            Err((position, message)) => self.unreadable.push(at(&file, position, message)),
            Ok(documents) => {
                for document in documents.into_iter().map(Rc::new) {
                    self.add_object(
                        &document.value,
                        Origin { file: file.clone(), document: document.clone(), prefix: String::new() },
                        namespace,
                    );
                }
            }
        }
    }

    fn add_object(&mut self, object: &Json, origin: Origin, namespace: &str) {
        let (version, kind) =
            (object["apiVersion"].as_str().unwrap_or_default(), object["kind"].as_str().unwrap_or_default());
        let is_ours = version.split('/').next() == Some(GROUP) || RESOURCE_KINDS.contains(&kind);
        let outcome = match (version, kind) {
            ("v1", "List") => {
                for (index, item) in object["items"].as_array().into_iter().flatten().enumerate() {
                    self.add_object(
                        item,
                        Origin { prefix: format!("{}items[{index}].", origin.prefix), ..origin.clone() },
                        namespace,
                    );
                }
                Ok(())
            }
            ("v1", "Secret" | "ConfigMap") => self.add_resource(kind, object, &origin, namespace),
            _ if !is_ours => Ok(()),
            _ if version != API_VERSION => Err(("apiVersion", format!("apiVersion must be {API_VERSION}"))),
            _ if !RESOURCE_KINDS.contains(&kind) => {
                Err(("kind", format!("unknown kind {}{}", quoted(kind), suggestion(kind, RESOURCE_KINDS))))
            }
            _ => self.add_resource(kind, object, &origin, namespace),
        };
        self.unreadable.extend(outcome.err().map(|(field, message)| origin.diagnostic(field, message)));
    }

    fn add_resource(
        &mut self,
        kind: &str,
        object: &Json,
        origin: &Origin,
        namespace: &str,
    ) -> Result<(), (&'static str, String)> {
        let name = object["metadata"]["name"].as_str().filter(|name| !name.is_empty());
        let name = name.ok_or(("metadata.name", format!("this {kind} needs a metadata.name")))?.to_owned();
        let namespace = object["metadata"]["namespace"].as_str().unwrap_or(namespace).to_owned();
        if let Some(first) = self.origins.insert([namespace.clone(), kind.into(), name.clone()], origin.clone()) {
            let first = first.diagnostic("", String::new());
            return Err(("metadata.name", format!("{kind} {name} is also defined at {}:{}", first.file, first.line)));
        }
        let resources = self.resources.entry(namespace.clone()).or_default();
        // serde's message could quote a secret.
        let bad_data = |_| {
            ("data", format!("{kind} {name}: every value must be a string, and base64 where Kubernetes asks for it"))
        };
        match kind {
            "Secret" => {
                let mut secret: Secret = serde_json::from_value(object.clone()).map_err(bad_data)?;
                secret.metadata.namespace = Some(namespace);
                resources.refs.add_secret(secret.clone());
                self.secrets.push(secret);
            }
            "ConfigMap" => {
                let mut map: ConfigMap = serde_json::from_value(object.clone()).map_err(bad_data)?;
                map.metadata.namespace = Some(namespace);
                resources.refs.add_config_map(map.clone());
                self.config_maps.push(map);
            }
            "ScopingFilter" => drop(
                resources.filters.insert(name.clone(), origin.spec(object, &FieldPath::spec("ScopingFilter", &name))),
            ),
            "AttributeMapping" => drop(
                resources
                    .mappings
                    .insert(name.clone(), origin.spec(object, &FieldPath::spec("AttributeMapping", &name))),
            ),
            "ProvisioningSource" => self.sources.push(SourceManifest {
                spec: origin.spec(object, &FieldPath::spec("ProvisioningSource", &name)),
                files: origin.files(),
                key: JobKey::of_source(&namespace, &name),
            }),
            _ => self.jobs.push(JobManifest {
                spec: origin.spec(object, &FieldPath::spec("ProvisioningJob", &name)),
                files: origin.files(),
                key: JobKey { namespace, name: name.clone() },
            }),
        }
        let strange = object.as_object().into_iter().flatten().map(|(field, _)| field.as_str());
        let fields = ["apiVersion", "kind", "metadata", "spec", "status"];
        for field in strange.filter(|field| RESOURCE_KINDS.contains(&kind) && !fields.contains(field)) {
            let message = format!("{kind} {name}: unknown field {}{}", quoted(field), suggestion(field, fields));
            self.unreadable.push(origin.diagnostic(field, message));
        }
        Ok(())
    }

    /// `None` if it is not among the manifests, or if anything in `problems` stops it.
    pub fn compile_source(&self, key: &JobKey, problems: &mut Problems) -> Option<SharedSource> {
        let SourceManifest { spec, files, .. } = self.sources.iter().find(|source| source.key == *key)?;
        let spec = problems.keep(spec.clone())?;
        SharedSource::compile(key.clone(), &spec, &self.resources[&key.namespace].refs, files, problems)
    }

    /// Finds where a problem's field is written.
    pub fn locate(&self, namespace: &str, problem: &Problem) -> Diagnostic {
        let FieldPath { kind, name, field } = &problem.field_path;
        let diagnostic = match self.origins.get(&[namespace.into(), (*kind).into(), name.clone()]) {
            Some(origin) => origin.diagnostic(field, problem.to_string()),
            None => at(Path::new(""), Position { line: 0, column: 0 }, problem.to_string()),
        };
        let severity = if problem.severity == Severity::Warning { "warning" } else { "error" };
        Diagnostic { severity, excerpt: problem.excerpt.clone(), ..diagnostic }
    }
}
