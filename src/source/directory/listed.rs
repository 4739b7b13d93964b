//! The ids that a listing has named, in an eighth of their own memory.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

/// Among a million, an absent id passes for one of them once in 10^13 times, and then only for this listing.
#[derive(Default)]
pub struct Listed {
    hasher: RandomState,
    hashes: HashSet<u64>,
}

impl Listed {
    pub fn insert(&mut self, id: &str) {
        self.hashes.insert(self.hasher.hash_one(id));
    }

    pub fn contains(&self, id: &str) -> bool {
        self.hashes.contains(&self.hasher.hash_one(id))
    }

    pub fn count(&self) -> usize {
        self.hashes.len()
    }
}
