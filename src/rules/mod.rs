//! Scope and mapping, compiled once from the resources. Nothing here does I/O.

mod condition;
mod filter;
mod mapping;
mod scope;
mod subject;

pub use filter::Filter;
pub use mapping::{Mapping, Rule, UnboundMapping, Wanted};
pub use scope::Scope;
pub use subject::{Reads, Subject};
