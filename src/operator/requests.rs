//! Turns the annotations of a job or a source into requests. Each value of an annotation is acted on once.

use kube::ResourceExt;

use super::raw::{Kind, Raw};
use crate::api::{self, Annotations};
use crate::store::{JobState, Requests, Restart};

pub fn annotations<K: Kind>(object: &Raw<K>) -> Annotations {
    let get = |name| object.annotations().get(name).cloned();
    Annotations {
        requested_at: get(api::REQUESTED_AT),
        restart_at: get(api::RESTART_AT),
        verify_at: get(api::VERIFY_AT),
        approve_removals: get(api::APPROVE_REMOVALS),
    }
}

/// Stores in `state` the requests of annotations that have new values, and says whether there were any. `echoed` has
/// the values that the status shows as handled.
pub fn take<K: Kind>(object: &Raw<K>, echoed: &Annotations, state: &mut JobState) -> bool {
    let now = annotations(object);
    // The status is checked too, so that an old request does not run again after the store is lost or restored.
    let is_new = |of: fn(&Annotations) -> &Option<String>| {
        of(&now).is_some() && of(&now) != of(&state.handled) && of(&now) != of(echoed)
    };
    let is_full = object.annotations().get(api::RESET_SCOPE).is_some_and(|scope| scope == "Full");
    let (restart, approval) = (is_new(|all| &all.restart_at), is_new(|all| &all.approve_removals));
    // A request that is still waiting is withdrawn if its annotation is removed.
    let waiting = &state.requests;
    let verify = is_new(|all| &all.verify_at);
    let scope = if is_full && (restart || waiting.restart == Some(Restart::DropLinks)) {
        Restart::DropLinks
    } else {
        Restart::KeepLinks
    };
    state.requests = Requests {
        restart: (restart || (waiting.restart.is_some() && now.restart_at.is_some())).then_some(scope),
        approve: now.approve_removals.clone().filter(|_| approval || waiting.approve.is_some()),
        verify: verify || (waiting.verify && now.verify_at.is_some()),
    };
    let is_requested = restart || approval || verify || is_new(|all| &all.requested_at);
    (state.cycle_owed, state.handled) = (state.cycle_owed || is_requested, now);
    is_requested
}
