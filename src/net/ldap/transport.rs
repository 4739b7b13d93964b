//! A proxy between ldap3 and the server, so that ldap3 never decodes what the server sent.
//!
//! Requests pass unchanged. The answer to a search bypasses ldap3 and goes straight to the caller. The results of other
//! operations are checked and re-encoded before ldap3 gets them.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use futures::future::Either;
use ldap3::controls::RawControl;
use ldap3::{Ldap, LdapConnAsync, LdapConnSettings, LdapError, Scope, StdStream};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_util::task::AbortOnDropHandle;

use super::Search;
use super::message::{Broken, Message, read_content, read_length};
use crate::net::budget::{ConnectionPermit, ReplyMemory, Waits, in_current_share};
use crate::net::{MALFORMED, MAX_MESSAGE_BYTES, Stream};

/// A queued message counts as at least this many bytes, to cover its overhead.
const MIN_MESSAGE_BYTES: usize = 256;
/// This much of the queue counts as part of the connection, so short messages pass even when the budget is used up.
const OWN_QUEUE_BYTES: usize = 256 << 10;

/// A message that is queued for its reader. While 32 MiB of them are queued, no more is read from the server.
pub struct Waiting {
    pub content: Vec<u8>,
    _place: OwnedSemaphorePermit,
    _memory: Either<OwnedSemaphorePermit, ReplyMemory>,
}

#[derive(Default)]
struct Shared {
    /// The searches in progress, by message id.
    searches: Mutex<HashMap<u32, mpsc::UnboundedSender<Waiting>>>,
    broken: OnceLock<Broken>,
    waits: Waits,
}

/// Clones share the connection, which closes when the last is dropped.
#[derive(Clone)]
pub struct Transport {
    pub ldap: Ldap,
    shared: Arc<Shared>,
    _tasks: Arc<AbortOnDropHandle<()>>,
}

impl Transport {
    pub async fn over(stream: Box<dyn Stream>, permit: ConnectionPermit) -> Result<Self, LdapError> {
        let (ours, theirs) = UnixStream::pair()?;
        let shared = Arc::new(Shared { waits: permit.waits.clone(), ..Shared::default() });
        let settings = LdapConnSettings::new().set_std_stream(StdStream::Unix(theirs.into_std()?));
        let (driver, ldap) = LdapConnAsync::with_settings(settings, "ldapi:///").await?;
        let relay = in_current_share(shared.clone().relay(stream, ours, permit));
        let tasks = tokio::spawn(async move { drop(tokio::join!(driver.drive(), relay)) });
        Ok(Self { ldap, shared, _tasks: AbortOnDropHandle::new(tasks).into() })
    }

    pub fn broken(&self) -> Option<&Broken> {
        self.shared.broken.get()
    }

    /// The connection's waits for memory, during which no answer is read.
    pub fn waits(&self) -> &Waits {
        &self.shared.waits
    }

    /// Sends a search request, and returns the channel on which its answer will arrive.
    pub async fn search(
        &self,
        search: Search<'_>,
        scope: Scope,
        controls: Vec<RawControl>,
    ) -> Result<mpsc::UnboundedReceiver<Waiting>, LdapError> {
        let (mut ldap, shared) = (self.ldap.clone(), self.shared.clone());
        let (base, filter, attributes) = (search.base.to_owned(), search.filter.to_owned(), search.attributes.to_vec());
        // The message id is known only after the request is sent, so the lock holds back the answer until the id is
        // registered. This runs in its own task, so that a caller that is not polled, or is dropped, cannot keep the
        // lock or leave the search unregistered.
        let start = tokio::spawn(async move {
            let (mut searches, (sender, receiver)) = (shared.searches.lock().await, mpsc::unbounded_channel());
            let mut stream = ldap.with_controls(controls).streaming_search(&base, scope, &filter, attributes).await?;
            if shared.broken.get().is_none() {
                searches.insert(stream.ldap_handle().last_id().cast_unsigned(), sender);
            }
            // This makes ldap3 forget the search. It sends nothing to the server.
            stream.finish().await;
            Ok(receiver)
        });
        start.await.map_err(std::io::Error::other)?
    }
}

impl Shared {
    async fn relay(self: Arc<Self>, server: Box<dyn Stream>, mut client: UnixStream, _permit: ConnectionPermit) {
        let ((answers, mut to_server), (mut requests, to_client)) = (tokio::io::split(server), client.split());
        let ended = tokio::select! {
            biased;
            routed = self.route(BufReader::new(answers), to_client) => routed,
            copied = tokio::io::copy(&mut requests, &mut to_server) => copied.map(drop).map_err(Broken::Io),
        };
        self.broken.get_or_init(|| ended.err().unwrap_or(Broken::Io(std::io::ErrorKind::UnexpectedEof.into())));
        drop(client);
        self.searches.lock().await.clear();
    }

    /// Takes memory from the connection's `own` or from the namespace's share, whichever has it first.
    async fn reserve(
        &self,
        own: &Arc<Semaphore>,
        bytes: usize,
    ) -> Result<Either<OwnedSemaphorePermit, ReplyMemory>, Broken> {
        let mut memory = ReplyMemory::default();
        tokio::select! {
            biased;
            Ok(own) = own.clone().acquire_many_owned(bytes as u32), if bytes <= OWN_QUEUE_BYTES => Ok(Either::Left(own)),
            reserved = memory.grow_to(bytes, &self.waits) => Ok(reserved.map(|()| Either::Right(memory))?),
        }
    }

    async fn route(
        &self,
        mut answers: impl AsyncRead + Unpin,
        mut client: impl AsyncWrite + Unpin,
    ) -> Result<(), Broken> {
        let [backlog, own_memory] = [MAX_MESSAGE_BYTES, OWN_QUEUE_BYTES].map(|bytes| Arc::new(Semaphore::new(bytes)));
        loop {
            let length = read_length(&mut answers).await?;
            let size = length.max(MIN_MESSAGE_BYTES);
            let place = backlog.clone().acquire_many_owned(size as u32).await.map_err(std::io::Error::other)?;
            let memory = self.reserve(&own_memory, size).await?;
            let content = read_content(&mut answers, length).await?;
            let message = Message::parse(&content).map_err(Broken::Refused)?;
            let search = match message.is_result() {
                true => self.searches.lock().await.remove(&message.id),
                false => Some(self.searches.lock().await.get(&message.id).ok_or(Broken::Refused(MALFORMED))?.clone()),
            };
            match search {
                // Sending fails if the caller has given up on the search, which is fine.
                Some(search) => drop(search.send(Waiting { content, _place: place, _memory: memory })),
                None => client.write_all(&message.rewritten().map_err(Broken::Refused)?).await?,
            }
        }
    }
}
