//! What sources and targets share: credentials, addresses, HTTP and pacing.

mod address;
mod auth;
mod client;
mod data;
mod entra;
mod pacer;
mod tls;

pub use address::{AllowedHosts, is_loopback, resolve, shown};
pub use client::{Connection, HttpClient, NetError, Reply, Request};
pub use data::{Data, Reference};
pub use entra::{Identities, graph_client};
pub use pacer::Pacer;
pub use tls::tls_config;
