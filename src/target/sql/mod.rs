//! The target for tables in PostgreSQL or MySQL. This file implements `Target` over a pool of connections.
//!
//! - `config` implements `TargetConfig`.
//! - `table` reads a table's columns from the database, and converts values for them.
//! - `session` has the reads and writes.

mod config;
mod session;
mod table;

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use futures::future::{Either, join_all};
use tokio::sync::Notify;

use super::{Field, Limits, MemberChange, Page, Target, TargetError, Write, Written};
use crate::api;
use crate::model::{Account, Fault, Kind, Problem, Side, Value, locked};
use crate::net::RateLimiter;
use crate::net::budget::ConnectionPermit;
use crate::net::sql::{Address, Connection, Database, timed_out};
use crate::target::config::Setup;
use session::{Session, Tables};
use table::Table;

pub struct SqlTarget {
    database: Database,
    spec: api::SqlTarget,
    users: Vec<Field>,
    groups: Vec<Field>,
    limiter: RateLimiter,
    idle: Mutex<Vec<Session>>,
    became_idle: Notify,
}

impl SqlTarget {
    pub fn new(spec: &api::SqlTarget, setup: Setup) -> Result<Self, Problem> {
        let Setup { mappings, refs, limiter, field_path, .. } = setup;
        let address = Address { url: &spec.url, auth: &spec.auth, tls: spec.tls.as_ref(), insecure: spec.insecure };
        let [users, groups] = [Kind::User, Kind::Group].map(|kind| mappings.fields(kind));
        let database = Database::new(&address, Side::Target, refs, field_path)?;
        Ok(Self {
            database,
            spec: spec.clone(),
            users,
            groups,
            limiter,
            idle: Mutex::default(),
            became_idle: Notify::new(),
        })
    }

    async fn table(
        &self,
        connection: &mut Connection,
        names: (&str, &str),
        fields: &[Field],
    ) -> Result<Table, TargetError> {
        let described = Table::describe(connection, self.database.dialect, names, fields).await;
        described.map_err(|error| self.database.fault(&error))?
    }

    async fn connect(&self, permit: ConnectionPermit) -> Result<Session, TargetError> {
        let (mut connection, spec) = (self.database.connect(permit).await?, &self.spec);
        let (users, mut groups) =
            (self.table(&mut connection, (&spec.users.table, &spec.users.id), &self.users).await?, None);
        if let Some(api::GroupsTable { table, id, members }) = &spec.groups {
            let user = [Field { name: members.user.clone(), ..Field::default() }];
            groups = Some((
                self.table(&mut connection, (table, id), &self.groups).await?,
                self.table(&mut connection, (&members.table, &members.group), &user).await?,
            ));
        }
        let keys = [&self.users, &self.groups]
            .map(|all| all.iter().filter(|own| own.is_key).map(|own| own.name.clone()).collect());
        Ok(Session { connection, tables: Arc::new(Tables { users, groups, keys }) })
    }

    /// An idle session, or the permit for a new one, whichever comes first.
    async fn idle_or_permit(&self) -> Result<Either<Session, ConnectionPermit>, Fault> {
        let idle = async {
            loop {
                if let Some(session) = locked(&self.idle).pop() {
                    return session;
                }
                self.became_idle.notified().await;
            }
        };
        tokio::select! {
            biased;
            session = idle => Ok(Either::Left(session)),
            permit = ConnectionPermit::acquire() => Ok(Either::Right(permit?)),
        }
    }

    /// Runs `work` on a connection of its own, under one permit from the rate limiter. After a timeout, an
    /// `Unavailable` error or a refusal by the operator's budget, the connection's state is unknown, so it is not reused.
    async fn with<T, F>(&self, work: impl FnOnce(Session) -> F) -> Result<T, TargetError>
    where
        F: Future<Output = (Result<T, TargetError>, Session)>,
    {
        let (permit, idle) = (self.limiter.permit().await, self.idle_or_permit().await?);
        let waits = match &idle {
            Either::Left(session) => session.connection.waits(),
            Either::Right(permit) => permit.waits.clone(),
        };
        let run = async {
            let session = match idle {
                Either::Left(session) => session,
                Either::Right(permit) => self.connect(permit).await?,
            };
            let (outcome, session) = work(session).await;
            let is_broken =
                matches!(outcome, Err(TargetError::Unavailable(_) | TargetError::Fault(Fault::OverBudget(_))));
            if !is_broken && !session.connection.holds_much_memory() {
                locked(&self.idle).push(session);
                self.became_idle.notify_one();
            }
            outcome
        };
        let run = self.database.survive(run);
        let outcome = waits.timeout(self.spec.timeout.0, run).await.unwrap_or_else(|_| Err(timed_out().into()));
        permit.ended(!matches!(outcome, Err(TargetError::Unavailable(_))));
        outcome
    }
}

#[async_trait]
impl Target for SqlTarget {
    async fn limits(&self) -> Result<Limits, Fault> {
        Ok(Limits { page_size: 1000, members_per_request: 500, ..Limits::PLAIN })
    }

    async fn list(&self, kind: Kind, size: usize, from: Option<&str>) -> Result<Option<Page>, Fault> {
        self.with(|mut session| async { (session.list(kind, size, from).await, session) })
            .await
            .map(Some)
            .map_err(TargetError::into_fault)
    }

    async fn search(&self, kind: Kind, attribute: &str, value: &Value) -> Result<Option<Page>, TargetError> {
        self.with(|mut session| async { (session.search(kind, attribute, value).await, session) }).await
    }

    async fn get(&self, kind: Kind, id: &str) -> Result<Account, TargetError> {
        self.with(|mut session| async { (session.get(kind, id).await, session) }).await
    }

    async fn write(&self, kind: Kind, write: &Write) -> Result<Written, TargetError> {
        self.with(|mut session| async { (session.write(kind, write).await, session) }).await
    }

    async fn members(&self, group: &str) -> Result<Vec<String>, TargetError> {
        self.with(|mut session| async { (session.members(group, None).await, session) }).await
    }

    async fn change_members(&self, change: &MemberChange<'_>) -> Result<(), TargetError> {
        self.with(|mut session| async { (session.change_members(change).await, session) }).await
    }

    async fn check(&self, kind: Kind) -> Result<(), Fault> {
        self.list(kind, 1, None).await.map(drop)
    }

    async fn close_connections(&self) {
        let idle = std::mem::take(&mut *locked(&self.idle));
        join_all(idle.into_iter().map(|session| session.connection.close())).await;
    }
}
