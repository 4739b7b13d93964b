//! A database of its own on a real PostgreSQL or MariaDB.

use std::process::{Child, Command};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{Json, feed, json, serve};

static SERVERS: LazyLock<(Child, String)> = LazyLock::new(|| serve("databases"));
static DATABASES: AtomicU32 = AtomicU32::new(0);

pub struct Database {
    pub is_postgres: bool,
    name: String,
    /// `host:port`.
    address: &'static str,
    pub ca_file: &'static str,
}

impl Database {
    pub fn new(is_postgres: bool) -> Self {
        let lines: Vec<_> = SERVERS.1.split('\t').collect();
        let address = lines[usize::from(!is_postgres)].split('/').nth(2).unwrap().rsplit('@').next().unwrap();
        let name = format!("d{}", DATABASES.fetch_add(1, Relaxed));
        let first = Self {
            is_postgres,
            name: if is_postgres { "postgres" } else { "mysql" }.into(),
            address,
            ca_file: lines[2],
        };
        first.sql(&match is_postgres {
            true => format!("CREATE DATABASE {name} OWNER job"),
            false => format!("CREATE DATABASE {name}; GRANT ALL ON {name}.* TO job"),
        });
        Self { name, ..first }
    }

    /// `url` and `auth`, with the password under this Secret's key `secret`.
    pub fn spec(&self, secret: &str) -> Json {
        let url = format!("{}://{}/{}", if self.is_postgres { "postgres" } else { "mysql" }, self.address, self.name);
        json!({"url": url, "auth": {"basic": {"username": "job", "secretRef": {"name": secret, "key": "secret"}}}})
    }

    /// The rows, with nothing for null.
    #[track_caller]
    pub fn sql(&self, text: &str) -> Vec<Vec<String>> {
        let outcome = if self.is_postgres {
            let user = if self.name == "postgres" { "postgres" } else { "job:secret" };
            let url = format!("postgres://{user}@{}/{}", self.address, self.name);
            feed(Command::new("psql").args(["-XAtq", "-F", "\t", "-v", "ON_ERROR_STOP=1", &url]), text)
        } else {
            let (host, port) = self.address.split_once(':').unwrap();
            let options =
                ["--no-defaults", "--default-character-set=utf8mb4", "-NBr", "-u", "root", "-h", host, "-P", port];
            feed(Command::new("mariadb").args(options).arg(&self.name), text)
        };
        let cell = |text: &str| if text == "NULL" { String::new() } else { text.into() };
        outcome.exits(0).stdout.lines().map(|line| line.split('\t').map(cell).collect()).collect()
    }
}
