//! The records of one version of a ProvisioningSource, as one job may see them.

use std::collections::{BTreeSet, HashMap};
use std::hash::{DefaultHasher, Hash, Hasher};

use jiff::Timestamp;

use super::readiness::SourceReadiness;
use super::uploads;
use crate::engine::job::{Job, Selection, Subscriber};
use crate::model::text::{quoted, suggestion};
use crate::model::{
    ASSIGNED, Columns, DISABLED_IN_SOURCE, DISPLAY_NAME, Fault, IdSpelling, Kind, Outage, REDACTED, Record, Value,
    Values, row_of,
};
use crate::rules::Reads;
use crate::source::{CompleteRead, FileInfo, Uploads};
use crate::store::{
    ChangeCursor, JobState, JobStore, PAGE, SharedRecord, SharedRow, Snapshot, SnapshotRows, Store, Version,
};

pub struct SourceView<'a> {
    pub subscriber: &'a Subscriber,
    /// The source has warnings about how it is read.
    pub has_warnings: bool,
    /// How the columns of its `disabledWhen` are filled. Another namespace is not told.
    pub columns: Columns,
    rows: SnapshotRows,
    snapshot: Snapshot,
    /// The last version that the job has merged, if the source is still the same one.
    merged: Option<i64>,
}

/// One user or group.
pub struct Visible {
    /// As the source stores it. For a row without an id, that is made from the row's number.
    pub id: String,
    /// Usually one. There is none if the source does not have the record.
    pub rows: Vec<Record>,
    /// The groups that it is directly in, sorted. There are none for a job that does not need groups.
    pub groups: Vec<String>,
    /// The attributes that have become blank or lost their leading zeros since the job's last read, as they were before.
    /// Of a blank, only that it had a value is known.
    pub earlier: Values,
    pub is_purged: bool,
    /// See `SharedRow::blanks`. Another namespace is not told.
    pub blanks: Option<Vec<String>>,
}

impl<'a> SourceView<'a> {
    /// The latest version, if the source can be used and has what the job's rules require. `merged` is the last version
    /// that the job has merged.
    pub async fn open(
        job: &Job,
        subscriber: &'a Subscriber,
        sources: &Store,
        merged: Option<&Version>,
        now: Timestamp,
    ) -> Result<Self, Fault> {
        let (state, view) = Self::load(subscriber, sources, merged).await?;
        SourceReadiness::of(subscriber, &state, now).into_result()?;
        let view = view.ok_or(Fault::Cancelled)?;
        for policy in [&job.users].into_iter().chain(job.groups.iter().filter(|_| view.reads_groups())) {
            view.check_attributes(policy.kind, &policy.reads)?;
        }
        Ok(view)
    }

    /// The latest version, if there is any, however the source is doing.
    pub async fn latest(
        subscriber: &'a Subscriber,
        sources: &Store,
        merged: Option<&Version>,
    ) -> Result<Option<Self>, Fault> {
        Ok(Self::load(subscriber, sources, merged).await?.1)
    }

    async fn load(
        subscriber: &'a Subscriber,
        sources: &Store,
        merged: Option<&Version>,
    ) -> Result<(JobState, Option<Self>), Fault> {
        let Some(store) = sources.find(&subscriber.source).await? else { return Ok((JobState::default(), None)) };
        let state = store.state().await?;
        let view = state.snapshot.clone().map(|snapshot| Self {
            merged: merged.filter(|merged| merged.series == snapshot.version.series).map(|merged| merged.number),
            rows: SnapshotRows { store, version: snapshot.version.number },
            has_warnings: !state.source_notes.is_empty() || state.notation_warnings().next().is_some(),
            columns: if subscriber.is_foreign { Columns::new() } else { state.columns.clone() },
            subscriber,
            snapshot,
        });
        Ok((state, view))
    }

    /// Fails if the source takes uploads, and lacks someone who was pushed to the job or to an earlier source. `merged`
    /// is the last version that the job has merged.
    pub async fn require_uploads(&self, job: &JobStore, merged: Option<&Version>) -> Result<(), Fault> {
        if !self.subscriber.takes_uploads {
            return Ok(());
        }
        if job.last_upload().await? > 0 {
            uploads::require_uploads(self.subscriber, job, &self.rows.store).await?;
        }
        if merged.is_some_and(|merged| merged.series != self.version().series) {
            uploads::require_linked(self.subscriber, job, &self.rows).await?;
        }
        Ok(())
    }

