//! What sources and targets share: credentials, addresses, HTTP and pacing.

mod address;
mod auth;
mod client;
mod data;
mod pacer;

pub use address::{AllowedHosts, shown};
pub use client::{Connection, HttpClient, NetError, Reply, Request};
pub use data::{Data, Reference};
pub use pacer::Pacer;
