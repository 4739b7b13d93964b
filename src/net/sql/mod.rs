//! Connects to a job's PostgreSQL or MySQL database, through sqlx.
//!
//! - `Database`, in this file, checks the settings, sets up TLS, connects, and classifies errors.
//! - `statement` builds SQL in either dialect, and `connection` runs it.
//! - `relay` sits between sqlx and the server, to limit the size of messages.
//! - `survive` turns a panic in sqlx into an error.

mod connection;
mod relay;
mod statement;
mod survive;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use rustls::ClientConfig;
use secrecy::{ExposeSecret, SecretString};
use sqlx::ConnectOptions;
use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use url::Url;

use super::budget::{ConnectionPermit, OverBudget};
use super::tls::{Pems, unverified_config};
use super::{MALFORMED, ResolvedRefs, Stream, is_loopback, stream, tls_config};
use crate::api::{SqlAuth, Tls};
use crate::model::text::printable;
use crate::model::{Fault, FieldPath, Problem, Side};
use connection::Client;
pub use connection::{Connection, Texts};
use relay::Relay;
pub use statement::{Dialect, Statement};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// PostgreSQL's `SSLRequest` message.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];
/// Without strict mode, MySQL truncates a value that is too long and reports success.
const MYSQL_SETTINGS: &str = "SET sql_mode = CONCAT(@@sql_mode, ',STRICT_ALL_TABLES')";

/// The connection settings, which the SQL source and the SQL target both have.
pub struct Address<'a> {
    pub url: &'a str,
    pub auth: &'a SqlAuth,
    pub tls: Option<&'a Tls>,
    pub insecure: bool,
}

pub struct Database {
    pub dialect: Dialect,
    url: Url,
    side: Side,
    user: String,
    password: SecretString,
    /// Whether TLS is required and the certificate verified. If not, TLS is still used when the server offers it.
    verifies: bool,
    tls: Encryption,
}

enum Encryption {
    /// For PostgreSQL, TLS is set up here, so that the relay sees the messages in the clear.
    Own(Arc<ClientConfig>),
    /// For MySQL, sqlx sets up TLS, since it starts in the middle of MySQL's own handshake.
    BySqlx(Pems),
}

impl Database {
    pub fn new(address: &Address, side: Side, refs: &ResolvedRefs, field_path: &FieldPath) -> Result<Self, Problem> {
        let refuse = |why: &str| field_path.field("url").error(why);
        let is_bare = |url: &Url| url.has_host() && url.path().len() > 1 && url.query().is_none();
        let url = Url::parse(address.url).ok().filter(|url| is_bare(url) && !url.authority().contains(['@', '%']));
        let (dialect, url) = match url.as_ref().map(Url::scheme).zip(url.clone()) {
            Some(("postgres" | "postgresql", url)) => (Dialect::Postgres, url),
            Some(("mysql" | "mariadb", url)) => (Dialect::MySql, url),
            _ => {
                let form = "write it like postgres://host/database or mysql://host:3306/database";
                return Err(refuse(&format!("{form}, with no credentials and no options")));
            }
        };
        refs.hosts.check(&url.host_str().unwrap_or_default().to_lowercase()).map_err(|why| refuse(&why))?;
        let verifies = address.tls.is_some() || !(address.insecure || is_loopback(&url));
        let tls = match (dialect, &field_path.field("tls")) {
            (Dialect::MySql, field_path) => Encryption::BySqlx(Pems::new(address.tls, refs, field_path)?),
            (_, field_path) if verifies => Encryption::Own(tls_config(address.tls, refs, field_path)?.into()),
            (_, field_path) => Encryption::Own(unverified_config(field_path)?.into()),
        };
        let basic = &address.auth.basic;
        Ok(Self {
            verifies,
            tls,
            password: refs.credential(&basic.secret_ref, &field_path.field("auth.basic"))?,
            user: basic.username.clone(),
            dialect,
            url,
            side,
        })
    }

    pub fn name(&self) -> &str {
        self.url.as_str()
    }

    /// The fault for an error that concerns the database as a whole, and not one record.
    pub fn fault(&self, error: &sqlx::Error) -> Fault {
        if let Some(fault) = over_budget(error) {
            return fault;
        }
        let reason = match error.as_database_error().map(|error| error.code().unwrap_or_default()).as_deref() {
            Some(code) if code.starts_with("28") => self.side.credentials(),
            _ if is_transient(error) => self.side.unreachable(),
            _ => self.side.unusable(),
        };
        reason.fault(format!("{}: {}", self.name(), words(error)))
    }

