//! The CustomResourceDefinitions, generated from the types.

use kube::CustomResourceExt;
use serde_json::{Value as Json, json};

use super::{AttributeMapping, ProvisioningJob, ProvisioningSource, ScopingFilter};

pub fn crds() -> Vec<Json> {
    [ProvisioningJob::crd(), ScopingFilter::crd(), AttributeMapping::crd(), ProvisioningSource::crd()]
        .iter()
        .map(|crd| {
            let mut crd = json!(crd);
            let schema = &mut crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"];
            // Without this, GitOps tools take a resource that has no status yet for finished.
            schema["properties"]["status"]["default"] = json!({"observedGeneration": -1});
            tidy(schema);
            crd
        })
        .collect()
}

/// Drops what schemars emits and Kubernetes refuses or warns about.
fn tidy(schema: &mut Json) {
    let Some(keywords) = schema.as_object_mut() else { return };
    keywords.shift_remove("additionalProperties");
    // Kubernetes then prunes a null, so that it means the same as an omitted field.
    keywords.shift_remove("nullable");
    if let Some(Json::Array(choices)) = keywords.get_mut("enum") {
        choices.retain(|choice| !choice.is_null());
    }
    if let Some(Json::String(format)) = keywords.get_mut("format")
        && format.starts_with("uint")
    {
        *format = "int64".into();
    }
    if let Some(Json::String(description)) = keywords.get_mut("description") {
        *description = description.replace('\n', " ");
    }
    if let Some(Json::Object(properties)) = keywords.get_mut("properties") {
        properties.values_mut().for_each(tidy);
    }
    keywords.get_mut("items").into_iter().for_each(tidy);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_pinned() {
        let names: Vec<_> = (crds().iter())
            .map(|crd| {
                json!([crd["metadata"]["name"], crd["spec"]["names"]["shortNames"], crd["spec"]["names"]["categories"]])
            })
            .collect();
        assert_eq!(
            json!(names),
            json!([
                ["provisioningjobs.rollcall.dev", ["pj"], ["rollcall"]],
                ["scopingfilters.rollcall.dev", ["sf"], ["rollcall"]],
                ["attributemappings.rollcall.dev", ["am"], ["rollcall"]],
                ["provisioningsources.rollcall.dev", ["psrc"], ["rollcall"]],
            ])
        );
    }

    #[test]
    fn every_field_is_described_and_each_crd_fits_a_client_side_apply() {
        fn check(schema: &Json, path: &str) {
            for (name, field) in schema["properties"].as_object().into_iter().flatten() {
                assert!(field["description"].is_string(), "{path}.{name} has no description");
                check(field, &format!("{path}.{name}"));
                check(&field["items"], &format!("{path}.{name}[]"));
            }
        }
        for crd in crds() {
            check(&crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"], "");
            assert!(crd.to_string().len() < 256 * 1024);
        }
    }
}
