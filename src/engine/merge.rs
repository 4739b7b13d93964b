//! Merges the records of a complete read into the mirror.

use std::collections::{HashMap, HashSet};

use super::nameless::{self, Nameless};
use super::pass::Pass;
use crate::model::text::{listed, quoted};
use crate::model::{Digest, FailureReason, Fault, Kind, MEMBER_OF, Values};
use crate::store::{Entry, PAGE, Presence, StagedId, Topic};

const NAMED_ROWS: usize = 10;

impl Pass<'_> {
    /// Walks the staged records and the mirror side by side, and writes only what differs.
    pub async fn merge(&self, mut nameless: Nameless) -> Result<(), Fault> {
        let (scratch, mut after, mut merged) = (&self.cycle.scratch, String::new(), 0);
        let mut staged = scratch.staged(self.kind(), "").await?;
        loop {
            self.cycle.check_cancelled()?;
            let last = staged.get(PAGE - 1).map(|record| record.id.clone());
            merged += staged.len() as u64;
            self.count(|counts| counts.read = merged);
            let digests = self.mark_absent(&staged, &after, last.as_deref(), &mut nameless).await?;
            let Some(last) = last else {
                self.mark_changed(staged, &digests).await?;
                return self.explain_nameless(nameless).await;
            };
            (staged, ()) = tokio::try_join!(scratch.staged(self.kind(), &last), self.mark_changed(staged, &digests))?;
            self.cycle.progress("comparing with the last read", merged, None);
            after = last;
        }
    }

    /// Marks the entries in a range of ids that were not read. Gives the digests of those that were.
    async fn mark_absent(
        &self,
        staged: &[StagedId],
        after: &str,
        last: Option<&str>,
        nameless: &mut Nameless,
    ) -> Result<HashMap<String, String>, Fault> {
        let read: HashSet<_> = staged.iter().map(|record| &record.id).collect();
        let (mut digests, mut after) = (HashMap::new(), after.to_owned());
        loop {
            let page = self.cycle.store.digests(self.kind(), &after, last).await?;
            let Some((id, _)) = page.last() else { return Ok(digests) };
            after.clone_from(id);
            let (present, absent): (Vec<_>, Vec<_>) = page.into_iter().partition(|(id, _)| read.contains(id));
            digests.extend(present);
            let absent: Vec<_> = absent.iter().filter(|(_, digest)| !digest.is_empty()).map(|(id, _)| id).collect();
            if !absent.is_empty() {
                let mut entries = self.cycle.store.entries(self.kind(), absent).await?;
                entries.iter_mut().for_each(|entry| self.vanish(entry, nameless));
                self.save(entries).await?;
            }
        }
    }

    fn vanish(&self, entry: &mut Entry, nameless: &mut Nameless) {
        let has_account = entry.link.is_some() || !entry.intent.is_empty();
        (entry.presence, entry.digest) =
            match has_account.then(|| nameless.twin_of(entry, &self.policy.mapping)).flatten() {
                Some(row) => (Presence::Unsure { row }, "unsure".into()),
                None => (Presence::Gone { since: self.cycle.now, purged: false }, String::new()),
            };
        (entry.due, entry.retry) = (Entry::AT_ONCE, None);
    }

    pub async fn mark_changed(&self, staged: Vec<StagedId>, digests: &HashMap<String, String>) -> Result<(), Fault> {
        let mut changed = Vec::new();
        for record in staged {
            let (presence, rows) = self.presence(&record).await?;
            let digest = match &presence {
                Presence::Unsound(failure) => Digest::of(serde_json::json!([failure.message, rows]).to_string()),
                _ => record.digest.clone(),
            };
            if digests.get(&record.id) != Some(&digest) {
                changed.push((record, Entry { presence, rows, digest, due: Entry::AT_ONCE, ..Entry::default() }));
            }
        }
        let known: Vec<_> =
            changed.iter().map(|(record, _)| &record.id).filter(|id| digests.contains_key(*id)).collect();
        let known = if known.is_empty() { Vec::new() } else { self.cycle.store.entries(self.kind(), known).await? };
        let mut known: HashMap<_, _> = known.into_iter().map(|entry| (entry.id.clone(), entry)).collect();
        let mut entries = Vec::new();
        for (record, entry) in changed {
            let old = known.remove(&record.id).unwrap_or_default();
            let attributes = if entry.presence == Presence::Present { record.attributes()? } else { old.attributes };
            let Entry { presence, rows, digest, due, .. } = entry;
            entries.push(Entry { id: record.id, attributes, presence, rows, digest, due, retry: None, ..old });
        }
        // Its members' rules may read its name.
        if self.kind() == Kind::Group && self.cycle.job.users.reads.computed.contains(MEMBER_OF) {
            let ids: Vec<_> = entries.iter().map(|entry| entry.id.clone()).collect();
            self.cycle.store.add_pending(Topic::Regrouped, Kind::Group, &ids).await?;
        }
        self.save(entries).await
    }

    /// With the rows of a record that is unsound.
    async fn presence(&self, record: &StagedId) -> Result<(Presence, Vec<Values>), Fault> {
        if let Some(row) = nameless::row_of(&record.id) {
            return Ok((Presence::Unsound(nameless::failure(row, &[])), vec![record.attributes()?]));
        }
        if !record.rows_differ {
            return Ok((Presence::Present, Vec::new()));
        }
        let (numbers, mut rows): (Vec<_>, Vec<_>) =
            self.cycle.scratch.rows_of(self.kind(), &record.id).await?.into_iter().unzip();
        rows.truncate(NAMED_ROWS);
        let message = format!("the id {} is on rows {}, which differ", quoted(&record.id), listed(numbers, NAMED_ROWS));
        Ok((Presence::Unsound(FailureReason::DuplicateId.because(message)), rows))
    }
}
