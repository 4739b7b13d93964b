//! The reads and writes on one connection. A write that takes several statements is one transaction.

use std::collections::HashSet;
use std::sync::Arc;

use super::table::{Table, bound};
use crate::model::text::quoted;
use crate::model::{Account, Fault, Kind, Value, Values};
use crate::net::sql::{Connection, Dialect, Statement, Texts, is_transient, over_budget, words};
use crate::target::{MemberChange, Page, TargetError, Update, Write, Written};

pub struct Tables {
    pub users: Table,
    /// The groups table and the members table. In the latter, `id` is the group's column and the only field the user's.
    pub groups: Option<(Table, Table)>,
    /// The matching attributes of users and of groups, indexed by `Kind`.
    pub keys: [Vec<String>; 2],
}

pub struct Session {
    pub connection: Connection,
    pub tables: Arc<Tables>,
}

impl From<sqlx::Error> for TargetError {
    fn from(error: sqlx::Error) -> Self {
        if let Some(fault) = over_budget(&error) {
            return fault.into();
        }
        let Some(refusal) = error.as_database_error() else { return Self::Unavailable(words(&error)) };
        let code = refusal.code().unwrap_or_default();
        let message = format!("the database answered {code}: {}", words(&error));
        match code.as_ref() {
            _ if refusal.is_unique_violation() => Self::Conflict(message),
            _ if is_transient(&error) => Self::Unavailable(message),
            // Permission is denied, or the database is a read-only replica.
            "42501" | "42000" | "25006" => Self::Denied(message),
            _ => Self::Rejected(message),
        }
    }
}

impl Tables {
    fn of(&self, kind: Kind) -> &Table {
        self.groups.as_ref().filter(|_| kind == Kind::Group).map_or(&self.users, |(groups, _)| groups)
    }

    /// Refuses a new row if the database changed a matching value, as in storing 007 as 7. It would never match again.
    fn findable(&self, kind: Kind, sent: &Values, row: Account) -> Result<Account, TargetError> {
        let folded = |values: &Values, key| {
            values.get(key).map(|value| value.text().to_lowercase()).filter(|own| !own.is_empty())
        };
        match self.keys[kind as usize]
            .iter()
            .find(|key| folded(sent, *key).is_some_and(|own| Some(own) != folded(&row.values, *key)))
        {
            Some(key) => Err(TargetError::Rejected(format!(
                "the database changes the value of {key}, so it cannot be matched on; map it in the format that the column stores"
            ))),
            None => Ok(row),
        }
    }

    fn members(&self) -> Result<&Table, TargetError> {
        self.groups.as_ref().map(|(_, members)| members).ok_or(TargetError::Gone)
    }
}

fn first_text(rows: Vec<Texts>) -> Option<String> {
    rows.into_iter().next()?.into_iter().next()?
}

impl Session {
    async fn accounts(&mut self, table: &Table, select: Statement) -> Result<Vec<Account>, TargetError> {
        Ok(self.connection.all(select).await?.into_iter().filter_map(|row| table.account(row)).collect())
    }

    pub async fn list(&mut self, kind: Kind, size: usize, after: Option<&str>) -> Result<Page, TargetError> {
        let tables = self.tables.clone();
        let (table, mut total) = (tables.of(kind), None);
        let (id, select) = (&table.id.quoted, table.select());
        let select = match after {
            Some(after) => table.id.bind(select.then(&format!(" WHERE {id} > ")), Some(after.into())),
            None => {
                let count = format!("SELECT {} FROM {}", table.dialect.as_text(&format!("COUNT({id})")), table.name);
                total = first_text(self.connection.all(table.dialect.statement(count)).await?)
                    .and_then(|own| own.parse().ok());
                select.then(&format!(" WHERE {id} IS NOT NULL"))
            }
        };
        let accounts =
            self.accounts(table, select.then(&format!(" ORDER BY {}.{id} LIMIT {size}", table.name))).await?;
        Ok(Page {
            next: accounts.last().filter(|_| accounts.len() == size).map(|last| last.id.clone()),
            accounts,
            total,
        })
    }

