//! The size of the temporary database's page cache. It grows with the data, as far as the operator's budget allows. With a
//! smaller cache a cycle is only slower, so it never waits for one.

use crate::net::budget::{Reservation, reserve_cache};
use crate::store::sql::{Parameter, Sql};

/// The estimated size of a value in a page, apart from its text.
const BYTES_PER_VALUE: usize = 16;

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub enum Size {
    /// Part of every cycle's own memory.
    #[default]
    Small,
    Medium,
    Large,
}

impl Size {
    fn bytes(self) -> usize {
        match self {
            Self::Small => 1_000 << 10,
            Self::Medium => 10_000 << 10,
            Self::Large => 80_000 << 10,
        }
    }

    pub fn statement(self) -> Sql {
        Sql::new(match self {
            Self::Small => "PRAGMA cache_size = -1000",
            Self::Medium => "PRAGMA cache_size = -10000",
            Self::Large => "PRAGMA cache_size = -80000",
        })
    }
}

#[derive(Default)]
pub struct PageCache {
    size: Size,
    bytes_written: usize,
    reservation: Option<Reservation>,
}

impl PageCache {
    /// The statement that enlarges the cache, if it is smaller and the memory can be had.
    pub fn grow_to(&mut self, size: Size) -> Option<Sql> {
        (self.size < size && reserve_cache(&mut self.reservation, size.bytes())).then(|| {
            self.size = size;
            size.statement()
        })
    }

    /// Notes a write. Gives the statement that enlarges the cache, once the data no longer fits a small one.
    pub fn grow_for(&mut self, statements: &[Sql]) -> Option<Sql> {
        if self.size > Size::Small {
            return None;
        }
        let size = |value: &Parameter| match value {
            Parameter::Text(Some(text)) => BYTES_PER_VALUE + text.len(),
            _ => BYTES_PER_VALUE,
        };
        self.bytes_written += statements.iter().flat_map(|sql| &sql.parameters).map(size).sum::<usize>();
        if self.bytes_written > Size::Small.bytes() { self.grow_to(Size::Medium) } else { None }
    }
}
