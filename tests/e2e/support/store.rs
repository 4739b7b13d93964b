//! A store of its own for each test: SQLite, or PostgreSQL if `ROLLCALL_TEST_STORE=postgres`.

use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use super::{Outcome, feed, rollcall, serve};

static POSTGRES: LazyLock<(Child, String)> = LazyLock::new(|| serve("postgres"));
static SCHEMAS: AtomicU32 = AtomicU32::new(0);

pub enum TestStore {
    File(PathBuf),
    Schema(String),
}

impl TestStore {
    pub fn usual(folder: &Path) -> Self {
        match std::env::var("ROLLCALL_TEST_STORE").as_deref() {
            Ok("postgres") => Self::postgres(),
            _ => Self::File(folder.join("rollcall.db")),
        }
    }

    pub fn postgres() -> Self {
        let schema = format!("test{}", SCHEMAS.fetch_add(1, Ordering::Relaxed));
        let store = Self::Schema(schema.clone());
        store.sql(&format!("CREATE SCHEMA {schema}"));
        store
    }

    /// For `--state`.
    pub fn location(&self) -> String {
        match self {
            Self::File(path) => path.display().to_string(),
            Self::Schema(schema) => format!("{}?options=-csearch_path%3D{schema}", POSTGRES.1),
        }
    }

    pub fn sql(&self, sql: &str) -> String {
        if let Self::File(path) = self {
            let script = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.argv[2])";
            return Outcome::from(Command::new("python3").args(["-c", script]).arg(path).arg(sql).output().unwrap())
                .exits(0)
                .stdout;
        }
        Outcome::from(Command::new("psql").args(["-XAt", "-c", sql, &self.location()]).output().unwrap())
            .exits(0)
            .stdout
    }

    /// All that is stored, as text. An export shows what is compressed in the store.
    pub fn text(&self) -> String {
        let export = feed(rollcall().args(["state", "export", "--state", &self.location()]), "");
        self.raw_text() + &export.stdout
    }

    fn raw_text(&self) -> String {
        match self {
            Self::File(path) => {
                let files = [path.clone(), path.with_extension("db-wal")].map(|file| std::fs::read(file).unwrap_or_default());
                String::from_utf8_lossy(&files.concat()).into_owned()
            }
            Self::Schema(_) => self.sql(
                "SELECT query_to_xml('TABLE ' || tablename, true, true, '') FROM pg_tables WHERE schemaname = current_schema()",
            ),
        }
    }

    pub fn lose(&self) {
        match self {
            Self::File(path) => std::fs::remove_file(path).unwrap(),
            Self::Schema(schema) => drop(self.sql(&format!("DROP SCHEMA {schema} CASCADE; CREATE SCHEMA {schema}"))),
        }
    }
}
