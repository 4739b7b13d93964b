//! A connection to a job's PostgreSQL or MySQL database. Values travel as text, and always bound.

use std::time::Duration;

use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use percent_encoding::percent_decode_str;
use secrecy::{ExposeSecret, SecretString};
use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{
    AssertSqlSafe, Column as _, ConnectOptions, Executor, MySqlConnection, PgConnection, Row, SqlSafeStr,
    Statement as _, TypeInfo,
};
use url::Url;

use super::tls::Pems;
use super::{Data, is_loopback, resolve};
use crate::api::{SqlAuth, Tls};
use crate::model::text::printable;
use crate::model::{Fault, Place, Problem, Side};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// Without strict mode, MySQL cuts a value that is too long and calls that a success.
const MYSQL_SETTINGS: &str = "SET sql_mode = CONCAT(@@sql_mode, ',STRICT_ALL_TABLES')";

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Postgres,
    MySql,
}

/// The fields that every database has in a spec.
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
    /// `None` where TLS is not verified.
    tls: Option<Pems>,
}

pub enum Connection {
    Postgres(PgConnection),
    MySql(MySqlConnection),
}

pub struct Statement {
    dialect: Dialect,
    text: String,
    values: Vec<Option<String>>,
}

pub type Texts = Vec<Option<String>>;

impl Dialect {
    pub fn quote(self, name: &str) -> String {
        let mark = if self == Self::Postgres { "\"" } else { "`" };
        format!("{mark}{}{mark}", name.replace(mark, &mark.repeat(2)))
    }

    /// A time comes in ISO 8601 from PostgreSQL, whatever its `DateStyle`.
    pub fn as_text(self, expression: &str) -> String {
        match self {
            Self::Postgres => format!("to_jsonb({expression}) #>> '{{}}'"),
            Self::MySql => format!("CAST({expression} AS CHAR)"),
        }
    }

    pub fn statement(self, text: impl Into<String>) -> Statement {
        Statement { dialect: self, text: text.into(), values: Vec::new() }
    }
}

impl Statement {
    pub fn then(mut self, text: &str) -> Self {
        self.text += text;
        self
    }

    /// PostgreSQL converts text only when told to which type.
    pub fn bind(mut self, value: Option<String>, cast: Option<&str>) -> Self {
        self.values.push(value);
        self.text += &match (self.dialect, cast) {
            (Dialect::MySql, _) => "?".into(),
            (Dialect::Postgres, None) => format!("${}", self.values.len()),
            (Dialect::Postgres, Some(name)) => format!("CAST(${} AS {name})", self.values.len()),
        };
        self
    }

    fn query<'a, D: sqlx::Database>(self) -> sqlx::query::Query<'a, D, D::Arguments>
    where
        Option<String>: sqlx::Encode<'a, D> + sqlx::Type<D>,
    {
        self.values.into_iter().fold(sqlx::query(AssertSqlSafe(self.text)), |query, value| query.bind(value))
    }
}

impl Database {
    pub fn new(address: &Address, side: Side, data: &Data, place: &Place) -> Result<Self, Problem> {
        let refuse = |why: &str| place.field("url").error(why);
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
        data.hosts.check(&url.host_str().unwrap_or_default().to_lowercase()).map_err(|why| refuse(&why))?;
        let pems = Pems::new(address.tls, data, &place.field("tls"))?;
        // sqlx takes this from the environment, and has no way to leave it out.
        if dialect == Dialect::Postgres && pems.identity.is_none() && std::env::var_os("PGSSLCERT").is_some() {
            return Err(refuse("PGSSLCERT is set, so the job would present a certificate that is not its own"));
        }
        let basic = &address.auth.basic;
        Ok(Self {
            tls: (address.tls.is_some() || !(address.insecure || is_loopback(&url))).then_some(pems),
            password: data.credential(&basic.secret_ref, &place.field("auth.basic"))?,
            user: basic.username.clone(),
            dialect,
            url,
            side,
        })
    }

    pub fn name(&self) -> &str {
        self.url.as_str()
    }

    /// For an error that concerns the database as a whole.
    pub fn fault(&self, error: &sqlx::Error) -> Fault {
        let reason = match error.as_database_error().map(|error| error.code().unwrap_or_default()).as_deref() {
            Some(code) if code.starts_with("28") => self.side.credentials(),
            _ if is_passing(error) => self.side.unreachable(),
            _ => self.side.unusable(),
        };
        reason.fault(format!("{}: {}", self.name(), words(error)))
    }

