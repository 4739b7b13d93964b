//! Turns changes into PATCH operations (RFC 7644, section 3.5.2).

use serde_json::{Value as Json, json};

use super::document::{Field, Fields};
use crate::model::{Change, Value};

/// Changes that fall within one attribute, or one element of a list.
struct Cluster<'a> {
    changes: Vec<(&'a Field, &'a Change)>,
}

fn clusters<'a>(fields: &'a Fields, changes: &'a [Change]) -> Vec<Cluster<'a>> {
    let mut clusters: Vec<Cluster> = Vec::new();
    for (field, change) in changes.iter().filter_map(|change| Some((fields.get(&change.attribute)?, change))) {
        match clusters.iter_mut().find(|cluster| cluster.field().path.element() == field.path.element()) {
            Some(cluster) => cluster.changes.push((field, change)),
            None => clusters.push(Cluster { changes: vec![(field, change)] }),
        }
    }
    clusters
}

/// A strict server refuses to `replace` within an element that is missing, and adding one that
/// is there would double it. Where the changes do not tell which it is, the resource must.
pub fn needs_resource(fields: &Fields, changes: &[Change]) -> bool {
    clusters(fields, changes).iter().any(|cluster| cluster.is_element() && !cluster.had_value())
}

pub fn operations(fields: &Fields, changes: &[Change], resource: Option<&Json>) -> Vec<Json> {
    clusters(fields, changes).iter().flat_map(|cluster| cluster.operations(fields, resource)).collect()
}

impl Cluster<'_> {
    fn field(&self) -> &Field {
        self.changes[0].0
    }

    fn is_element(&self) -> bool {
        !self.field().path.selector.is_empty()
    }

    fn had_value(&self) -> bool {
        self.changes.iter().any(|(_, change)| !change.old.is_empty())
    }

    fn operations(&self, fields: &Fields, resource: Option<&Json>) -> Vec<Json> {
        let path = &self.field().path;
        let missing_from = resource.filter(|resource| self.field().container(resource).is_null());
        if self.changes.iter().any(|(field, change)| field.is_essential() && change.new.is_empty()) {
            return missing_from.map_or_else(|| vec![json!({"op": "remove", "path": path.element()})], |_| Vec::new());
        }
        if let (true, Some(resource)) = (self.is_element(), missing_from) {
            return self.add_element(fields, resource).into_iter().collect();
        }
        let operation = |(field, change): &(&Field, &Change)| match &change.new {
            Value::Null => json!({"op": "remove", "path": field.name}),
            // Servers that take a manager only as a whole are common; all take it so.
            value if !self.is_element() && field.path.sub.as_deref() == Some("value") && self.changes.len() == 1 => {
                json!({"op": "replace", "path": path.root(), "value": {"value": value}})
            }
            // What only adds to a list leaves alone whatever others have put there.
            Value::List(items) if change.old.items().iter().all(|old| items.iter().any(|item| item.same_as(old))) => {
                let added = items.iter().filter(|item| !change.old.items().iter().any(|old| old.same_as(item)));
                json!({"op": "add", "path": field.name, "value": field.json(&Value::List(added.cloned().collect()))})
            }
            value => json!({"op": "replace", "path": field.name, "value": field.json(value)}),
        };
        self.changes.iter().map(operation).collect()
    }

    fn add_element(&self, fields: &Fields, resource: &Json) -> Option<Json> {
        let mut element = fields.new_element(self.field(), resource);
        let mut is_empty = true;
        for (field, change) in self.changes.iter().filter(|(_, change)| !change.new.is_empty()) {
            element[field.path.sub.as_deref().unwrap_or("value")] = field.json(&change.new);
            is_empty = false;
        }
        let is_hollow = is_empty || fields.lacks_value(self.field(), &element);
        (!is_hollow).then(|| json!({"op": "add", "path": self.field().path.root(), "value": [element]}))
    }
}
