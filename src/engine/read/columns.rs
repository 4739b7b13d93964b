//! Learns from each read how the columns that decide access are filled. A blank status, in a column that is normally
//! filled, is a gap in the data. A blank end date, in a column that is blank for most staff, is a value. A column is
//! *emptied* when many records lose their value at once, as in a broken export. `rules::Blanks` acts on these findings.

use std::collections::{BTreeMap, BTreeSet};

use crate::expression::is_blank;
use crate::model::{Column, ColumnUsage, Columns, DISABLED_IN_SOURCE, Values};
use crate::store::Entry;

/// Up to this many people can lose a value at once for reasons of their own.
const FEW: u64 = 5;

/// By column, how many of its cells are filled and blank in one read.
#[derive(Default)]
pub struct ColumnCounts(BTreeMap<String, Cells>);

#[derive(Clone, Copy, Default)]
struct Cells {
    of_enabled: FillCount,
    of_disabled: FillCount,
}

#[derive(Clone, Copy, Default)]
struct FillCount {
    filled: u64,
    blank: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ReadKind {
    Changes,
    Complete,
    /// A complete read after a restart, by which the job's author accepts an emptied column.
    Restart,
}

/// By column, how many records have lost their value in this read.
pub type Losses = BTreeMap<String, Loss>;

#[derive(Clone, Copy, Default)]
pub struct Loss {
    records: u64,
    /// Those of them that have no active account, and so could gain access by the loss.
    without_access: u64,
}

impl Loss {
    pub fn add(&mut self, has_access: bool) {
        self.records += 1;
        self.without_access += u64::from(!has_access);
    }
}

impl ColumnCounts {
    pub fn of(names: &BTreeSet<String>) -> Self {
        Self(names.iter().map(|name| (name.clone(), Cells::default())).collect())
    }

    /// `is_disabled` is what the rules say if every blank is taken as it stands.
    pub fn count(&mut self, attributes: &Values, is_disabled: bool) {
        for (name, cells) in &mut self.0 {
            let count = if is_disabled { &mut cells.of_disabled } else { &mut cells.of_enabled };
            match attributes.get(name) {
                Some(value) if is_blank(value) => count.blank += 1,
                Some(_) => count.filled += 1,
                None => {}
            }
        }
    }

    /// Before the read is merged. A column that seems emptied is taken to be, until `confirm` says otherwise.
    pub fn learn(&self, earlier: &Columns, read: ReadKind) -> Columns {
        let learn = |(name, cells): (&String, &Cells)| {
            (name.clone(), cells.learn(earlier.get(name).copied().unwrap_or_default(), read))
        };
        self.0.iter().map(learn).collect()
    }

    /// After the merge. A column is not emptied after all if only a few records lost their value, and the other values
    /// went because their rows did.
    pub fn confirm(&self, columns: &mut Columns, earlier: &Columns, losses: &Losses) {
        for (name, column) in columns {
            let cells = self.0.get(name).copied().unwrap_or_default();
            let lost = losses.get(name).copied().unwrap_or_default();
            let is_everyone = lost.records > 1 && lost.records == cells.filled() + cells.blank();
            let frees_every_leaver = lost.without_access > 1 && cells.filled() == 0;
            let is_suspect = lost.records > FEW || is_everyone || frees_every_leaver;
            if column.is_emptied && !earlier.get(name).is_some_and(|own| own.is_emptied) && !is_suspect {
                column.is_emptied = false;
                column.filled = cells.filled();
            }
        }
    }

    /// Whether the blanks of records that have not changed now mean something else.
    pub fn changes_meaning(&self, earlier: &Columns, columns: &Columns) -> bool {
        let doubts =
            |column: &Column| (column.is_emptied, column.is_withheld, column.usage == ColumnUsage::NormallyFilled);
        self.0.iter().filter(|(_, cells)| cells.blank() > 0).any(|(name, _)| {
            doubts(earlier.get(name).unwrap_or(&Column::default()))
                != doubts(columns.get(name).unwrap_or(&Column::default()))
        })
    }
}

impl Cells {
    fn filled(self) -> u64 {
        self.of_enabled.filled + self.of_disabled.filled
    }

    fn blank(self) -> u64 {
        self.of_enabled.blank + self.of_disabled.blank
    }

    fn learn(self, earlier: Column, read: ReadKind) -> Column {
        let filled = self.filled();
        let is_emptied = match read {
            ReadKind::Changes if earlier.usage != ColumnUsage::Unseen => return earlier,
            ReadKind::Changes | ReadKind::Restart => false,
            // It is emptied once nine tenths of its values are gone, and until half of them are back.
            ReadKind::Complete if earlier.is_emptied => filled * 2 < earlier.filled,
            ReadKind::Complete => earlier.filled > 0 && filled * 10 <= earlier.filled,
        };
        // A restart must not turn the gaps of a bad export into answers.
        let starts_over = read == ReadKind::Restart && earlier.usage != ColumnUsage::NormallyFilled;
        let usage = self.usage(if starts_over { ColumnUsage::Unseen } else { earlier.usage });
        Column { usage, is_emptied, filled: if is_emptied { earlier.filled } else { filled }, ..earlier }
    }

