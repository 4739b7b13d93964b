//! Asks Kubernetes who the caller is, and what they may do with one job or source.

use axum::http::{HeaderMap, StatusCode, header};
use k8s_openapi::api::authentication::v1::{TokenReview, TokenReviewSpec, UserInfo};
use k8s_openapi::api::authorization::v1::{ResourceAttributes, SubjectAccessReview, SubjectAccessReviewSpec};
use kube::Api;

use super::protocol::{AUDIENCE, TOKEN_HEADER};
use super::response::Refusal;
use crate::api::GROUP;
use crate::model::Problem;
use crate::operator::api_errors::describe_error;
use crate::operator::managed::Managed;
use crate::operator::raw::{Raw, is_name};
use crate::operator::shared::Operator;
use crate::store::JobKey;

fn review_failed(error: kube::Error) -> Refusal {
    tracing::warn!("cannot check a caller's rights: {}", describe_error(&error));
    Refusal::internal("the operator cannot check your rights; its log says why")
}

pub fn presented_token(headers: &HeaderMap) -> Option<&str> {
    let bearer = || headers.get(header::AUTHORIZATION)?.to_str().ok()?.strip_prefix("Bearer ");
    headers.get(TOKEN_HEADER).and_then(|token| token.to_str().ok()).or_else(bearer).filter(|token| !token.is_empty())
}

pub async fn authenticate(operator: &Operator, headers: &HeaderMap) -> Result<UserInfo, Refusal> {
    let missing = || Refusal(StatusCode::UNAUTHORIZED, format!("send a Kubernetes token in the header {TOKEN_HEADER}"));
    let token = presented_token(headers).ok_or_else(missing)?;
    // The token is tried for Rollcall's audience, and then with none, which stands for the API server's own.
    for audiences in [Some(vec![AUDIENCE.to_owned()]), None] {
        let spec = TokenReviewSpec { token: token.to_owned().into(), audiences: audiences.clone() };
        let review = Api::all(operator.client.clone())
            .create(&Default::default(), &TokenReview { spec, ..Default::default() })
            .await;
        let status = review.map_err(review_failed)?.status.unwrap_or_default();
        if status.authenticated == Some(true) && (audiences.is_none() || status.audiences == audiences) {
            return Ok(status.user.unwrap_or_default());
        }
    }
    Err(Refusal(StatusCode::UNAUTHORIZED, "the cluster does not accept the token".into()))
}

/// Checks that the user may apply `verb` to the resource. A refusal does not reveal whether it exists.
pub async fn authorize<K: Managed>(
    operator: &Operator,
    user: &UserInfo,
    verb: &str,
    key: &JobKey,
) -> Result<(), Refusal> {
    // A job's route must not lead to a source's key.
    if !is_name(&key.namespace) || !is_name(key.resource_name()) || *key != K::key(&key.namespace, key.resource_name())
    {
        return Err(Refusal::bad_request("not the name of a namespace and a job"));
    }
    let UserInfo { username, uid, groups, extra } = user.clone();
    let attributes = ResourceAttributes {
        group: Some(GROUP.into()),
        resource: Some(K::plural(&()).into()),
        verb: Some(verb.into()),
        namespace: Some(key.namespace.clone()),
        name: Some(key.resource_name().into()),
        ..Default::default()
    };
    let spec = SubjectAccessReviewSpec {
        user: username,
        uid,
        groups,
        extra,
        resource_attributes: Some(attributes),
        ..Default::default()
    };
    let review = Api::all(operator.client.clone())
        .create(&Default::default(), &SubjectAccessReview { spec, ..Default::default() })
        .await;
    if !review.map_err(review_failed)?.status.is_some_and(|status| status.allowed) {
        let name = user.username.as_deref().unwrap_or_default();
        return Err(Refusal(StatusCode::FORBIDDEN, format!("{name} may not {verb} {}", key.described())));
    }
    match operator.watches(&key.namespace) {
        true => Ok(()),
        false => {
            Err(Refusal(StatusCode::NOT_FOUND, format!("this operator does not watch the namespace {}", key.namespace)))
        }
    }
}

/// The spec that the cluster has, for a caller who has been authorized.
pub async fn live_spec<K: Managed>(operator: &Operator, key: &JobKey) -> Result<Result<K::Spec, Problem>, Refusal> {
    let (namespace, name) = (&key.namespace, key.resource_name());
    let object = Api::<Raw<K>>::namespaced(operator.client.clone(), namespace).get_opt(name).await;
    let object = object.map_err(|error| Refusal::internal(describe_error(&error)))?;
    let missing = || Refusal(StatusCode::NOT_FOUND, format!("there is no {} {namespace}/{name}", K::NAME));
    object.map(|object| object.spec()).ok_or_else(missing)
}
