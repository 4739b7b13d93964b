//! Reads and changes a group's members, one at a time.

use reqwest::Method;
use serde_json::Value as Json;

use super::request::{Compiler, PAGING, Purpose, RequestTemplate};
use super::service::{Records, Service, value_at};
use super::template::SlotValues;
use crate::api::HttpMembers;
use crate::model::Problem;
use crate::net::{MemoryBudget, Pages};
use crate::target::{Limits, TargetError};

pub struct Members {
    /// The field of a membership record that holds the account's id.
    member: String,
    /// The field that holds the membership's own id, if the service removes members by that.
    id: Option<String>,
    list: RequestTemplate,
    find: Option<RequestTemplate>,
    add: RequestTemplate,
    remove: RequestTemplate,
}

fn about(group: &str, account: &str) -> SlotValues {
    [("group", group.into()), ("member", account.into())].into()
}

impl Members {
    pub fn new(spec: &HttpMembers, compiler: &Compiler) -> Result<Self, Problem> {
        let compile = |spec, field, usual_method, needs, offers| {
            compiler.compile(spec, &Purpose { field, usual_method, usual_body: None, needs, offers })
        };
        let both = &["group", "member"][..];
        let (needs, offers) = if spec.id.is_some() { (&["id"][..], both) } else { (both, &[][..]) };
        Ok(Self {
            member: spec.member.clone(),
            id: spec.id.clone(),
            list: compile(&spec.list, "members.list", Method::GET, &["group"], &PAGING)?,
            find: spec.find.as_ref().map(|find| compile(find, "members.find", Method::GET, both, &[])).transpose()?,
            add: compile(&spec.add, "members.add", Method::POST, both, &[])?,
            remove: compile(&spec.remove, "members.remove", Method::DELETE, needs, offers)?,
        })
    }

    /// Reads all pages of memberships. Each is `[account id, membership id]`.
    async fn all(
        &self,
        service: &Service,
        request: &RequestTemplate,
        slot_values: SlotValues,
    ) -> Result<Vec<[String; 2]>, TargetError> {
        let (mut all, mut from, mut pages, mut budget) = (Vec::new(), None, Pages::default(), MemoryBudget::default());
        let refused = |why| TargetError::Unavailable(format!("the list of members: {why}"));
        let fields = |record: &Json| {
            [&self.member, self.id.as_ref().unwrap_or(&self.member)]
                .map(|path| value_at(record, path).text().into_owned())
        };
        loop {
            let page =
                service.page((request, &self.member), slot_values.clone(), Limits::PLAIN.page_size, from.as_deref());
            let Records { records, next, .. } = page.await?;
            pages.advance(&records).map_err(refused)?;
            for record in &records {
                let membership = fields(record);
                budget.keep(&membership, refused).await?;
                all.push(membership);
            }
            from = next;
            if from.is_none() {
                return Ok(all);
            }
        }
    }

    pub async fn list(&self, service: &Service, group: &str) -> Result<Vec<String>, TargetError> {
        Ok(self.all(service, &self.list, about(group, "")).await?.into_iter().map(|[account, _]| account).collect())
    }

    /// The ids of the account's memberships, of which a service may allow several.
    async fn memberships(&self, service: &Service, group: &str, account: &str) -> Result<Vec<String>, TargetError> {
        let all = self.all(service, self.find.as_ref().unwrap_or(&self.list), about(group, account)).await?;
        Ok(all.into_iter().filter(|[own, _]| own == account).map(|[_, id]| id).collect())
    }

    pub async fn add(&self, service: &Service, group: &str, account: &str) -> Result<(), TargetError> {
        if self.find.is_some() && !self.memberships(service, group, account).await?.is_empty() {
            return Ok(());
        }
        service.send(&self.add, about(group, account), None).await.map(drop)
    }

    pub async fn remove(&self, service: &Service, group: &str, account: &str) -> Result<(), TargetError> {
        let ids =
            if self.id.is_some() { self.memberships(service, group, account).await? } else { vec![String::new()] };
        for id in ids {
            let mut slot_values = about(group, account);
            slot_values.insert("id", id.into());
            match service.send(&self.remove, slot_values, None).await {
                // The account may not have been a member. The engine reads the members back to verify a removal.
                Ok(_) | Err(TargetError::Gone) => {}
                Err(error) if self.memberships(service, group, account).await.is_ok_and(|own| own.is_empty()) => {
                    drop(error)
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
