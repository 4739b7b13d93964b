//! The people of a ProvisioningSource whom the job does not store. They get no account, but one may still be theirs.

use super::pass::Pass;
use crate::engine::view::{SourceView, Visible, stored_spellings};
use crate::model::{Fault, Kind};
use crate::store::Entry;

pub struct Others<'a> {
    pass: Pass<'a>,
    /// `None` for groups, and for a job with a source of its own. Of those, it stores every record.
    view: Option<SourceView<'a>>,
    after: String,
}

impl<'a> Others<'a> {
    pub async fn new(pass: Pass<'a>) -> Result<Self, Fault> {
        let view = match pass.context.job.subscriber().filter(|_| pass.kind() == Kind::User) {
            Some(subscriber) => SourceView::latest(subscriber, pass.context.sources, None).await?,
            None => None,
        };
        Ok(Self { pass, view, after: String::new() })
    }

    /// The entries have only what the source says, and are not to be saved.
    pub async fn next(&mut self) -> Result<Option<Vec<Entry>>, Fault> {
        let Some(view) = &self.view else { return Ok(None) };
        self.pass.context.check_cancelled()?;
        let page = view.page(Kind::User, &self.after).await?;
        let Some(last) = page.last() else { return view.confirm_kept(view.version()).await.map(|()| None) };
        self.after.clone_from(&last.id);
        let stored = stored_spellings(self.pass.context.store, self.pass.evaluator().user_ids, &page).await?;
        let entry = |Visible { id, mut rows, .. }| {
            let attributes = rows.pop()?.attributes;
            Some(Entry {
                id,
                attributes,
                rows: rows.into_iter().map(|row| row.attributes).collect(),
                ..Entry::default()
            })
        };
        Ok(Some(page.into_iter().filter(|person| !stored.contains_key(&person.id)).filter_map(entry).collect()))
    }
}
