//! The network code that sources and targets share: clients for HTTP, LDAP and SQL, and the limits that they obey.
//!
//! - `client` is the HTTP client, and `reply` reads its responses. `ldap` and `sql` connect through `stream`.
//! - `auth` makes the `Authorization` header. `entra` and `saml` sign in to Entra ID and to SuccessFactors.
//!   `refresh_token` remembers a refresh token that its issuer has replaced.
//! - `refs` holds a job's Secrets and ConfigMaps, and `credentials` keeps the secrets in use out of messages.
//! - `address` decides which hosts a job may reach. `tls` and `unverified` set up TLS.
//! - `limiter` decides when a request may start, and `rate` learns the server's rate limit for it.
//! - `budget` shares the operator's memory and connections between namespaces, and limits the memory of an answer.
//! - `pages` stops a listing that would never end.

mod address;
mod auth;
pub mod budget;
mod client;
mod credentials;
mod entra;
#[cfg(test)]
pub mod fuzz;
pub mod ldap;
mod limiter;
mod pages;
mod rate;
mod refresh_token;
mod refs;
mod reply;
mod saml;
pub mod sql;
mod stream;
mod tls;
mod unverified;

pub use address::{AllowedHosts, below, encoded, is_loopback, resolve, shown};
use budget::MAX_MESSAGE_BYTES;
pub use budget::MemoryBudget;
pub use client::{Connection, HttpClient, NetError, Request};
pub use credentials::Credentials;
pub use entra::{Identities, Tenant, graph_client, graph_permissions};
pub use limiter::RateLimiter;
pub use pages::{MAX_RECORDS, Pages};
pub use refs::{Reference, ResolvedRefs};
pub use reply::Reply;
pub use stream::MALFORMED;
use stream::Stream;
pub use tls::tls_config;
