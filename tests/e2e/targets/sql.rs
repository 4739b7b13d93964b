//! Tables in the real PostgreSQL and MariaDB.

use super::{Account, Stage, System, common_scenario, follow_example};
use crate::support::*;

fn shop(is_postgres: bool) -> Database {
    let (database, key) = (Database::new(is_postgres), if is_postgres { "bigint" } else { "bigint unsigned" });
    database.sql(&format!(
        "CREATE TABLE accounts (id SERIAL PRIMARY KEY, login varchar(60), full_name text, title varchar(60),
             active boolean DEFAULT true, manager_id {key});
         CREATE TABLE teams (id uuid DEFAULT {}() PRIMARY KEY, name text);
         CREATE TABLE team_members (team_id uuid REFERENCES teams (id), account_id {key} REFERENCES accounts (id))",
        if is_postgres { "gen_random_uuid" } else { "uuid" }
    ));
    database
}

impl System for Database {
    fn prepare(&self, world: &World) {
        world.put(secret("system", json!({"secret": "secret"})));
        follow_example(world, "sql-target", json!({"sql": self.spec("system")}));
    }

    fn accounts(&self) -> Vec<Account> {
        let account = |row: Vec<String>| {
            let [id, name, full_name, title, active, manager] = row.try_into().unwrap();
            Account { id, name, full_name, title, is_active: ["t", "1"].contains(&active.as_str()), manager }
        };
        self.sql("SELECT id, login, full_name, title, active, manager_id FROM accounts")
            .into_iter()
            .map(account)
            .collect()
    }

    fn groups(&self) -> Option<Vec<(String, Vec<String>)>> {
        let members = |id| self.sql(&format!("SELECT account_id FROM team_members WHERE team_id = '{id}'")).concat();
        Some(self.sql("SELECT id, name FROM teams").iter().map(|row| (row[1].clone(), members(&row[0]))).collect())
    }

    fn add_by_hand(&self, name: &str) {
        self.sql(&format!("INSERT INTO accounts (login) VALUES ('{name}')"));
    }

    fn retitle_by_hand(&self, id: &str) {
        self.sql(&format!("UPDATE accounts SET title = 'Meddled' WHERE id = {id}"));
    }

    fn delete_by_hand(&self, id: &str) {
        self.sql(&format!("DELETE FROM team_members WHERE account_id = {id}; DELETE FROM accounts WHERE id = {id}"));
    }
}

#[test]
fn postgres_passes_the_common_scenario() {
    common_scenario(&shop(true));
}

#[test]
fn mariadb_passes_the_common_scenario() {
    common_scenario(&shop(false));
}

#[test]
fn no_value_is_cut_short_and_no_write_reaches_two_rows() {
    for is_postgres in [true, false] {
        let database = shop(is_postgres);
        let mut stage = Stage::new(&database);
        stage.change("ann", json!({"jobTitle": "x".repeat(61)}));
        stage.change("bob", json!({"jobTitle": "'); DROP TABLE accounts; --"}));
        assert_eq!(stage.world.sync().exits(1).failures(), ["ann Rejected"]);
        assert_eq!(
            (database.accounts().len(), stage.account("bob").title.as_str()),
            (1, "'); DROP TABLE accounts; --")
        );

        database.sql(
            "INSERT INTO accounts (login, full_name) VALUES ('other', 'same'); UPDATE accounts SET full_name = 'same'",
        );
        stage.world.edit(json!({"target": {"sql": {"users": {"id": "full_name"}, "groups": null}}, "groups": null}));
        stage.change("bob", json!({"accountEnabled": false}));
        assert_contains(stage.world.sync().exits(1).stdout, "several rows have the full_name");
        assert!(database.accounts().iter().all(|account| account.is_active));

        stage.world.edit(json!({"target": {"sql": {"users": {"id": "idd"}}}}));
        assert_contains(stage.world.text(&["check"]).exits(1).stdout, "has no column \"idd\"; did you mean \"id\"?");
    }
}

#[test]
fn a_list_goes_into_an_array_and_a_key_can_be_mapped() {
    let database = shop(true);
    database.sql(
        "CREATE SCHEMA app; CREATE TABLE app.\"User\" (code char(5) PRIMARY KEY, tags text[], since date, enabled int)",
    );
    let mut stage = Stage::new(&database);
    let mappings = json!([
        {"target": "code", "source": "id", "matchPrecedence": 1},
        {"target": "tags", "source": "tags"},
        {"target": "since", "constant": "2030-01-31"},
        {"target": "enabled", "expression": "Not([IsSoftDeleted])"},
    ]);
    stage.world.put(resource("AttributeMapping", "shop-users", json!({"mappings": mappings})));
    let users = json!({"table": "app.User", "id": "code", "active": "enabled"});
    stage.world.edit(json!({"target": {"sql": {"users": users, "groups": null}}, "groups": null}));
    stage.change("00007", json!({"tags": ["a\"b", "c,\\d"]}));
    stage.world.sync().exits(0).did("1 created");
    stage.world.run(&["sync", "--verify"]).exits(0).did("1 unchanged");
    stage.change("00007", json!({"accountEnabled": false}));
    stage.world.sync().exits(0).did("1 disabled");
    assert_eq!(
        database.sql("SELECT code, tags[1], tags[2], since, enabled FROM app.\"User\""),
        [["00007", "a\"b", "c,\\d", "2030-01-31", "0"]]
    );
}

#[test]
fn a_delete_that_is_refused_disables() {
    let database = shop(false);
    database.sql("ALTER TABLE accounts MODIFY active bit(1); CREATE TABLE orders (account bigint unsigned REFERENCES accounts (id))");
    let mut stage = Stage::new(&database);
    stage.change("ann", json!({}));
    stage.world.edit(json!({"deprovisioning": {"disabled": "Delete"}}));
    stage.world.sync().exits(0);
    database.sql("INSERT INTO orders SELECT id FROM accounts");
    stage.change("ann", json!({"accountEnabled": false}));
    assert_eq!(stage.world.sync().exits(1).did("1 disabled, 1 failed").failures(), ["ann Rejected"]);
    assert_eq!(database.sql("SELECT active + 0 FROM accounts; DELETE FROM orders"), [["0"]]);
    stage.expect(&["sync"], "", "").did("1 deleted");
}

#[test]
fn a_column_that_changes_a_matching_value_makes_no_duplicate() {
    let database = shop(true);
    database.sql("ALTER TABLE accounts ALTER login TYPE char(40)");
    let mut stage = Stage::new(&database);
    database.add_by_hand(&stage.login("ann"));
    stage.change("ann", json!({}));
    stage.world.sync().exits(0).did("1 updated");
    database.sql("DELETE FROM accounts; ALTER TABLE accounts ALTER login TYPE int USING 7");
    stage.change("ann", json!({"userName": "007"}));
    assert_contains(stage.world.sync().exits(1).stdout, "the database changes the value of login");
    assert_eq!(database.accounts(), []);
}
