//! Queries on the real PostgreSQL and MariaDB.

use super::{Directory, Feature, assert_target, common_scenario, world_of};
use crate::support::*;

struct Hr {
    database: Database,
    has_watermark: bool,
}

impl Hr {
    fn new(is_postgres: bool, has_watermark: bool) -> Self {
        let (database, time) = (Database::new(is_postgres), if is_postgres { "timestamptz" } else { "datetime(6)" });
        database.sql(&format!(
            "CREATE TABLE people (id SERIAL, user_name text, job_title text, manager bigint, account_enabled boolean, changed {time});
             CREATE TABLE teams (name text, member bigint);
             CREATE TABLE trouble (is_on int)"
        ));
        // This ends the connection at the second row.
        database.sql(if is_postgres {
            "CREATE FUNCTION survives(id bigint) RETURNS boolean RETURN
             CASE WHEN id > 1 AND EXISTS (TABLE trouble) THEN pg_terminate_backend(pg_backend_pid()) ELSE true END"
        } else {
            "DELIMITER //
             CREATE FUNCTION survives(id bigint) RETURNS boolean BEGIN
             IF id > 1 AND EXISTS (SELECT 1 FROM trouble) THEN KILL CONNECTION_ID(); END IF; RETURN true; END"
        });
        Self { database, has_watermark }
    }

    fn set(&self, name: &str, assignment: &str) {
        self.database
            .sql(&format!("UPDATE people SET {assignment}, changed = CURRENT_TIMESTAMP(6) WHERE user_name = '{name}'"));
    }
}

impl Directory for Hr {
    fn source(&self) -> Json {
        let mut spec = self.database.spec("directory");
        spec["users"] = json!({"query": "SELECT * FROM people WHERE survives(id) -- all\n;", "id": "id"});
        if self.has_watermark {
            merge(&mut spec["users"], &json!({"watermark": "changed", "overlap": "0s"}));
        }
        spec["groups"] = json!({"query": "SELECT * FROM teams", "id": "name", "member": "member"});
        json!({"sql": spec})
    }

    fn secret(&self) -> &str {
        "secret"
    }

    fn join(&self, name: &str) {
        self.database.sql(&format!(
            "INSERT INTO people (user_name, job_title, account_enabled, changed) VALUES ('{name}', 'Clerk', true, CURRENT_TIMESTAMP(6))"
        ));
    }

    fn rename(&self, name: &str, new: &str) {
        self.set(name, &format!("user_name = '{new}'"));
    }

    fn clear_title(&self, name: &str) {
        self.set(name, "job_title = NULL");
    }

    fn set_manager(&self, name: &str, manager: Option<&str>) {
        let id = manager.map(|name| {
            self.database.sql(&format!("SELECT id FROM people WHERE user_name = '{name}'")).concat().concat()
        });
        self.set(name, &format!("manager = {}", id.as_deref().unwrap_or("NULL")));
    }

    fn set_enabled(&self, name: &str, enabled: bool) {
        self.set(name, &format!("account_enabled = {enabled}"));
    }

    fn delete(&self, name: &str) {
        self.database.sql(&format!("DELETE FROM people WHERE user_name = '{name}'"));
    }

    fn set_group(&self, name: &str, members: &[&str]) {
        self.database.sql(&format!(
            "DELETE FROM teams WHERE name = '{name}'; INSERT INTO teams SELECT '{name}', id FROM people WHERE user_name IN ('{}')",
            members.join("', '")
        ));
    }

    fn cut(&self, cuts: bool) {
        self.database.sql(if cuts { "INSERT INTO trouble VALUES (1)" } else { "DELETE FROM trouble" });
    }

    fn lacks(&self) -> &[Feature] {
        if self.has_watermark { &[] } else { &[Feature::ChangeFeed] }
    }
}

#[test]
fn the_common_scenario() {
    for (is_postgres, has_watermark) in [(true, true), (false, true), (true, false)] {
        assert_eq!(common_scenario(&Hr::new(is_postgres, has_watermark)), "null");
    }
}