    pub fn user_count(&self) -> u64 {
        self.snapshot.totals.users
    }

    pub fn version(&self) -> &Version {
        &self.snapshot.version
    }

    pub fn user_ids(&self) -> &IdSpelling {
        &self.snapshot.user_ids
    }

    pub fn reads_groups(&self) -> bool {
        self.subscriber.needs.groups.is_some()
    }

    /// Where the changes since that version begin, if they are all still stored.
    pub fn changes_since(&self, earlier: &Version) -> Option<ChangeCursor> {
        let is_known = (self.snapshot.oldest_version..=self.version().number).contains(&earlier.number);
        (is_known && earlier.series == self.version().series).then(|| ChangeCursor::after(earlier.number))
    }

    /// Whether a read since that version has found more than can be told by single records.
    pub fn needs_complete_read_since(&self, earlier: &Version) -> bool {
        earlier.number < self.snapshot.complete_version
    }

    /// Call it after reading. It fails if the source has meanwhile deleted rows that were needed from `version` on.
    pub async fn confirm_kept(&self, version: &Version) -> Result<(), Fault> {
        match self.rows.store.state().await?.snapshot {
            Some(now) if now.version.series == version.series && now.oldest_version <= version.number => Ok(()),
            _ => Err(Outage::SourceUnreadable
                .fault(format!("{} changed too much while the job read it", self.subscriber.source.described()))),
        }
    }

    pub async fn page(&self, kind: Kind, after: &str) -> Result<Vec<Visible>, Fault> {
        Ok(self.visible(kind, self.rows.page(kind, after).await?))
    }

    pub async fn changes(&self, kind: Kind, cursor: &mut ChangeCursor) -> Result<Vec<Visible>, Fault> {
        Ok(self.visible(kind, self.rows.changes(kind, cursor).await?))
    }

    pub async fn records(&self, kind: Kind, ids: &[&String]) -> Result<Vec<Visible>, Fault> {
        let mut records = Vec::new();
        for ids in ids.chunks(PAGE) {
            records.extend(self.rows.records(kind, ids.iter().copied()).await?);
        }
        Ok(self.visible(kind, records))
    }

    fn selection(&self, kind: Kind) -> &Selection {
        if kind == Kind::User { &self.subscriber.users } else { &self.subscriber.groups }
    }

    fn visible(&self, kind: Kind, records: Vec<SharedRecord>) -> Vec<Visible> {
        let names = &self.selection(kind).names.all;
        let visible = |record: SharedRecord| {
            let groups = record.picked_groups().filter(|_| self.reads_groups()).cloned().collect();
            let SharedRecord { id, mut rows, lost, is_purged, .. } = record;
            rows.retain(|row| !row.is_dropped);
            let blanks = rows.iter().flat_map(|row| row.blanks.clone());
            let blanks = (!self.subscriber.is_foreign).then(|| blanks.collect());
            let has_several = rows.len() > 1;
            let mut rows: Vec<_> = rows.into_iter().map(|row| self.visible_row(kind, &id, row)).collect();
            rows.iter_mut().filter(|_| has_several).for_each(|row| row.content = content_hash(&row.attributes));
            let is_news = |version| self.merged.is_some_and(|merged| version > merged);
            let earlier = lost.into_iter().filter(|(name, lost)| names.contains(name) && is_news(lost.version));
            let earlier = earlier.map(|(name, lost)| (name, lost.padded.unwrap_or(REDACTED.into()))).collect();
            Visible { id, rows, groups, earlier, is_purged, blanks }
        };
        records.into_iter().map(visible).collect()
    }

