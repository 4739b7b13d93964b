//! What sources and targets share: credentials, addresses, pacing, and clients for HTTP, LDAP and SQL.

mod address;
mod auth;
mod client;
mod data;
mod entra;
pub mod ldap;
mod pacer;
mod pages;
mod rate;
mod reply;
mod saml;
pub mod sql;
mod survive;
mod tls;

pub use address::{AllowedHosts, below, encoded, is_loopback, resolve, shown};
pub use client::{Connection, HttpClient, NetError, Request};
pub use data::{Data, Reference};
pub use entra::{Identities, Tenant, graph_client};
pub use pacer::Pacer;
pub use pages::Pages;
pub use reply::Reply;
pub use survive::survive;
pub use tls::tls_config;