    pub async fn connect(&self) -> Result<Connection, Fault> {
        let connected = tokio::time::timeout(CONNECT_TIMEOUT, self.open()).await;
        connected.unwrap_or_else(|_| Err(timed_out())).map_err(|error| self.fault(&error))
    }

    /// Goes to the address that was checked, and verifies the name.
    async fn open(&self) -> sqlx::Result<Connection> {
        let host = self.url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let port = self.url.port().unwrap_or(if self.dialect == Dialect::Postgres { 5432 } else { 3306 });
        let address = tokio::net::TcpStream::connect(resolve(host, port).await?.as_slice()).await?.peer_addr()?.ip();
        let database = percent_decode_str(&self.url.path()[1..]).decode_utf8_lossy();
        macro_rules! connect {
            ($options:expr, $mode:ident :: { $verified:ident, $unverified:ident }, $ca:ident) => {{
                let mut options = $options.port(port).database(&database).ssl_mode($mode::$unverified);
                if let Some(Pems { ca, identity }) = &self.tls {
                    options = options.ssl_mode($mode::$verified).$ca(ca.to_vec());
                    if let Some((chain, key)) = identity {
                        options = options.ssl_client_cert_from_pem(chain).ssl_client_key_from_pem(key);
                    }
                }
                let options = options.username(&self.user).password(self.password.expose_secret());
                options.disable_statement_logging().connect().await?
            }};
        }
        if self.dialect == Dialect::Postgres {
            let options =
                PgConnectOptions::new_without_pgpass().host(host).hostaddr(address).application_name("rollcall");
            let connection = connect!(options, PgSslMode::{VerifyFull, Prefer}, ssl_root_cert_from_pem);
            return Ok(Connection::Postgres(connection));
        }
        let options = MySqlConnectOptions::new().host(&address.to_string()).tls_sni_servername(host);
        let mut connection =
            Connection::MySql(connect!(options, MySqlSslMode::{VerifyIdentity, Preferred}, ssl_ca_from_pem));
        connection.command(MYSQL_SETTINGS).await.map(|()| connection)
    }
}

pub fn timed_out() -> sqlx::Error {
    std::io::Error::other("it does not answer").into()
}

pub fn words(error: &sqlx::Error) -> String {
    match (error, error.as_database_error()) {
        (_, Some(error)) => printable(error.message(), 300),
        (sqlx::Error::Io(error), _) => printable(&error.to_string(), 300),
        (error, _) => printable(&error.to_string(), 300),
    }
}

/// A lost connection, a deadlock, a lack of resources or a shutdown: nothing that the statement got wrong.
pub fn is_passing(error: &sqlx::Error) -> bool {
    let code = error.as_database_error().map(|error| error.code().unwrap_or_default());
    code.is_none_or(|code| ["08", "40", "53", "55", "57", "58", "70"].iter().any(|class| code.starts_with(class)))
}

macro_rules! on_either {
    ($self:expr, |$connection:ident| $work:expr) => {
        match $self {
            Connection::Postgres($connection) => $work,
            Connection::MySql($connection) => $work,
        }
    };
}

impl Connection {
    pub async fn command(&mut self, text: &'static str) -> sqlx::Result<()> {
        on_either!(self, |connection| connection.execute(text).await.map(drop))
    }

    /// The name and the type of each column that the query would give.
    pub async fn columns(&mut self, query: String) -> sqlx::Result<Vec<(String, String)>> {
        on_either!(self, |connection| {
            let prepared = connection.prepare(AssertSqlSafe(query).into_sql_str()).await?;
            Ok(prepared.columns().iter().map(|own| (own.name().into(), own.type_info().name().into())).collect())
        })
    }

    /// Every column must be text.
    pub fn rows(&mut self, statement: Statement) -> BoxStream<'_, sqlx::Result<Texts>> {
        on_either!(self, |connection| {
            let rows = statement.query().fetch(connection);
            rows.map(|row| row.and_then(|row| (0..row.len()).map(|index| row.try_get_unchecked(index)).collect()))
                .boxed()
        })
    }

    pub async fn all(&mut self, statement: Statement) -> sqlx::Result<Vec<Texts>> {
        self.rows(statement).try_collect().await
    }

    pub async fn close(self) {
        let close = async { on_either!(self, |connection| sqlx::Connection::close(connection).await) };
        drop(tokio::time::timeout(Duration::from_secs(1), close).await);
    }
}
