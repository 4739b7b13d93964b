//! What each job needs from its ProvisioningSource. The two may run on different replicas, so they talk through the store.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::sql::{Row, Sql, from_json, to_json};
use super::{JobKey, JobStore, Needs, Store};
use crate::model::Fault;

/// This is a stored format: add fields, never rename them.
#[derive(Clone, Default, Deserialize, PartialEq, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Subscription {
    pub needs: Needs,
    /// By attribute of people, some of the texts that the rules compare it with. They show a table's unsplit lists.
    pub compared: BTreeMap<String, BTreeSet<String>>,
    /// Set when a cycle has been asked for. It waits until the source has begun a read with this in sight.
    pub read_requested_at: Option<Timestamp>,
}

impl Store {
    /// The jobs that use the source.
    pub async fn subscriptions(&self, source: &JobKey) -> Result<Vec<(JobKey, Subscription)>, Fault> {
        let sql = Sql::new(
            "SELECT j.namespace, j.name, s.body FROM subscriptions s CROSS JOIN jobs j \
             WHERE s.source = ? AND j.id = s.job AND j.namespace <> '' ORDER BY j.namespace, j.name",
        );
        let read = |row: &Row| Ok((JobKey { namespace: row.text(0)?, name: row.text(1)? }, from_json(&row.text(2)?)?));
        self.database.query(sql.bind(source.to_string()), read).await
    }
}

impl JobStore {
    /// The job's subscription, if it is to this source.
    pub async fn subscription(&self, source: &JobKey) -> Result<Option<Subscription>, Fault> {
        let sql = Sql::new("SELECT body FROM subscriptions WHERE job = ? AND source = ?");
        let sql = sql.bind(self.id).bind(source.to_string());
        Ok(self.database().query(sql, |row| from_json(&row.text(0)?)).await?.pop())
    }

    /// Replaces any that the job has.
    pub async fn subscribe(&self, source: &JobKey, subscription: &Subscription) -> Result<(), Fault> {
        let insert = Sql::new("INSERT INTO subscriptions (job, source, body) VALUES (?, ?, ?)");
        let insert = insert.bind(self.id).bind(source.to_string()).bind(to_json(subscription)?);
        self.write([self.delete_subscription(), insert]).await
    }

    pub async fn unsubscribe(&self) -> Result<(), Fault> {
        self.write([self.delete_subscription()]).await
    }

    fn delete_subscription(&self) -> Sql {
        Sql::new("DELETE FROM subscriptions WHERE job = ?").bind(self.id)
    }
}