    pub async fn search(&mut self, kind: Kind, attribute: &str, value: &Value) -> Result<Option<Page>, TargetError> {
        let tables = self.tables.clone();
        let table = tables.of(kind);
        let Some(column) = table.column(attribute) else { return Ok(None) };
        let text = if table.dialect == Dialect::Postgres { "text" } else { "CHAR" };
        let select = table.select().then(&format!(" WHERE LOWER(CAST({} AS {text})) = LOWER(", column.quoted));
        let accounts = self.accounts(table, select.bind(Some(value.text().into()), None).then(") LIMIT 10")).await?;
        Ok(Some(Page { accounts, ..Page::default() }))
    }

    /// Refuses an id that several rows have, since one write would change them all.
    pub async fn get(&mut self, kind: Kind, id: &str) -> Result<Account, TargetError> {
        let tables = self.tables.clone();
        let table = tables.of(kind);
        let mut accounts = self.accounts(table, table.with_id(table.select(), id).then(" LIMIT 2")).await?;
        match accounts.len() {
            0 | 1 => accounts.pop().ok_or(TargetError::Gone),
            _ => Err(TargetError::Rejected(format!("several rows have the {} {}", table.id.name, quoted(id)))),
        }
    }

    async fn finish<T>(&mut self, outcome: Result<T, TargetError>) -> Result<T, TargetError> {
        match self.connection.command(if outcome.is_ok() { "COMMIT" } else { "ROLLBACK" }).await {
            Ok(()) => outcome,
            // A refusal by the operator's budget closes the connection, and is the better explanation.
            Err(_) if matches!(outcome, Err(TargetError::Fault(Fault::OverBudget(_)))) => outcome,
            Err(error) => Err(error.into()),
        }
    }

    pub async fn write(&mut self, kind: Kind, write: &Write) -> Result<Written, TargetError> {
        self.connection.command("BEGIN").await?;
        let account = match write {
            Write::Create(values) => {
                self.insert(kind, values).await.and_then(|row| self.tables.findable(kind, values, row))
            }
            Write::Update(update) => self.update(kind, update).await,
            Write::Delete { id } => self.delete(kind, id).await,
        };
        self.finish(account).await.map(|Account { id, values }| Written { id, echo: Some(values) })
    }

    /// Empty values are left out, so that the columns' defaults apply.
    async fn insert(&mut self, kind: Kind, values: &Values) -> Result<Account, TargetError> {
        let tables = self.tables.clone();
        let (table, mut given) = (tables.of(kind), Vec::new());
        for (name, column) in &table.fields {
            given.extend(column.text_of(values.get(name).unwrap_or(&Value::Null))?.map(|text| (column, Some(text))));
        }
        let names: Vec<_> = given.iter().map(|(column, _)| column.quoted.as_str()).collect();
        let insert = table.dialect.statement(format!("INSERT INTO {} ({}) VALUES ", table.name, names.join(", ")));
        let no_key =
            || TargetError::Rejected(format!("the new row has no {}; map it, or give it a default", table.id.name));
        let is_key = |name: &String| {
            tables.keys[kind as usize].iter().any(|key| table.column(key).is_some_and(|own| own.name == *name))
        };
        let keys: Vec<_> =
            given.iter().filter(|(own, _)| own.name == table.id.name || is_key(&own.name)).cloned().collect();
        let insert = bound(insert, given);
        if table.dialect == Dialect::Postgres {
            let insert = insert.then(&format!(" RETURNING {}", table.dialect.as_text(&table.id.plain())));
            let id = first_text(self.connection.all(insert).await?).ok_or_else(no_key)?;
            return self.get(kind, &id).await;
        }
        // MySQL has no RETURNING, and LAST_INSERT_ID works only for AUTO_INCREMENT. So the row is found by its keys.
        self.connection.all(insert).await?;
        let test = |select: Statement, (column, text): (&super::table::Column, _)| {
            column.bind(select.then(&format!(" AND {} = ", column.quoted)), text)
        };
        let mut found = self.accounts(table, keys.into_iter().fold(table.select().then(" WHERE 1 = 1"), test)).await?;
        match found.len() {
            0 | 1 => found.pop().ok_or_else(no_key),
            _ => {
                Err(TargetError::Conflict("the database treats another row's matching values as equal to these".into()))
            }
        }
    }