    pub async fn connect(&self, permit: ConnectionPermit) -> Result<Connection, Fault> {
        let waits = permit.waits.clone();
        let connected = waits.timeout(CONNECT_TIMEOUT, self.open(permit)).await;
        connected.unwrap_or_else(|_| Err(timed_out())).map_err(|error| self.fault(&error))
    }

    async fn open(&self, permit: ConnectionPermit) -> sqlx::Result<Connection> {
        let database = percent_decode_str(&self.url.path()[1..]).decode_utf8_lossy();
        macro_rules! connect {
            ($options:expr, $relay:expr) => {{
                let options = $options.database(&database).username(&self.user).password(self.password.expose_secret());
                $relay.meter.judge(options.disable_statement_logging().connect().await)?
            }};
        }
        match &self.tls {
            Encryption::Own(tls) => {
                let relay = Relay::to(self.postgres_stream(tls).await?, self.dialect, permit)?;
                let options = PgConnectOptions::new_without_pgpass().application_name("rollcall").port(relay::PORT);
                let options = options.socket(relay.socket.with_file_name("")).ssl_mode(PgSslMode::Disable);
                Ok(Connection { client: Client::Postgres(connect!(options, relay)), relay })
            }
            Encryption::BySqlx(Pems { ca, identity }) => {
                let relay = Relay::to(Box::new(stream::connect(&self.url, 3306).await?), self.dialect, permit)?;
                let options = MySqlConnectOptions::new().socket(&relay.socket).ssl_mode(MySqlSslMode::Preferred);
                let mut options = options.tls_sni_servername(stream::host_of(&self.url));
                if self.verifies {
                    options = options.ssl_mode(MySqlSslMode::VerifyIdentity).ssl_ca_from_pem(ca.to_vec());
                }
                if let Some((chain, key)) = identity {
                    options = options.ssl_client_cert_from_pem(chain).ssl_client_key_from_pem(key);
                }
                let mut connection = Connection { client: Client::MySql(connect!(options, relay)), relay };
                connection.command(MYSQL_SETTINGS).await.map(|()| connection)
            }
        }
    }

    /// Connects and negotiates TLS. It reads no byte beyond the server's one-byte answer, so that nothing sent in the
    /// clear can be mistaken for encrypted data.
    async fn postgres_stream(&self, tls: &Arc<ClientConfig>) -> io::Result<Box<dyn Stream>> {
        let mut stream = stream::connect(&self.url, 5432).await?;
        stream.write_all(&SSL_REQUEST).await?;
        match stream.read_u8().await? {
            b'S' => stream::encrypt(stream, &self.url, tls.clone()).await,
            b'N' if self.verifies => Err(io::Error::other("the server does not support TLS")),
            b'N' => Ok(Box::new(stream)),
            _ => Err(io::Error::other(MALFORMED)),
        }
    }
}

pub fn timed_out() -> sqlx::Error {
    io::Error::other("it does not answer").into()
}

/// The fault, if the error comes from the operator's budget and not from the database.
pub fn over_budget(error: &sqlx::Error) -> Option<Fault> {
    let sqlx::Error::Io(error) = error else { return None };
    error.get_ref()?.downcast_ref::<OverBudget>().cloned().map(Fault::from)
}

/// The error's message, shortened and made safe to print.
pub fn words(error: &sqlx::Error) -> String {
    match (error, error.as_database_error()) {
        (_, Some(error)) => printable(error.message(), 300),
        (sqlx::Error::Io(error), _) if error.kind() == io::ErrorKind::UnexpectedEof => stream::CLOSED.into(),
        (sqlx::Error::Io(error), _) => printable(&error.to_string(), 300),
        (error, _) => printable(&error.to_string(), 300),
    }
}

/// Whether the error is transient, and no fault of the statement: a lost connection, a deadlock, a lack of resources or
/// a shutdown.
pub fn is_transient(error: &sqlx::Error) -> bool {
    let code = error.as_database_error().map(|error| error.code().unwrap_or_default());
    code.is_none_or(|code| ["08", "40", "53", "55", "57", "58", "70"].iter().any(|class| code.starts_with(class)))
}
