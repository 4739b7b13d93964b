//! Notes the populations that the guard counts this cycle's removals against, before matching adds to them.

use std::time::Duration;

use crate::engine::context::Context;
use crate::model::{Fault, Kind};
use crate::store::{JobState, Topic, Window};

pub async fn note_populations(context: &Context<'_>, state: &mut JobState) -> Result<(), Fault> {
    let Context { job, store, now, .. } = *context;
    // The passes of one cycle count together, however short the window is.
    let since_first_pass =
        context.extent.resumes.map(|began| now.duration_since(began).unsigned_abs() + Duration::from_secs(1));
    let length = job.guard_window + since_first_pass.unwrap_or_default();
    let note = |window: &mut Window, population| window.note_population(population, now, length);
    note(&mut state.guard.users, store.count_active(Kind::User).await?);
    if let Some(groups) = job.provisioned_groups() {
        note(&mut state.guard.groups, store.count_active(Kind::Group).await?);
        // Counting memberships takes time, so it is left out in a cycle that changes none.
        if context.looks_at_everyone(groups)
            || store.has_pending(Topic::Members, Kind::Group).await?
            || store.has_due(Kind::Group, now).await?
        {
            note(&mut state.guard.memberships, store.count_target_members().await?);
        }
    } else {
        state.guard.groups = Window::default();
        state.guard.memberships = Window::default();
    }
    // The source has changed, so the populations from before that change must survive a crash.
    if state.mirror_is_ahead { store.save_state(state).await } else { Ok(()) }
}
