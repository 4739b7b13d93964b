//! What is asked of a source: by its `share`, and by the jobs that use it.

use jiff::Timestamp;

use super::compiled::{Compared, SharedSource};
use crate::engine::view::heeds_requests;
use crate::model::Fault;
use crate::store::{JobState, Needs, Store};

#[derive(Default, PartialEq)]
pub struct Demand {
    /// Each is there once.
    pub(super) needs: Vec<Needs>,
    pub(super) compared: Compared,
    pub jobs: u64,
    /// The latest request for a read that has not been served.
    pub request: Option<Timestamp>,
}

impl Demand {
    pub async fn load(source: &SharedSource, store: &Store, state: &JobState) -> Result<Self, Fault> {
        let mut demand = Self { needs: Vec::from_iter(source.shared.clone()), ..Self::default() };
        for (job, subscription) in store.subscriptions(&source.key).await? {
            let is_foreign = job.namespace != source.key.namespace;
            // A job may have subscribed to more than is shared with it by now.
            let is_listed = source.spec.share.as_ref().is_some_and(|share| share.namespaces.contains(&job.namespace));
            let is_shared = is_listed && source.shared.as_ref().is_some_and(|all| all.covers(&subscription.needs));
            if is_foreign && !is_shared {
                continue;
            }
            demand.jobs += 1;
            if !demand.needs.contains(&subscription.needs) {
                demand.needs.push(subscription.needs);
            }
            for (name, texts) in subscription.compared {
                demand.compared.entry(name).or_default().extend(texts);
            }
            let is_open = |time: &Timestamp| Some(*time) > state.served_request && heeds_requests(state, is_foreign);
            demand.request = demand.request.max(subscription.read_requested_at.filter(is_open));
        }
        Ok(demand)
    }

    pub fn needs_more_than(&self, earlier: &Self) -> bool {
        !together(&earlier.needs).covers(&together(&self.needs))
    }

    /// The needs for which no read has failed.
    pub(super) fn without_unmet<'a>(&'a self, state: &'a JobState) -> impl Iterator<Item = &'a Needs> {
        self.needs.iter().filter(|needs| state.unmet_needs.iter().all(|unmet| unmet.needs != **needs))
    }
}

/// What any of them needs.
pub fn together<'a>(all: impl IntoIterator<Item = &'a Needs>) -> Needs {
    all.into_iter().fold(Needs::default(), |together, needs| together.and(needs))
}