    fn visible_row(&self, kind: Kind, id: &str, row: SharedRow) -> Record {
        let selection = self.selection(kind);
        let mut attributes = row.values;
        attributes.retain(|name, value| {
            if let Value::List(items) = value
                && selection.first_value_only.contains(name)
            {
                *value = items.first().cloned().unwrap_or_default();
            }
            selection.names.all.contains(name) || name == ASSIGNED
        });
        if kind == Kind::User {
            let is_disabled = match row.disabled {
                Value::Null => false.into(),
                // The reason may name or quote what is not shared.
                Value::Text(_) if self.subscriber.is_foreign => {
                    let source = self.subscriber.source.described();
                    format!("{source} cannot tell whether the person is disabled; its status says why").into()
                }
                answer => answer,
            };
            attributes.insert(DISABLED_IN_SOURCE.into(), is_disabled);
        }
        let id = if row_of(id).is_some() { String::new() } else { id.to_owned() };
        Record { id, attributes, row: row.number, content: 0 }
    }

    /// Fails if the system does not have an attribute that the rules require.
    fn check_attributes(&self, kind: Kind, reads: &Reads) -> Result<(), Fault> {
        let Snapshot { attributes, users_lack, groups_lack, .. } = &self.snapshot;
        let (read, lacks) = match (kind, &attributes.groups) {
            (Kind::Group, Some(groups)) => (groups, groups_lack),
            (Kind::Group, None) => return Ok(()),
            (Kind::User, _) => (&attributes.users, users_lack),
        };
        // A file of groups has their ids in place of names.
        let is_missing = |name: &String| lacks.contains(name) && !(kind == Kind::Group && name == DISPLAY_NAME);
        let missing = reads.required.iter().filter(|(name, _)| is_missing(name)).map(|(name, usage)| {
            let known = read.all.difference(lacks).filter(|_| !self.subscriber.is_foreign);
            let hint = suggestion(name, known.map(String::as_str));
            usage.error(format!(
                "{} has no {kind} attribute {}{hint}",
                self.subscriber.source.described(),
                quoted(name)
            ))
        });
        let problems: Vec<_> = missing.collect();
        if problems.is_empty() { Ok(()) } else { Err(Fault::Rules(problems)) }
    }

    /// What goes with a read of all the records.
    pub fn complete_read(&self) -> CompleteRead {
        let Snapshot { users_lack, groups_lack, users_withheld, users_file, groups_file, .. } = &self.snapshot;
        let own = |kind, names: &BTreeSet<String>| names & &self.selection(kind).names.all;
        let file = |kind, file: &Option<FileInfo>| {
            let name = self.subscriber.source.described();
            file.as_ref().map(|file| FileInfo { name, cells: file.cells, padded: own(kind, &file.padded) })
        };
        CompleteRead {
            watermark: self.version().to_string(),
            users_lack: &own(Kind::User, users_lack) | &self.subscriber.users.unshared,
            groups_lack: &own(Kind::Group, groups_lack) | &self.subscriber.groups.unshared,
            users_withheld: own(Kind::User, users_withheld),
            users_file: file(Kind::User, users_file),
            groups_file: file(Kind::Group, groups_file),
            ..CompleteRead::default()
        }
    }
}

/// For `Record::content`. Rows that differ only in what the job does not read are the same to it.
fn content_hash(attributes: &Values) -> u64 {
    let mut hasher = DefaultHasher::new();
    attributes.values().for_each(|value| value.text().hash(&mut hasher));
    hasher.finish()
}

/// For each of these people whom the job stores, the id under which it does. That may be another spelling of the same
/// number, if the source is a table. `spelling` is that of the job's ids.
pub async fn stored_spellings(
    store: &JobStore,
    spelling: Option<&IdSpelling>,
    people: &[Visible],
) -> Result<HashMap<String, String>, Fault> {
    let others = |id| spelling.map(|spelling| spelling.other_spellings(id)).unwrap_or_default();
    let spellings: Vec<_> = people.iter().map(|person| (&person.id, others(&person.id))).collect();
    let all: Vec<_> = spellings.iter().flat_map(|(id, others)| others.iter().chain([*id])).collect();
    let stored = store.stored_ids(Kind::User, &all).await?;
    let find = |(id, others): &(&String, BTreeSet<String>)| {
        [*id].into_iter().chain(others).find(|own| stored.contains(*own)).map(|own| ((*id).clone(), own.clone()))
    };
    Ok(spellings.iter().filter_map(find).collect())
}
