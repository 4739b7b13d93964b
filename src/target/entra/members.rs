//! Reads and changes a group's members.

use reqwest::Method;
use serde_json::{Value as Json, json};

use super::graph::Call;
use super::{EntraTarget, MAX_PAGE_SIZE, path_of};
use crate::model::Kind;
use crate::net::{MemoryBudget, Pages};
use crate::target::{Target, TargetError};

impl EntraTarget {
    /// Lists only users, since the job never adds or removes other kinds of member.
    pub async fn list_members(&self, group: &str) -> Result<Vec<String>, TargetError> {
        let mut link = Some(format!("{}/members?$select=id&$top={MAX_PAGE_SIZE}", path_of(Kind::Group, group)?));
        let (mut members, mut pages, mut budget) = (Vec::new(), Pages::default(), MemoryBudget::default());
        let refused = |why| TargetError::Unavailable(format!("the list of members: {why}"));
        while let Some(path) = link {
            let page = self.graph.call(&Call::new(Method::GET, path, None), &[group]).await?;
            let entries = page["value"].as_array().ok_or_else(|| refused("it is cut short"))?;
            pages.advance(entries).map_err(refused)?;
            let users = entries.iter().filter(|entry| entry["@odata.type"] == "#microsoft.graph.user");
            let ids: Vec<_> = users.filter_map(|entry| entry["id"].as_str().map(String::from)).collect();
            budget.keep(&ids, refused).await?;
            members.extend(ids);
            link = page["@odata.nextLink"].as_str().map(String::from);
        }
        Ok(members)
    }

    pub async fn add_members(&self, group: &str, accounts: &[String]) -> Result<(), TargetError> {
        let links: Json = accounts.iter().map(|id| self.graph.link("directoryObjects", id)).collect();
        let call = Call::new(Method::PATCH, path_of(Kind::Group, group)?, json!({"members@odata.bind": links}));
        let about: Vec<_> = accounts.iter().map(String::as_str).chain([group]).collect();
        match self.graph.call(&call, &about).await {
            Err(TargetError::Conflict(_)) if accounts.len() == 1 => Ok(()),
            Err(TargetError::Gone) => {
                self.get(Kind::Group, group).await.and(Err(TargetError::Rejected("the account does not exist".into())))
            }
            outcome => outcome.map(|_| accounts.iter().for_each(|id| self.graph.note_fresh(&format!("{group} {id}")))),
        }
    }

    pub async fn remove_members(&self, group: &str, accounts: &[String]) -> Result<(), TargetError> {
        let mut calls = Vec::new();
        for id in accounts {
            // Without `/$ref`, this would delete the account itself.
            let member = path_of(Kind::User, id)?.replacen("users", "members", 1);
            calls.push(Call::new(Method::DELETE, format!("{}/{member}/$ref", path_of(Kind::Group, group)?), None));
        }
        let answers = if calls.len() > 1 { self.graph.batch(&calls).await? } else { vec![None] };
        for ((id, call), _) in accounts.iter().zip(&calls).zip(answers).filter(|(_, own)| !matches!(own, Some(Ok(_)))) {
            match self.graph.call(call, &[&format!("{group} {id}")]).await {
                Ok(_) | Err(TargetError::Gone) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