#[test]
fn a_watermark_hides_no_deletion_no_duplicate_and_nothing_after_a_time_in_the_future() {
    for is_postgres in [true, false] {
        let hr = Hr::new(is_postgres, true);
        ["ann", "bob", "cy"].iter().for_each(|name| hr.join(name));
        hr.database.sql("UPDATE people SET changed = '2999-01-01' WHERE user_name = 'cy'");
        let world = world_of(&hr).settled();
        hr.set_enabled("cy", false);
        assert_target(&world, "ann bob (cy)", "");
        hr.delete("bob");
        hr.join("di");
        assert_target(&world, "ann (bob) (cy) di", "");
        hr.database.sql("CREATE VIEW twice AS SELECT * FROM people UNION ALL SELECT id, 'eve', job_title, manager, true, changed FROM people WHERE job_title IS NULL");
        world.edit(json!({"source": {"sql": {"users": {"query": "SELECT * FROM twice"}}}}));
        world.sync().exits(0);
        hr.clear_title("ann");
        assert_eq!(world.sync().exits(1).failures(), ["1 DuplicateId"]);
    }
}

#[test]
fn a_query_cannot_write_and_its_mistakes_are_named() {
    for is_postgres in [true, false] {
        let hr = Hr::new(is_postgres, false);
        hr.join("ann");
        hr.database.sql(if is_postgres {
            "CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS 'DELETE FROM people; SELECT 1'"
        } else {
            "DELIMITER //\nCREATE FUNCTION wipe() RETURNS int BEGIN DELETE FROM people; RETURN 1; END"
        });
        let world = world_of(&hr).settled();
        for (users, code, expected) in [
            (json!({"query": "SELECT wipe() AS id, 'x' AS mail"}), 1, "read"),
            (json!({"query": "SELECT 1) AS q; DELETE FROM people; SELECT * FROM (SELECT 1"}), 1, "SourceUnreadable"),
            (json!({"query": "SELECT * FROM nowhere"}), 1, "nowhere"),
            (json!({"query": "SELECT * FROM people", "watermark": "user_name"}), 2, "a timestamp or a number"),
            (json!({"watermark": "chnged"}), 2, "did you mean"),
            (json!({"query": "SELECT * FROM people WHERE changed < NOW()"}), 2, "reads the time"),
        ] {
            world.edit(json!({"source": {"sql": {"users": users}}}));
            let outcome = world.sync().exits(code);
            assert_contains((outcome.stdout + &outcome.stderr).replace("READ", "read"), expected);
        }
        assert_eq!(
            (hr.database.sql("SELECT user_name FROM people").concat(), world.app.roster()),
            (vec!["ann".into()], "ann".into())
        );
    }
}

#[test]
fn the_server_and_the_password_are_checked() {
    for is_postgres in [true, false] {
        let hr = Hr::new(is_postgres, false);
        let world = world_of(&hr);
        let check = || {
            text(
                &world
                    .command(&["check", "-o", "json"])
                    .env("PGPASSWORD", "secret")
                    .output()
                    .map(Outcome::from)
                    .unwrap()
                    .json["source"]["message"],
            )
        };
        world.edit(json!({"source": {"sql": {"tls": {}}}}));
        assert_contains(check(), "certificate");
        world.put(config_map("ca", json!({"ca": std::fs::read_to_string(hr.database.ca_file).unwrap()})));
        world.edit(json!({"source": {"sql": {"tls": {"ca": {"configMapRef": {"name": "ca", "key": "ca"}}}}}}));
        assert_eq!(check(), "read 0 rows");
        world.put(secret("directory", json!({"secret": "wrong"})));
        assert_contains(check(), "job");
        assert_eq!(world.sync().exits(1).json["quarantine"]["reason"], "SourceCredentials");
        world.edit(json!({"source": {"sql": {"url": "postgres://127.0.0.1/hr?sslrootcert=ca.crt"}}}));
        assert_contains(world.text(&["validate"]).exits(2).stderr, "no options");
    }
}
