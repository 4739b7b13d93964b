//! Asks a service what it supports: `/ServiceProviderConfig`, `/Schemas` and `/ResourceTypes`.

use std::sync::atomic::Ordering::Relaxed;

use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::published::PublishedSchema;
use super::service::ScimTarget;
use super::{features, reply};
use crate::api::ScimFeatures;
use crate::model::{Fault, Kind};
use crate::net::NetError;

#[derive(Deserialize, Serialize)]
pub struct Discovered {
    /// What the job and its profile say, completed with what the service reports.
    pub features: ScimFeatures,
    users: PublishedSchema,
    groups: PublishedSchema,
}

impl Discovered {
    pub fn of(&self, kind: Kind) -> &PublishedSchema {
        if kind == Kind::User { &self.users } else { &self.groups }
    }
}

impl ScimTarget {
    /// A service that reports no features is assumed to follow the standard.
    pub async fn features(&self) -> Result<&ScimFeatures, Fault> {
        Ok(&self.discover().await?.features)
    }

    pub async fn published(&self, kind: Kind) -> Result<&PublishedSchema, Fault> {
        Ok(self.discover().await?.of(kind))
    }

    /// Asks on first use.
    async fn discover(&self) -> Result<&Discovered, Fault> {
        let ask = async {
            self.has_answered_discovery.store(true, Relaxed);
            // Salesforce uses the plural.
            let config = self.first_document(&["ServiceProviderConfig", "ServiceProviderConfigs"]).await?;
            let schemas = self.first_document(&["Schemas"]).await?;
            let resource_types =
                if schemas.is_null() { Json::Null } else { self.first_document(&["ResourceTypes"]).await? };
            let published = |kind| PublishedSchema::new(kind, self.fields(kind), &schemas, &resource_types);
            Ok(Discovered {
                features: features::with_discovered(&self.declared, &config),
                users: published(Kind::User),
                groups: published(Kind::Group),
            })
        };
        self.discovered.get_or_try_init(|| ask).await
    }

    /// The first of these documents that exists. Null if none does, or if the job has turned discovery off.
    async fn first_document(&self, paths: &[&str]) -> Result<Json, Fault> {
        for path in paths.iter().filter(|_| self.declared.discovery != Some(false)) {
            let answer = self.request(Method::GET, &self.url(path, &[]), None, 1).await;
            let has_answered =
                answer.as_ref().is_ok_and(|reply| !reply.status.is_server_error() || reply.status.as_u16() == 501);
            self.has_answered_discovery.fetch_and(has_answered, Relaxed);
            match answer {
                Ok(reply) if reply.status.is_success() => return Ok(reply::body(&reply)),
                Ok(reply) if reply.status.as_u16() == 404 => {}
                Err(error @ (NetError::Unreachable(_) | NetError::Throttled(_) | NetError::OverBudget(_))) => {
                    return Err(self.fault(error));
                }
                _ => break,
            }
        }
        Ok(Json::Null)
    }
}
