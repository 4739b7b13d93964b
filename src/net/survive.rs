//! The clients for LDAP and SQL panic on some messages that are malformed.

use std::panic::AssertUnwindSafe;

use futures::FutureExt;

use crate::model::{Fault, Side};

pub async fn survive<T, E: From<Fault>>(
    work: impl Future<Output = Result<T, E>>,
    side: Side,
    server: &str,
) -> Result<T, E> {
    let malformed =
        |_| Err(side.unusable().fault(format!("{server}: its answer does not keep to the protocol")).into());
    AssertUnwindSafe(work).catch_unwind().await.unwrap_or_else(malformed)
}