    async fn update(&mut self, kind: Kind, Update { id, changes, .. }: &Update) -> Result<Account, TargetError> {
        let tables = self.tables.clone();
        let table = tables.of(kind);
        let mut update = table.dialect.statement(format!("UPDATE {} SET ", table.name));
        let columns: Vec<_> =
            changes.iter().filter_map(|change| Some((table.column(&change.attribute)?, &change.new))).collect();
        for (index, (column, value)) in columns.into_iter().enumerate() {
            let start = update.then(&format!("{}{} = ", if index == 0 { "" } else { ", " }, column.quoted));
            update = column.bind(start, column.text_of(value)?);
        }
        self.get(kind, id).await?;
        self.connection.all(table.with_id(update, id)).await?;
        self.get(kind, id).await
    }

    /// Also deletes the row's memberships: a foreign key may require that, and a later row with the same id must not
    /// inherit them.
    async fn delete(&mut self, kind: Kind, id: &str) -> Result<Account, TargetError> {
        let (tables, account) = (self.tables.clone(), self.get(kind, id).await?);
        if let Ok(members) = tables.members() {
            let column = if kind == Kind::Group { &members.id } else { &members.fields[0].1 };
            self.connection
                .all(column.bind(members.delete().then(&format!(" WHERE {} = ", column.quoted)), Some(id.into())))
                .await?;
        }
        self.connection.all(tables.of(kind).with_id(tables.of(kind).delete(), id)).await?;
        match self.get(kind, id).await {
            Err(TargetError::Gone) => Ok(account),
            other => other
                .and(Err(TargetError::Rejected("the database accepted the delete, but the row is still there".into()))),
        }
    }

    /// The ids of the group's members. With `among`, only those that are in that list.
    pub async fn members(&mut self, group: &str, among: Option<&[String]>) -> Result<Vec<String>, TargetError> {
        let tables = self.tables.clone();
        self.get(Kind::Group, group).await?;
        let select = narrowed(tables.members()?, tables.members()?.select(), group, among);
        Ok(self.connection.last_column(select).await?)
    }

    pub async fn change_members(&mut self, change: &MemberChange<'_>) -> Result<(), TargetError> {
        let (tables, &MemberChange { group, accounts, .. }) = (self.tables.clone(), change);
        let (table, present) = (tables.members()?, HashSet::<_>::from_iter(self.members(group, Some(accounts)).await?));
        let (user, absent): (_, Vec<_>) =
            (&table.fields[0].1, accounts.iter().filter(|id| !present.contains(*id)).collect());
        let statement = match change.is_addition {
            false => narrowed(table, table.delete(), group, Some(accounts)),
            true if absent.is_empty() => return Ok(()),
            true => {
                let insert = format!("INSERT INTO {} ({}, {}) VALUES ", table.name, table.id.quoted, user.quoted);
                absent.into_iter().enumerate().fold(table.dialect.statement(insert), |insert, (index, id)| {
                    bound(
                        insert.then(if index == 0 { "" } else { ", " }),
                        [(&table.id, Some(group.into())), (user, Some(id.clone()))],
                    )
                })
            }
        };
        Ok(self.connection.all(statement).await.map(drop)?)
    }
}

/// Adds a WHERE clause that selects the group's rows of the members table, and with `among` only those users' rows.
fn narrowed(members: &Table, statement: Statement, group: &str, among: Option<&[String]>) -> Statement {
    let (statement, user) = (members.with_id(statement, group), &members.fields[0].1);
    let Some(ids) = among else { return statement };
    bound(statement.then(&format!(" AND {} IN ", user.quoted)), ids.iter().map(|id| (user, Some(id.clone()))))
}
