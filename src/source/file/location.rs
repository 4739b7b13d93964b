//! Fetches a file's bytes from a ConfigMap, a Secret, a URL or a path.

use std::fmt;
use std::fs::File;
use std::io::{self, Cursor, Seek};
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use bytes::Bytes;

use super::decode::{self, MAX_BYTES};
use super::download::download;
use super::layout::Layout;
use super::{blocking, unreadable};
use crate::api::{FileSpec, KeyRef};
use crate::model::{Digest, Fault, FieldPath, Outage, Problem};
use crate::net::{Connection, HttpClient, RateLimiter, ResolvedRefs, shown};
use crate::source::Files;

pub const TOO_LARGE: &str = "the file is larger than 4 GiB";
/// The timeout is long because HR systems build a whole report before they send its first byte.
const MAX_SILENCE: Duration = Duration::from_secs(10 * 60);
const MAX_DOWNLOAD: Duration = Duration::from_secs(60 * 60);

pub enum Location {
    Inline { name: String, bytes: Bytes },
    Url(Box<HttpClient>),
    Path { name: String, path: PathBuf, root: Option<PathBuf> },
}

/// A file that has been fetched, with the digest of its bytes.
pub struct Content {
    name: String,
    body: Body,
    pub digest: String,
}

enum Body {
    Memory(Bytes),
    Disk(File),
}

impl Location {
    pub fn new(spec: &FileSpec, refs: &ResolvedRefs, files: &Files, field_path: &FieldPath) -> Result<Self, Problem> {
        if spec.url.is_none() && (spec.auth.is_some() || spec.tls.is_some()) {
            return Err(field_path.error("auth and tls go with url"));
        }
        let inline = |kind, KeyRef { name, key }: &KeyRef, bytes| Self::Inline {
            name: format!("{key} in {kind} {name}"),
            bytes,
        };
        match (&spec.config_map_ref, &spec.secret_ref, &spec.url, &spec.path) {
            (Some(key), None, None, None) => Ok(inline("ConfigMap", key, refs.config_map(key, field_path)?)),
            (None, Some(key), None, None) => Ok(inline("Secret", key, refs.secret(key, field_path)?)),
            (None, None, Some(url), None) => {
                let (auth, tls) = (spec.auth.as_ref(), spec.tls.as_ref());
                let connection = Connection { url, auth, tls, insecure: spec.insecure, timeout: MAX_SILENCE };
                Ok(Self::Url(Box::new(HttpClient::new(&connection, RateLimiter::new(1, None), refs, field_path)?)))
            }
            (None, None, None, Some(path)) => {
                Self::path(path, files).map_err(|why| field_path.field("path").error(why))
            }
            _ => Err(field_path.error("set exactly one of configMapRef, secretRef, url and path")),
        }
    }

    fn path(name: &str, files: &Files) -> Result<Self, &'static str> {
        let stays_below =
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        let (path, root) = match files {
            Files::Unavailable => return Err("the operator was started without --data-dir, so it reads no paths"),
            Files::Below(_) if !stays_below => return Err("must be a relative path without .."),
            Files::Below(root) => (root.join(name), Some(root.clone())),
            Files::Beside(folder) => (folder.join(name), None),
        };
        Ok(Self::Path { name: name.to_owned(), path, root })
    }

    pub fn path_on_disk(&self) -> Option<PathBuf> {
        if let Self::Path { path, .. } = self { Some(path.clone()) } else { None }
    }

    pub fn is_local(&self) -> bool {
        !matches!(self, Self::Url(_))
    }

    pub async fn fetch(&self, layout: &Layout) -> Result<Content, Fault> {
        let name = self.to_string();
        let body = match self {
            Self::Inline { bytes, .. } => Body::Memory(bytes.clone()),
            Self::Url(client) => {
                let download = tokio::time::timeout(MAX_DOWNLOAD, download(client, &name, layout)).await;
                Body::Disk(download.map_err(|_| unreadable(&name, "the download took more than an hour"))??)
            }
            Self::Path { path, root, .. } => {
                let (name, path, root) = (name.clone(), path.clone(), root.clone());
                let failed = move |error| Outage::SourceUnreachable.fault(format!("{name}: {error}"));
                Body::Disk(blocking(move || open_path(&path, root.as_deref()).map_err(failed)).await?)
            }
        };
        blocking(move || {
            let content = Content { name, body, digest: String::new() };
            Ok(Content { digest: content.current_digest()?, ..content })
        })
        .await
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Inline { name, .. } | Self::Path { name, .. } => f.write_str(name),
            Self::Url(client) => f.write_str(shown(&client.url)),
        }
    }
}

fn open_path(path: &Path, root: Option<&Path>) -> io::Result<File> {
    let path = path.canonicalize()?;
    if let Some(root) = root
        && !path.starts_with(root.canonicalize()?)
    {
        return Err(io::Error::other("a symbolic link leads out of the namespace's folder"));
    }
    match path.metadata()? {
        metadata if !metadata.is_file() => Err(io::Error::other("not a regular file")),
        metadata if metadata.len() > MAX_BYTES => Err(io::Error::other(TOO_LARGE)),
        _ => File::open(path),
    }
}

impl Content {
    /// A reader from the start of the file. Readers share one position, so use only one at a time.
    pub fn open(&self) -> Result<Box<dyn decode::Bytes + '_>, Fault> {
        match &self.body {
            Body::Memory(bytes) => Ok(Box::new(Cursor::new(bytes))),
            Body::Disk(file) => {
                let mut file = file;
                file.rewind().map_err(|error| unreadable(&self.name, error))?;
                Ok(Box::new(file))
            }
        }
    }

    fn current_digest(&self) -> Result<String, Fault> {
        let mut digest = Digest::default();
        io::copy(&mut self.open()?, &mut digest).map_err(|error| unreadable(&self.name, error))?;
        Ok(digest.finish())
    }

    /// Fails if the file has changed since it was fetched. An export that is still being written can look complete.
    pub fn confirm_unchanged(&self) -> Result<(), Fault> {
        if self.current_digest()? == self.digest {
            Ok(())
        } else {
            Err(unreadable(&self.name, "the file changed while it was read"))
        }
    }
}
