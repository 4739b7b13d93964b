//! Keeps PostgreSQL's statistics in step with a job that grows fast.
//!
//! A first sync is over before autovacuum notices it. Until then the planner takes the job for one of a few rows, and
//! answers a lookup by id with a scan of the whole job.

use std::collections::HashMap;
use std::sync::Mutex;

use super::sql::{Parameter, Sql};
use crate::model::locked;

/// A scan of fewer rows than this costs little.
const FIRST_ANALYSIS_AT: usize = 2000;
const GROWTH_BETWEEN_ANALYSES: usize = 3;

/// The tables in which rows are looked up, each with the columns by which that is done.
const TABLES: [(&str, &str); 7] = [
    ("entries", "(job, kind, target_id, due_at, failing)"),
    ("members", "(job, kind, group_id)"),
    ("grants", "(job, group_account)"),
    ("referrals", "(job, kind, user_id)"),
    ("ledger", "(job, kind)"),
    ("ledger_names", "(job, kind)"),
    ("snapshots", "(job, kind, version, replaced_in)"),
];

/// By table and job, the rows that this process has written.
#[derive(Default)]
pub struct Statistics(Mutex<HashMap<(&'static str, i64), usize>>);

/// How many analyses are due for so many rows.
fn analyses(rows: usize) -> u32 {
    (rows / FIRST_ANALYSIS_AT).checked_ilog(GROWTH_BETWEEN_ANALYSES).map_or(0, |steps| steps + 1)
}

impl Statistics {
    /// Counts the rows that the statements insert. Gives the statements to run once they have been committed.
    pub fn outdated_by(&self, statements: &[Sql]) -> Vec<Sql> {
        let outdated = |sql: &Sql| {
            let (Some(bulk), Some(Parameter::Integer(Some(job)))) = (&sql.bulk, sql.parameters.first()) else {
                return None;
            };
            let (table, columns) = TABLES.into_iter().find(|(table, _)| bulk.head.split(' ').nth(2) == Some(table))?;
            let mut written = locked(&self.0);
            let rows = written.entry((table, *job)).or_default();
            let before = std::mem::replace(rows, *rows + sql.parameters.len() / bulk.columns);
            (analyses(*rows) > analyses(before))
                .then(|| Sql::new("ANALYZE (SKIP_LOCKED) ").then(table).then(" ").then(columns))
        };
        statements.iter().filter_map(outdated).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_analyzed_each_time_that_a_job_has_tripled() {
        let statistics = Statistics::default();
        let is_analyzed =
            |head, job: i64| !statistics.outdated_by(&Sql::insert(head, (0..500).map(|_| [job.into()]), "")).is_empty();
        let pages: Vec<_> = (1..=40).filter(|_| is_analyzed("INSERT INTO entries (job)", 1)).collect();
        assert_eq!(pages, [4, 12, 36]);
        assert!(!is_analyzed("INSERT INTO entries (job)", 2));
        assert!(!(0..10).any(|_| is_analyzed("INSERT INTO log (job)", 1)));
    }
}
