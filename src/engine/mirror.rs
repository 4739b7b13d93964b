//! Reads the source and merges it into the mirror. Nothing is merged until the read is complete.

use std::collections::{BTreeSet, HashMap, HashSet};

use tokio::sync::mpsc;

use super::cycle::{Cycle, Pass};
use super::nameless::{self, Nameless};
use crate::api::Watermark;
use crate::model::text::{listed, quoted};
use crate::model::{ACCOUNT_ENABLED, Digest, FailureReason, Fault, Kind, Outage, Record, Value, Values};
use crate::source::{Batch, Reading};
use crate::store::{Entry, JobState, PAGE, Presence, Staged, StagedId};

const NAMED_ROWS: usize = 10;

impl Cycle<'_> {
    /// Gives the watermark to commit, if the source has changed.
    pub async fn read(&self, state: &mut JobState) -> Result<Option<Watermark>, Fault> {
        let users = Pass { cycle: self, policy: &self.job.users, round: 0 };
        // Hidden attributes are not in the mirror, so any work needs them read again.
        let needs_hidden = !users.policy.reads.hidden.is_empty()
            && (users.looks_at_everyone() || !self.store.due(Kind::User, self.now, "").await?.is_empty());
        let since = state.watermark.as_ref().filter(|_| !state.mirror_is_ahead && !needs_hidden);
        let (sink, mut batches) = mpsc::channel(2);
        let stage = async move {
            let (mut nameless, mut rows) = (Nameless::default(), 0);
            self.progress("reading the source", 0, None);
            while let Some(Batch::Users(records)) = batches.recv().await {
                rows += records.len() as u64;
                users.stage(records, &mut nameless).await?;
                self.progress("reading the source", rows, None);
            }
            Ok((nameless, rows))
        };
        let (reading, (mut nameless, rows)) =
            tokio::try_join!(self.job.source.read(since.map(|mark| mark.value.as_str()), sink), stage)?;
        let Reading::Complete { watermark, lacks, unterminated } = reading else { return Ok(None) };
        users.policy.check_source(&lacks)?;
        users.check_vital_attributes(&lacks, &mut state.vital_attributes)?;
        if let Some(last) = unterminated.as_ref().filter(|_| state.source_ended_cleanly) {
            users.check_last_record(last).await?;
        }
        state.source_ended_cleanly = unterminated.is_none();
        (state.mirror_is_ahead, state.source_is_empty) = (true, rows == 0);
        self.store.save_state(state).await?;
        users.merge(&mut nameless).await?;
        users.explain_nameless(nameless).await?;
        Ok(Some(Watermark { value: watermark, time: self.now }))
    }
}

impl Pass<'_> {
    /// Rules that make do without an attribute must not do so just because a column was renamed.
    fn check_vital_attributes(&self, lacks: &BTreeSet<String>, had: &mut Vec<String>) -> Result<(), Fault> {
        let matching = self.policy.mapping.matching().flat_map(|rule| &rule.source_attributes).map(String::as_str);
        let vital: Vec<_> =
            matching.chain([ACCOUNT_ENABLED]).filter(|name| self.policy.reads.optional.contains(*name)).collect();
        if let Some(lost) = had.iter().find(|name| vital.contains(&name.as_str()) && lacks.contains(*name)) {
            let effect = if lost == ACCOUNT_ENABLED {
                "everyone who is disabled would be enabled"
            } else {
                "accounts would be renamed"
            };
            return Err(Outage::SourceUnreadable
                .fault(format!("the source no longer has {lost}, so {effect}; restart the job if that is meant")));
        }
        *had = vital.into_iter().filter(|name| !lacks.contains(*name)).map(str::to_owned).collect();
        Ok(())
    }

    /// A file that is cut within its last cell is well-formed, and `Term` is not `Terminated`.
    async fn check_last_record(&self, last: &Record) -> Result<(), Fault> {
        let known = self.cycle.store.entries(self.kind(), [&last.id]).await?.pop().unwrap_or_default().attributes;
        let is_cut = |(name, value): (&String, &Value)| {
            known.get(name).is_some_and(|old| old != value && old.text().starts_with(value.text().as_ref()))
        };
        if last.attributes.iter().any(is_cut) {
            let message = format!(
                "the source looks cut short: its last value, on line {}, is only the start of what it was, and no line break follows",
                last.row
            );
            return Err(Outage::SourceUnreadable.fault(message));
        }
        Ok(())
    }

    async fn stage(&self, records: Vec<Record>, nameless: &mut Nameless) -> Result<(), Fault> {
        self.cycle.check_cancelled()?;
        let stage = |record: Record| {
            let id = if record.id.is_empty() { nameless.add(&record) } else { record.id.clone() };
            let digest = self.cycle.hasher.hash(&serde_json::to_string(&record.attributes).unwrap_or_default());
            let (hidden, attributes) =
                record.attributes.into_iter().partition(|(name, _)| self.policy.reads.hidden.contains(name));
            Staged { id, row: record.row, content: record.content, digest, attributes, hidden }
        };
        self.cycle.scratch.stage(self.kind(), records.into_iter().map(stage).collect()).await
    }

    /// Walks the staged records and the mirror side by side, and writes only what differs.
    async fn merge(&self, nameless: &mut Nameless) -> Result<(), Fault> {
        let (mut after, mut merged) = (String::new(), 0);
        loop {
            self.cycle.check_cancelled()?;
            let staged = self.cycle.scratch.staged(self.kind(), &after).await?;
            let last = staged.last().filter(|_| staged.len() == PAGE).map(|record| record.id.clone());
            merged += staged.len() as u64;
            self.count(|counts| counts.read = merged);
            let digests = self.mark_absent(&staged, &after, last.as_deref(), nameless).await?;
            self.mark_changed(staged, &digests).await?;
            self.cycle.progress("comparing with the last read", merged, None);
            match last {
                Some(last) => after = last,
                None => return Ok(()),
            }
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
                None => (Presence::Gone { since: self.cycle.now }, String::new()),
            };
        (entry.due, entry.retry) = (Entry::AT_ONCE, None);
    }

    async fn mark_changed(&self, staged: Vec<StagedId>, digests: &HashMap<String, String>) -> Result<(), Fault> {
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
            let Entry { attributes, link, intent, unmatched, .. } = known.remove(&record.id).unwrap_or_default();
            let attributes = if entry.presence == Presence::Present { record.attributes()? } else { attributes };
            entries.push(Entry { id: record.id, attributes, link, intent, unmatched, ..entry });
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
