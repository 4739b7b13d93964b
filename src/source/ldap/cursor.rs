//! How far a directory has been read. It is stored with the cache.

use serde::{Deserialize, Serialize};

use super::layout::Layout;

#[derive(Deserialize, Serialize)]
pub struct Cursor {
    pub layouts: Vec<Layout>,
    pub method: Method,
    /// A digest of the containers' ids and DNs. A change forces a full read, since the entries in a container that has
    /// moved are not reported as changed.
    pub tree: String,
}

impl Cursor {
    pub fn text(&self) -> String {
        serde_json::json!(self).to_string()
    }
}

#[derive(Deserialize, Serialize)]
pub enum Method {
    /// With a cookie for each layout.
    ContentSync(Vec<Vec<u8>>),
    DirSync(Vec<u8>),
    Scan,
}