    /// A column is normally filled if most of the enabled people, or most of the disabled, have a value where blanks were seen.
    fn usage(self, earlier: ColumnUsage) -> ColumnUsage {
        use ColumnUsage::*;
        let unless_mostly_filled =
            |count: FillCount, usage| if count.filled > count.blank { NormallyFilled } else { usage };
        match earlier {
            NormallyFilled => NormallyFilled,
            BlankWhenEnabled => unless_mostly_filled(self.of_enabled, BlankWhenEnabled),
            BlankWhenDisabled => unless_mostly_filled(self.of_disabled, BlankWhenDisabled),
            Unseen if self.of_enabled.blank > 0 => self.usage(BlankWhenEnabled),
            Unseen if self.of_disabled.blank > 0 => self.usage(BlankWhenDisabled),
            Unseen => unless_mostly_filled(self.of_enabled, Unseen),
        }
    }
}

/// The columns in which a record has had a value and now has none. `losses` counts those that are new.
pub fn cleared(watched: &BTreeSet<String>, old: &Entry, new: &Values, losses: &mut Losses) -> Vec<String> {
    // The job has left a ProvisioningSource, which had the values that kept this person out.
    let was_kept_out = !new.contains_key(DISABLED_IN_SOURCE)
        && old.attributes.get(DISABLED_IN_SOURCE).is_some_and(|answer| *answer != false.into());
    let mut cleared = Vec::new();
    for name in watched.iter().filter(|name| new.get(*name).is_some_and(is_blank)) {
        let is_lost = old.attributes.get(name).is_some_and(|value| !is_blank(value));
        if is_lost {
            losses.entry(name.clone()).or_default().add(old.is_active());
        }
        if is_lost || was_kept_out || old.cleared.contains(name) {
            cleared.push(name.clone());
        }
    }
    cleared
}

#[cfg(test)]
mod tests {
    use super::*;
    use ColumnUsage::*;

    /// A letter for each person: `a` is enabled and `t` disabled, with a value; `.` and `_` are the same, but blank.
    fn counts(people: &str) -> ColumnCounts {
        let mut counts = ColumnCounts::of(&["c".to_owned()].into());
        for person in people.chars() {
            let value = if person.is_alphabetic() { "x" } else { "" };
            counts.count(&[("c".to_owned(), value.into())].into(), "t_".contains(person));
        }
        counts
    }

    /// After a read of each. One that starts with `!` follows a restart.
    fn learned(reads: &[&str]) -> Column {
        let (mut columns, mut before) = (Columns::new(), "");
        for people in reads {
            let read = if people.starts_with('!') { ReadKind::Restart } else { ReadKind::Complete };
            let people = people.trim_start_matches('!');
            let lost =
                before.chars().zip(people.chars()).filter(|(old, new)| old.is_alphabetic() && !new.is_alphabetic());
            let (counts, earlier) = (counts(people), columns);
            columns = counts.learn(&earlier, read);
            counts.confirm(
                &mut columns,
                &earlier,
                &[(
                    "c".to_owned(),
                    Loss {
                        records: lost.clone().count() as u64,
                        without_access: lost.filter(|(old, _)| *old == 't').count() as u64,
                    },
                )]
                .into(),
            );
            before = people;
        }
        columns["c"]
    }

    #[test]
    fn what_a_column_is_for_is_learnt_from_its_values() {
        for (case, reads, expected) in [
            ("a status", &["aaat"][..], NormallyFilled),
            ("a status with a gap", &["aa.t"], NormallyFilled),
            ("a mark on leavers", &["..tttt"], BlankWhenEnabled),
            ("a mark on staff", &["aaaa_"], BlankWhenDisabled),
            ("a mark on staff, while nobody has left", &["aaaa_", "aaaa"], BlankWhenDisabled),
            ("a kind of leave", &["....at"], BlankWhenEnabled),
            ("a flag that nobody has", &["...."], BlankWhenEnabled),
            ("a status after a bad first export", &["....", "aaat"], NormallyFilled),
            ("a status that goes blank", &["aaat", "...."], NormallyFilled),
            ("the same after a restart", &["aaat", "....", "!...."], NormallyFilled),
            ("mostly blank after a restart", &["aaat", "!...t"], NormallyFilled),
            ("another mark after a restart", &["...t", "!aaa_"], BlankWhenDisabled),
        ] {
            assert_eq!(learned(reads).usage, expected, "{case}");
        }
    }

    #[test]
    fn a_column_is_emptied_when_many_people_lose_their_value_at_once() {
        for (case, reads, expected) in [
            ("six end dates", &["..tttttt", "........"][..], true),
            ("everyone's department", &["aaa", "..."], true),
            ("a rehire", &[".......t", "........"], false),
            ("two rehires among three leavers", &[".....ttt", ".......t"], false),
            ("five contracts made permanent", &["...aaaaa", "........"], false),
            ("the end dates of both leavers", &["......tt", "........"], true),
            ("leavers purged", &["..tttttt", ".."], false),
            ("one value comes back", &["..tttttt", "........", ".......t"], true),
            ("the column comes back", &["..tttttt", "........", "...ttttt"], false),
            ("a restart accepts it", &["..tttttt", "........", "!........"], false),
        ] {
            assert_eq!(learned(reads).is_emptied, expected, "{case}");
        }
    }
}
