//! A target that reads the real one and only pretends to write, so that a plan is a real cycle.

use std::sync::atomic::{AtomicU64, Ordering};

use async_trait::async_trait;

use super::{Page, Target, TargetError, Write, Written};
use crate::model::{Account, Fault, Kind, Value};

pub struct Rehearsal<'a> {
    real: &'a dyn Target,
    created: AtomicU64,
}

impl<'a> Rehearsal<'a> {
    pub fn of(real: &'a dyn Target) -> Self {
        Self { real, created: AtomicU64::new(0) }
    }
}

#[async_trait]
impl Target for Rehearsal<'_> {
    async fn list(&self, kind: Kind, size: usize, from: Option<&str>) -> Result<Option<Page>, Fault> {
        self.real.list(kind, size, from).await
    }

    fn page_size(&self) -> usize {
        self.real.page_size()
    }

    async fn search(&self, kind: Kind, attribute: &str, value: &Value) -> Result<Option<Page>, TargetError> {
        self.real.search(kind, attribute, value).await
    }

    async fn get(&self, kind: Kind, id: &str) -> Result<Account, TargetError> {
        self.real.get(kind, id).await
    }

    async fn write(&self, _: Kind, write: &Write) -> Result<Written, TargetError> {
        let id = match write {
            Write::Create(_) => format!("(new {})", self.created.fetch_add(1, Ordering::Relaxed) + 1),
            Write::Update { id, .. } | Write::Delete { id } => id.clone(),
        };
        Ok(Written { id, echo: None })
    }

    async fn check(&self) -> Result<(), Fault> {
        self.real.check().await
    }
}
