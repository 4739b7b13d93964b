//! Reads the source and merges it into the mirror. Nothing is merged until the read is complete.

use std::collections::{HashMap, HashSet};

use tokio::sync::mpsc;

use super::cycle::{Cycle, Pass};
use crate::api::Watermark;
use crate::model::text::{listed, quoted};
use crate::model::{ACCOUNT_ENABLED, Digest, FailureReason, Fault, Kind, Outage, Record, Values};
use crate::source::{Batch, Reading};
use crate::store::{Entry, JobState, PAGE, Presence, Staged, StagedId};

const MAX_COMPARED_ROWS: usize = 1000;
/// Starts the id under which a row without one is reported.
const NO_ID: &str = "(row ";

/// Rows without an id. Each may be a known person whose id has been lost.
#[derive(Default)]
struct Nameless(Vec<Record>);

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
        let (reading, (nameless, rows)) =
            tokio::try_join!(self.job.source.read(since.map(|mark| mark.value.as_str()), sink), stage)?;
        let Reading::Complete { watermark, lacks } = reading else { return Ok(None) };
        users.policy.check_source(&lacks)?;
        if self.job.spec.source.disabled_when.is_none() {
            if state.source_has_flag && lacks.contains(ACCOUNT_ENABLED) {
                return Err(Outage::SourceUnreadable.fault(format!(
                    "the source no longer has {ACCOUNT_ENABLED}, so everyone who is disabled would be enabled; restart the job if that is meant"
                )));
            }
            state.source_has_flag = !lacks.contains(ACCOUNT_ENABLED);
        }
        (state.mirror_is_ahead, state.source_is_empty) = (true, rows == 0);
        self.store.save_state(state).await?;
        users.merge(&nameless).await?;
        Ok(Some(Watermark { value: watermark, time: self.now }))
    }
}

impl Pass<'_> {
    async fn stage(&self, records: Vec<Record>, nameless: &mut Nameless) -> Result<(), Fault> {
        self.cycle.check_cancelled()?;
        let stage = |record: Record| {
            let id = if record.id.is_empty() { format!("{NO_ID}{})", record.row) } else { record.id.clone() };
            if record.id.is_empty() && nameless.0.len() <= MAX_COMPARED_ROWS {
                nameless.0.push(record.clone());
            }
            let digest = self.cycle.hasher.hash(&serde_json::to_string(&record.attributes).unwrap_or_default());
            let (hidden, attributes) =
                record.attributes.into_iter().partition(|(name, _)| self.policy.reads.hidden.contains(name));
            Staged { id, row: record.row, content: record.content, digest, attributes, hidden }
        };
        self.cycle.scratch.stage(self.kind(), records.into_iter().map(stage).collect()).await
    }

    /// Walks the staged records and the mirror side by side, and writes only what differs.
    async fn merge(&self, nameless: &Nameless) -> Result<(), Fault> {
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
        nameless: &Nameless,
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

    fn vanish(&self, entry: &mut Entry, nameless: &Nameless) {
        let has_account = entry.link.is_some() || entry.intent.is_some();
        let twin = nameless
            .0
            .iter()
            .enumerate()
            .find(|(index, row)| *index == MAX_COMPARED_ROWS || self.resembles(&row.attributes, &entry.attributes));
        (entry.presence, entry.digest) = match twin.filter(|_| has_account) {
            Some((_, twin)) => (Presence::Unsure { row: twin.row }, "unsure".into()),
            None => (Presence::Gone { since: self.cycle.now }, String::new()),
        };
        (entry.due, entry.retry) = (Entry::AT_ONCE, None);
    }

    /// Two records may be one person if they share a matching value, or most of their values.
    fn resembles(&self, row: &Values, known: &Values) -> bool {
        let matching: Vec<_> = self.policy.mapping.matching().flat_map(|rule| &rule.source_attributes).collect();
        let (mut same, mut different) = (0, 0);
        for (name, value) in row.iter().filter(|(_, value)| !value.is_empty()) {
            match known.get(name) {
                Some(own) if own.text().to_lowercase() != value.text().to_lowercase() => different += 1,
                Some(_) if matching.contains(&name) => return true,
                Some(_) => same += 1,
                // Hidden, or new to the rules: it cannot tell the two apart.
                None if matching.contains(&name) => return true,
                None => {}
            }
        }
        same >= 2 && same > different
    }

    async fn mark_changed(&self, staged: Vec<StagedId>, digests: &HashMap<String, String>) -> Result<(), Fault> {
        let mut changed = Vec::new();
        for record in staged {
            let presence = self.presence(&record).await?;
            let digest = match &presence {
                Presence::Unsound(failure) => Digest::of(&failure.message),
                _ => record.digest.clone(),
            };
            if digests.get(&record.id) != Some(&digest) {
                changed.push((record, presence, digest));
            }
        }
        let known: Vec<_> =
            changed.iter().map(|(record, ..)| &record.id).filter(|id| digests.contains_key(*id)).collect();
        let known = if known.is_empty() { Vec::new() } else { self.cycle.store.entries(self.kind(), known).await? };
        let mut known: HashMap<_, _> = known.into_iter().map(|entry| (entry.id.clone(), entry)).collect();
        let mut entries = Vec::new();
        for (record, presence, digest) in changed {
            let old = known.remove(&record.id).unwrap_or_default();
            let attributes = if presence == Presence::Present { record.attributes()? } else { old.attributes };
            entries.push(Entry {
                id: record.id,
                attributes,
                digest,
                presence,
                due: Entry::AT_ONCE,
                retry: None,
                ..old
            });
        }
        self.save(entries).await
    }

    async fn presence(&self, record: &StagedId) -> Result<Presence, Fault> {
        let failure = if let Some(row) = record.id.strip_prefix(NO_ID).and_then(|rest| rest.strip_suffix(')')) {
            FailureReason::MissingId.because(format!("row {row} has no id"))
        } else if record.rows_differ {
            let rows = listed(self.cycle.scratch.rows_of(self.kind(), &record.id).await?, 10);
            FailureReason::DuplicateId.because(format!("the id {} is on rows {rows}, which differ", quoted(&record.id)))
        } else {
            return Ok(Presence::Present);
        };
        Ok(Presence::Unsound(failure))
    }
}
