//! A store's content as lines of JSON, to back it up or move it. This is a stored format, in which nothing is
//! compressed.

use std::io::{BufRead, Write};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::compression::{compress, decompress};
use super::database::Precondition;
use super::sql::Sql;
use super::tables::{self, Rows};
use super::{JobKey, JobState, JobStore, Requests, Store, Version, migrate};
use crate::model::Fault;
use crate::model::text::{listed, quoted};

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
enum Line {
    /// The first line, with the format of the tables.
    RollcallState {
        format: usize,
    },
    Job {
        key: JobKey,
        state: Box<JobState>,
    },
    /// Rows that belong to the preceding `Job` line.
    Rows {
        table: String,
        rows: Rows,
    },
    /// The last line, with the number of those before it.
    End {
        lines: usize,
    },
}

fn unwritable(error: impl ToString) -> Fault {
    Fault::Store(format!("the export cannot be written: {}", error.to_string()))
}

impl Store {
    /// Writes the jobs that are `wanted`, as they all were at one moment. Gives their keys.
    pub async fn export(self, wanted: impl Fn(&JobKey) -> bool, output: &mut impl Write) -> Result<Vec<JobKey>, Fault> {
        self.database.freeze().await?;
        let mut lines = 0;
        let mut put = |line: &dyn Fn(usize) -> Line| {
            serde_json::to_writer(&mut *output, &line(lines)).map_err(unwritable)?;
            lines += 1;
            output.write_all(b"\n").map_err(unwritable)
        };
        let format = migrate::version(&self.database).await?;
        put(&|_| Line::RollcallState { format })?;
        let keys: Vec<_> = self.keys().await?.into_iter().filter(wanted).collect();
        for key in &keys {
            let Some(job) = self.find(key).await? else { continue };
            let state = Box::new(job.state().await?);
            put(&|_| Line::Job { key: key.clone(), state: state.clone() })?;
            for table in &tables::ALL {
                let mut rows = job.rows(table, &Rows::new()).await?;
                while !rows.is_empty() {
                    let plain = table.map_bodies(rows.clone(), |body| Ok(decompress(&body)?.into()))?;
                    put(&|_| Line::Rows { table: table.name.into(), rows: plain.clone() })?;
                    rows = job.rows(table, &rows).await?;
                }
            }
        }
        put(&|lines| Line::End { lines })?;
        output.flush().map_err(unwritable).map(|()| keys)
    }

    /// Reads a whole export into a temporary store, so that a damaged one changes nothing.
    pub async fn read_export(input: impl BufRead) -> Result<Self, String> {
        let (store, mut job, mut is_whole) = (Self::temporary().await.map_err(|fault| fault.to_string())?, None, false);
        for (index, line) in input.lines().enumerate() {
            let at = |why: &dyn ToString| format!("line {}: {}", index + 1, why.to_string());
            let line = line.map_err(|error| at(&error))?;
            let line = line.trim_start_matches('\u{feff}').trim();
            if is_whole && line.is_empty() {
                continue;
            }
            match (index, serde_json::from_str(line)) {
                (0, Ok(Line::RollcallState { format })) => {
                    migrate::readable(format as u64).map(drop).map_err(|why| at(&why))?
                }
                (0, _) => return Err(at(&"this is not what `rollcall state export` writes")),
                (_, Ok(Line::End { lines })) if lines == index => is_whole = true,
                (_, Ok(line @ (Line::Job { .. } | Line::Rows { .. }))) if !is_whole => {
                    store.take_line(line, &mut job).await.map_err(|fault| at(&fault))?
                }
                _ => return Err(at(&"the export is damaged or cut short")),
            }
        }
        if is_whole { Ok(store) } else { Err("the export is cut short: its last line is missing".into()) }
    }

    async fn take_line(&self, line: Line, job: &mut Option<JobStore>) -> Result<(), Fault> {
        match (line, &job) {
            (Line::Job { key, state }, _) => job.insert(self.open_for_writing(&key).await?).save_state(&state).await,
            (Line::Rows { table, rows }, Some(job)) => {
                let unknown = || Fault::Store(format!("there is no table {}", quoted(&table)));
                let table = tables::ALL.iter().find(|own| own.name == table).ok_or_else(unknown)?;
                job.add_rows(table, table.map_bodies(rows, |body| Ok(compress(body)))?).await
            }
            _ => Err(Fault::Store("lines are missing or out of order".into())),
        }
    }

    /// Copies in every job of `other`, each whole or not at all. Gives their keys.
    pub async fn import(&self, other: &Self, replace: bool) -> Result<Vec<JobKey>, Fault> {
        let (keys, mut taken) = (other.keys().await?, self.keys().await?);
        taken.retain(|key| keys.contains(key) && !replace);
        if !taken.is_empty() {
            return Err(Fault::Store(format!(
                "it has the state of {} already; --replace overwrites that",
                listed(taken, 5)
            )));
        }
        for key in &keys {
            let Some(original) = other.find(key).await? else { continue };
            // The copy is built under the empty namespace, which no real job has, and renamed once it is complete.
            let staging = JobKey { namespace: String::new(), name: key.to_string() };
            self.delete(&staging).await?;
            let copy = self.open_for_writing(&staging).await?;
            original.copy_rows(&tables::ALL, &copy).await?;
            // The target may have changed since the export, so `verified_at` is set to force a verification.
            let mut state = original.state().await?;
            // Jobs may have read versions of a source that came after the export.
            state.snapshot.iter_mut().for_each(|snapshot| snapshot.version.series = Version::new_series());
            // Requests in the export are dropped, since they may have been carried out after it was made.
            let requests = Requests::default();
            copy.save_state(&JobState {
                verified_at: Some(Timestamp::UNIX_EPOCH),
                cycle_owed: true,
                requests,
                ..state
            })
            .await?;
            let mut swap = self.find(key).await?.map_or_else(Vec::new, |old| old.deletion());
            swap.push(
                Sql::new("UPDATE jobs SET namespace = ?, name = ? WHERE id = ?")
                    .bind(&key.namespace)
                    .bind(&key.name)
                    .bind(copy.id),
            );
            self.database.write_if(Precondition::Alone, swap).await?;
        }
        Ok(keys)
    }
}
