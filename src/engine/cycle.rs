//! One cycle: the five steps, in order.

use super::context::Context;
use super::{apply, commit, guard, plan, read};
use crate::model::Fault;
use crate::store::JobState;

/// After an error the watermark stays where it was, so the next cycle reads the same changes again.
pub async fn run(context: &Context<'_>, state: &mut JobState) -> Result<(), Fault> {
    // Boxed, so that a cycle takes the memory of one step at a time.
    let read = Box::pin(read::read(context, state, None)).await?;
    let plan = Box::pin(plan::plan(context, &read.facts, state)).await?;
    let held = Box::pin(guard::guard(&plan, state)).await?;
    let applied = Box::pin(apply::apply(plan, held)).await?;
    Box::pin(commit::commit(context, read.watermark, &applied, state)).await
}
