//! Tells a listing that gets nowhere, whatever its links say.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};

const MAX_REPEATS: u32 = 10;
/// A server that filters after it has paged gives many.
const MAX_EMPTY: u32 = 2000;

#[derive(Default)]
pub struct Pages {
    hasher: RandomState,
    counts: HashMap<u64, u32>,
}

impl Pages {
    pub const CIRCLE: &str = "its pages go round in a circle";

    /// Takes the records of the next page, or whatever stands for them.
    pub fn advance<T: Hash>(&mut self, records: &[T]) -> Result<(), &'static str> {
        let count = self.counts.entry(self.hasher.hash_one(records)).or_default();
        *count += 1;
        if *count > if records.is_empty() { MAX_EMPTY } else { MAX_REPEATS } { Err(Self::CIRCLE) } else { Ok(()) }
    }
}
