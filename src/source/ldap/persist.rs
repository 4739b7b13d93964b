//! Holds a content sync open (RFC 4533, `refreshAndPersist`), so that the server announces each change at once. What has
//! changed is left to the next read, so a message that is lost or wrong costs time and nothing else.

use std::sync::Arc;
use std::time::Duration;

use futures::future::try_join_all;
use ldap3::Scope;
use ldap3::controls::{MakeCritical, ManageDsaIt, RefreshMode, SyncRequest};
use tokio::time::{Instant, sleep};

use super::cursor::{Cursor, Method};
use super::layout::Layout;
use super::sync_message::SyncMessage;
use crate::model::{Fault, Outage};
use crate::net::MemoryBudget;
use crate::net::budget::ConnectionPermit;
use crate::net::ldap::{Part, Search, Server, Session};
use crate::source::directory::{CacheStore, stored_cursor};

/// A firewall may drop an idle connection without a word, so it is made anew this often.
const RECONNECT_EVERY: Duration = Duration::from_secs(5 * 60);
/// A command whose cycle is over by then opens no second connection. The cookie covers what changes meanwhile.
const FIRST_CONNECT_AFTER: Duration = Duration::from_secs(2);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(60);
const AWAIT_FIRST_READ_EVERY: Duration = Duration::from_millis(500);
const COMPARE_SEARCHES_EVERY: Duration = Duration::from_secs(5);

/// The searches of the last read, each with its cookie, if that read has used content sync.
async fn searches(cache: &dyn CacheStore) -> Option<Vec<(Layout, Vec<u8>)>> {
    match serde_json::from_str(&stored_cursor(cache).await?).ok()? {
        Cursor { layouts, method: Method::ContentSync(cookies), .. } => {
            Some(layouts.into_iter().zip(cookies).collect())
        }
        _ => None,
    }
}

/// Calls `changed` whenever the server announces a change. It never returns.
pub async fn watch(server: &Arc<Server>, cache: &dyn CacheStore, changed: &(dyn Fn() + Sync)) {
    let (mut pause, mut has_failed) = (AWAIT_FIRST_READ_EVERY, false);
    sleep(FIRST_CONNECT_AFTER).await;
    loop {
        let (cursor, began) = (stored_cursor(cache).await, Instant::now());
        let Some((searches, permit)) = searches(cache).await.and_then(|own| Some((own, ConnectionPermit::spare()?)))
        else {
            sleep(if cursor.is_none() { AWAIT_FIRST_READ_EVERY } else { COMPARE_SEARCHES_EVERY * 2 }).await;
            continue;
        };
        let listening = async {
            let session = server.connect_with(permit).await.inspect_err(|_| has_failed = true)?;
            // A read may have failed meanwhile too, and need not wait for its next attempt.
            if std::mem::take(&mut has_failed) {
                changed();
            }
            try_join_all(searches.iter().map(|(layout, cookie)| listen(&session, layout, cookie, changed))).await
        };
        let outcome = tokio::select! {
            outcome = listening => outcome.map(drop),
            () = until_searches_change(cache, &searches) => continue,
            () = sleep(RECONNECT_EVERY) => continue,
        };
        if let Err(Fault::Outage { reason: Outage::SourceCredentials, .. }) = outcome {
            // Trying again could lock the account. A cursor that moves shows that a read has been let in.
            while stored_cursor(cache).await == cursor {
                sleep(COMPARE_SEARCHES_EVERY).await;
            }
        }
        pause = if began.elapsed() > LAST_RETRY { FIRST_RETRY } else { (pause * 2).min(LAST_RETRY) };
        sleep(pause).await;
    }
}

/// Returns once the source reads more or less than it did, such as groups for the first time.
async fn until_searches_change(cache: &dyn CacheStore, current: &[(Layout, Vec<u8>)]) {
    let scopes = |searches: &[(Layout, Vec<u8>)]| {
        Vec::from_iter(searches.iter().map(|(layout, _)| (layout.base.clone(), layout.filter.clone())))
    };
    while searches(cache).await.is_none_or(|latest| scopes(&latest) == scopes(current)) {
        sleep(COMPARE_SEARCHES_EVERY).await;
    }
}

/// Returns when the server ends the search, as it does if it refuses the mode or the cookie.
async fn listen(session: &Session, layout: &Layout, cookie: &[u8], changed: &(dyn Fn() + Sync)) -> Result<(), Fault> {
    let request = SyncRequest { mode: RefreshMode::RefreshAndPersist, cookie: Some(cookie.into()), reload_hint: false };
    let search = Search { base: &layout.base, filter: &layout.filter, attributes: &layout.ids.attributes() };
    let mut answer = session.ask(search, Scope::Subtree, vec![request.critical().into(), ManageDsaIt.into()]).await?;
    answer.timeout = RECONNECT_EVERY * 2;
    loop {
        let part = answer.next(&mut MemoryBudget::default()).await?;
        if matches!(part, Part::Done(_)) {
            return Err(session.unreadable("the server has ended the content sync"));
        }
        // A message that cannot be decoded is about some entry too.
        if SyncMessage::of(&part).map_or(true, |message| message.is_some_and(|own| own.ids().next().is_some())) {
            changed();
        }
    }
}
