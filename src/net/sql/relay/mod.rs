//! A proxy between sqlx and the server that limits the size of messages, since sqlx would buffer one of any size. It
//! listens on a Unix socket, because sqlx cannot be given a stream that is already open.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tempfile::TempDir;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::UnixListener;
use tokio_util::task::AbortOnDropHandle;

use super::Dialect;
use crate::model::locked;
use crate::net::budget::{ConnectionPermit, OverBudget, ReplyMemory, Waits, in_current_share};
use crate::net::{MALFORMED, MAX_MESSAGE_BYTES, Stream};

/// sqlx finds a PostgreSQL socket by its directory and this number.
pub const PORT: u16 = 5432;
const TOO_LARGE: &str = "a row or a message is larger than 32 MiB";
/// An allowance for bytes that are in transit besides the row that is being read.
const SLACK_BYTES: usize = 1 << 20;
/// This much counts as part of the connection. It is more than the socket to sqlx holds, so short rows never wait.
const UNCOUNTED_BYTES: usize = 384 << 10;
/// A connection that is lost this soon after a wait for memory is taken to be lost because of it.
const SOON_AFTER_WAIT: Duration = Duration::from_secs(5);
const PARAMETER_STATUS: u8 = b'S';
const MAX_SETTINGS_BYTES: usize = 4 << 20;

/// Limits the size of a row by counting the bytes that pass. That works even for MySQL, whose bytes are encrypted.
#[derive(Default)]
pub struct Meter {
    /// Bytes received since sqlx last returned a row or an outcome.
    bytes_since_last_row: AtomicUsize,
    /// The error with which the relay ended.
    broken: Mutex<Option<io::Error>>,
    pub waits: Waits,
    /// Whether memory for a large row is reserved. It stays so, since sqlx keeps its buffer.
    pub holds_much_memory: AtomicBool,
}

pub struct Relay {
    pub socket: PathBuf,
    pub meter: Arc<Meter>,
    pub task: AbortOnDropHandle<()>,
}

/// Tracks the length fields of PostgreSQL's messages, since sqlx allocates whatever length a message announces.
#[derive(Default)]
struct Frames {
    header: Vec<u8>,
    /// How many bytes of the current message are still to come.
    rest: usize,
    /// The total size of the `ParameterStatus` messages, which sqlx keeps for as long as the connection lasts.
    settings: usize,
}

impl Meter {
    /// Every row and every outcome of a statement must pass through this, which resets the count of bytes. An I/O or
    /// TLS error is replaced by the relay's own, since sqlx sees only that its socket was closed.
    pub fn judge<T>(&self, outcome: sqlx::Result<T>) -> sqlx::Result<T> {
        self.bytes_since_last_row.store(0, Relaxed);
        outcome.map_err(|error| match error {
            sqlx::Error::Io(_) | sqlx::Error::Tls(_) => match locked(&self.broken).take() {
                // The relay's own refusals, such as of a row that is too large.
                Some(broken) if broken.kind() == io::ErrorKind::Other => broken.into(),
                _ if self.waits.any_within(SOON_AFTER_WAIT) => io::Error::other(OverBudget::server_gave_up()).into(),
                broken => broken.map_or(error, Into::into),
            },
            error => error,
        })
    }
}

impl Frames {
    fn follow(&mut self, mut bytes: &[u8]) -> Result<(), &'static str> {
        loop {
            let passed = self.rest.min(bytes.len());
            self.rest -= passed;
            let Some((byte, more)) = bytes[passed..].split_first() else { return Ok(()) };
            self.header.push(*byte);
            bytes = more;
            if let [kind, a, b, c, d] = self.header[..] {
                let length = u32::from_be_bytes([a, b, c, d]) as usize;
                self.settings += if kind == PARAMETER_STATUS { length } else { 0 };
                if length > MAX_MESSAGE_BYTES {
                    return Err(TOO_LARGE);
                }
                let rest = length.checked_sub(4).filter(|_| self.settings <= MAX_SETTINGS_BYTES);
                self.rest = rest.ok_or(MALFORMED)?;
                self.header.clear();
            }
        }
    }
}

