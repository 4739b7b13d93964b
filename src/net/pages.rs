//! Tells a listing that gets nowhere or never ends, whatever its links say.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, RandomState};

pub const MAX_RECORDS: usize = 5_000_000;
/// A shorter page counts as this many records, so that the pages are limited too.
const MIN_PAGE: usize = 10;
const MAX_REPEATS: u32 = 10;
/// A server that filters after it has paged gives many.
const MAX_EMPTY: u32 = 2000;

#[derive(Default)]
pub struct Pages {
    hasher: RandomState,
    counts: HashMap<u64, u32>,
    records: usize,
}

impl Pages {
    pub const CIRCLE: &str = "its pages go round in a circle";
    pub const ENDLESS: &str = "it lists more than five million records, and seems never to end";

    /// Takes the records of the next page, or whatever stands for them.
    pub fn advance<T: Hash>(&mut self, records: &[T]) -> Result<(), &'static str> {
        self.count(records.len())?;
        let count = self.counts.entry(self.hasher.hash_one(records)).or_default();
        *count += 1;
        if *count > if records.is_empty() { MAX_EMPTY } else { MAX_REPEATS } { Err(Self::CIRCLE) } else { Ok(()) }
    }

    /// In place of `advance`, for a listing that notices repeats in its own way.
    pub fn count(&mut self, records: usize) -> Result<(), &'static str> {
        self.records += records.max(MIN_PAGE);
        if self.records > MAX_RECORDS { Err(Self::ENDLESS) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ever_new_records_come_to_an_end() {
        for (size, last) in [(1000, 5000), (1, 500_000)] {
            let mut pages = Pages::default();
            let refusal = (0..).find_map(|page| Some((page, pages.advance(&vec![page; size]).err()?)));
            assert_eq!(refusal, Some((last, Pages::ENDLESS)));
        }
    }
}