/// Listens on a Unix socket in a new directory that only this process's user can enter.
fn listen(parent: &Path) -> io::Result<(TempDir, PathBuf, UnixListener)> {
    let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
    let directory = tempfile::Builder::new().permissions(private).tempdir_in(parent)?;
    let socket = directory.path().join(format!(".s.PGSQL.{PORT}"));
    UnixListener::bind(&socket).map(|listener| (directory, socket, listener))
}

impl Relay {
    /// Starts a relay that accepts one client. For PostgreSQL, `server` must yield decrypted messages.
    pub fn to(server: Box<dyn Stream>, dialect: Dialect, permit: ConnectionPermit) -> io::Result<Self> {
        // TMPDIR may be too long for the address of a socket.
        let listening = listen(&std::env::temp_dir()).or_else(|error| listen("/tmp".as_ref()).map_err(|_| error));
        let (directory, socket, listener) =
            listening.map_err(|error| io::Error::other(format!("cannot make a socket in TMPDIR: {error}")))?;
        let meter = Arc::new(Meter { waits: permit.waits.clone(), ..Meter::default() });
        let frames = (dialect == Dialect::Postgres).then(Frames::default);
        let own = meter.clone();
        let task = tokio::spawn(in_current_share(async move {
            let _permit = permit;
            let Ok((mut client, _)) = listener.accept().await else { return };
            drop((listener, directory));
            let ((answers, mut to_server), (mut requests, to_client)) = (tokio::io::split(server), client.split());
            let ended = tokio::select! {
                biased;
                passed = pass_on(answers, to_client, &own, frames) => passed,
                copied = tokio::io::copy(&mut requests, &mut to_server) => copied.map(drop),
            };
            *locked(&own.broken) = ended.err();
        }));
        Ok(Self { socket, meter, task: AbortOnDropHandle::new(task) })
    }
}

async fn pass_on(
    mut answers: impl AsyncRead + Unpin,
    mut client: impl AsyncWrite + Unpin,
    meter: &Meter,
    mut frames: Option<Frames>,
) -> io::Result<()> {
    let (mut buffer, mut memory) = (vec![0; 32 << 10], ReplyMemory::default());
    loop {
        let length = answers.read(&mut buffer).await?;
        if length == 0 {
            return Ok(());
        }
        let pending = meter.bytes_since_last_row.fetch_add(length, Relaxed);
        if pending > MAX_MESSAGE_BYTES + SLACK_BYTES {
            return Err(io::Error::other(TOO_LARGE));
        }
        frames.iter_mut().try_for_each(|frames| frames.follow(&buffer[..length])).map_err(io::Error::other)?;
        let kept = pending + frames.as_ref().map_or(0, |frames| frames.rest + frames.settings);
        if kept > UNCOUNTED_BYTES {
            // sqlx copies a long message from one buffer into another, which doubles as it grows.
            let needed = 2 * kept.next_power_of_two().min(MAX_MESSAGE_BYTES);
            memory.grow_to(needed, &meter.waits).await.map_err(io::Error::other)?;
            meter.holds_much_memory.store(memory.is_large(), Relaxed);
        }
        client.write_all(&buffer[..length]).await?;
    }
}

#[cfg(test)]
mod fuzz_tests;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_is_found_wherever_the_stream_is_cut() {
        let sound = b"D\0\0\0\x09\xff\xff\xff\xff\xffZ\0\0\0\x04";
        for size in 1..=sound.len() {
            let mut frames = Frames::default();
            let mut follow = |bytes: &[u8]| bytes.chunks(size).try_for_each(|chunk| frames.follow(chunk));
            assert_eq!((follow(sound), follow(b"D\x02\0\0\x01")), (Ok(()), Err(TOO_LARGE)), "{size}");
        }
    }
}
