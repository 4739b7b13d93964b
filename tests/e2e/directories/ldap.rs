//! OpenLDAP, and Active Directory as Samba serves it.

use base64::Engine;

use std::sync::atomic::Ordering::Relaxed;

use super::{Directory, assert_target, common_scenario, world_of};
use crate::support::*;

impl Ldap {
    fn name_attribute(&self) -> &str {
        if self.is_active_directory { "userPrincipalName" } else { "uid" }
    }
}

impl Directory for Ldap {
    fn source(&self) -> Json {
        let auth = json!({"simple": {"dn": self.bind, "secretRef": {"name": "directory", "key": "secret"}}});
        json!({"ldap": {"url": self.proxy, "auth": auth, "users": {"base": self.base}, "groups": {"base": self.base}}})
    }

    fn secret(&self) -> &str {
        self.password()
    }

    fn join(&self, name: &str) {
        let more = if self.is_active_directory {
            "user\nuserAccountControl: 544"
        } else {
            "inetOrgPerson\nobjectClass: shadowAccount"
        };
        self.ldif(&format!(
            "dn: {}\nobjectClass: {more}\nsn: S\ntitle: Clerk\n{}: {name}",
            self.dn(name),
            self.name_attribute()
        ));
    }

    fn rename(&self, name: &str, new: &str) {
        self.ldif(&format!("dn: {}\nchangetype: modrdn\nnewrdn: cn={new}\ndeleteoldrdn: 1", self.dn(name)));
        self.set(new, self.name_attribute(), &[new]);
        // This server leaves references to the old DN as they are, unless a plugin is turned on.
        for attribute in ["member", "manager"].into_iter().filter(|_| self.is_directory_server) {
            let (old, new) = (self.dn(name), self.dn(new));
            for holder in self.entries(&format!("({attribute}={old})")) {
                self.ldif(&format!(
                    "dn: {}\nchangetype: modify\ndelete: {attribute}\n{attribute}: {old}\n-\nadd: {attribute}\n{attribute}: {new}",
                    text(&holder["dn"][0])
                ));
            }
        }
    }

    fn clear_title(&self, name: &str) {
        self.set(name, "title", &[""; 0]);
    }

    fn set_manager(&self, name: &str, manager: Option<&str>) {
        self.set(name, "manager", manager.map(|name| self.dn(name).to_uppercase().replace(',', ", ")).as_slice());
    }

    fn set_enabled(&self, name: &str, enabled: bool) {
        match self.is_active_directory {
            true => self.set(name, "userAccountControl", &[if enabled { "544" } else { "546" }]),
            false if self.is_directory_server => self.set(name, "nsAccountLock", &[(!enabled).to_string()]),
            false => self.set(name, "shadowExpire", &[if enabled { "-1" } else { "1" }]),
        }
    }

    fn delete(&self, name: &str) {
        self.ldif(&format!("dn: {}\nchangetype: delete", self.dn(name)));
    }

    fn set_group(&self, name: &str, members: &[&str]) {
        let class = if self.is_active_directory { "group" } else { "groupOfNames\nmember: cn=nobody" };
        self.try_ldif(&format!("dn: {}\nobjectClass: {class}", self.dn(name)));
        self.set(name, "member", &members.iter().map(|name| self.dn(name)).collect::<Vec<_>>());
    }

    fn cut(&self, cuts: bool) {
        self.faults.cuts.store(cuts, Relaxed);
    }

    fn expire_watermark(&self) {
        self.faults.spoils_cookie.store(true, Relaxed);
    }
}

#[test]
fn openldap_with_a_session_log() {
    assert_eq!(common_scenario(&Ldap::openldap("log")), "null");
}

#[test]
fn openldap_that_names_only_what_is_present() {
    assert_eq!(common_scenario(&Ldap::openldap("present")), "null");
}

#[test]
fn openldap_without_content_sync() {
    assert_contains(common_scenario(&Ldap::openldap("plain")), "every cycle scans all ids");
}

/// In one test, since a user principal name is unique in the domain.
#[test]
fn active_directory_with_dirsync_and_without_the_right_to_it() {
    let directory = Ldap::active_directory();
    assert_eq!(common_scenario(&directory), "null");
    ["ann", "anna", "bob", "fay"].iter().for_each(|name| directory.delete(name));
    let password: Vec<_> = "\"Secret-123\"".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let ldif = format!(
        "dn: {}\nobjectClass: user\nsAMAccountName: reader\nuserAccountControl: 512\nunicodePwd:: {}\n",
        directory.dn("reader"),
        base64::engine::general_purpose::STANDARD.encode(password)
    );
    let mut add = std::process::Command::new("ldapadd");
    add.env("LDAPTLS_REQCERT", "never").args([
        "-x",
        "-H",
        directory.server[1],
        "-D",
        &directory.bind,
        "-w",
        directory.secret(),
    ]);
    feed(&mut add, &ldif).exits(0);
    let mut directory = Ldap::active_directory();
    directory.bind = "reader@corp.test".into();
    assert_contains(common_scenario(&directory), "Replicating Directory Changes");
}

#[test]
fn active_directory_gives_ranged_members_primary_groups_expiry_and_moves() {
    let directory = Ldap::active_directory();
    let contacts: Vec<_> = (0..260).map(|number| format!("c{number}")).collect();
    directory
        .ldif(&contacts.iter().map(|name| format!("dn: cn={name},BASE\nobjectClass: contact\n\n")).collect::<String>());
    let people = ["wren", "xan", "yara", "zoe"];
    people.iter().for_each(|name| directory.join(name));
    directory.set_group("all", &contacts.iter().map(String::as_str).chain(people).collect::<Vec<_>>());
    directory.ldif("dn: cn=intranet,BASE\nobjectClass: group\nmember: cn=Domain Users,cn=Users,dc=corp,dc=test");
    let world = world_of(&directory);
    let groups = json!({"base": "dc=corp,dc=test", "filter": "(|(cn=all)(cn=intranet)(cn=Domain Users))"});
    world.edit(json!({"source": {"ldap": {"groups": groups}}, "assignments": {"groups": [{"name": "all"}, {"name": "intranet"}], "nested": true}}));
    assert_target(&world, "wren xan yara zoe", "all:wren,xan,yara,zoe intranet:wren,xan,yara,zoe");

    directory.join("vik");
    directory.ldif(
        "dn: cn=xan,BASE\nchangetype: modrdn\nnewrdn: cn=xan\ndeleteoldrdn: 1\nnewsuperior: cn=Users,dc=corp,dc=test",
    );
    // A namesake gets the DN, which the cache still has in the group.
    directory.delete("yara");
    assert_target(&world, "vik wren (xan) (yara) zoe", "all:wren,zoe intranet:vik,wren,zoe");
    directory.ldif("dn: cn=yara,BASE\nobjectClass: user\nuserAccountControl: 544\nuserPrincipalName: yara2");
    assert_target(&world, "vik wren (xan) (yara) yara2 zoe", "all:wren,zoe intranet:vik,wren,yara2,zoe");

    let soon = (jiff::Timestamp::now().as_second() + 5 + 11_644_473_600) * 10_000_000;
    directory.set("zoe", "accountExpires", &[soon.to_string()]);
    eventually(
        || (world.sync().exits(0).code, world.app.user("zoe")["active"].clone()),
        |(_, active)| *active == false,
    );
}

#[test]
fn members_may_be_listed_in_any_of_the_three_ways_and_a_subtree_may_move() {
    let directory = Ldap::openldap("log");
    ["ann", "bob"].iter().for_each(|name| directory.join(name));
    directory.ldif(
        "dn: l=old,BASE\nobjectClass: locality\n\n\
         dn: cn=Holt\\, Cy,l=old,BASE\nobjectClass: inetOrgPerson\nsn: H\nuid: cy\nmail: a@x.example\nmail: b@x.example\n\n\
         dn: cn=names,BASE\nobjectClass: groupOfNames\nmember: CN=holt\\2C cy,l=old,BASE\nmember: cn=late,BASE\n\n\
         dn: cn=unique,BASE\nobjectClass: groupOfUniqueNames\nuniqueMember: cn=ann,BASE#'01'B\n\n\
         dn: cn=posix,BASE\nobjectClass: posixGroup\ngidNumber: 1\nmemberUid: bob",
    );
    let world = world_of(&directory);
    assert_target(&world, "ann bob cy", "names:cy posix:bob unique:ann");
    directory.join("late");
    assert_target(&world, "ann bob cy late", "names:cy,late posix:bob unique:ann");
    directory.ldif("dn: l=old,BASE\nchangetype: modrdn\nnewrdn: l=elsewhere\ndeleteoldrdn: 1\nnewsuperior: dc=log");
    assert_target(&world, "ann bob (cy) late", "names:late posix:bob unique:ann");
}

#[test]
fn a_size_limit_a_referral_or_a_missing_base_never_passes_for_a_complete_read() {
    let directory = Ldap::openldap("present");
    ["a", "b", "c", "d"].iter().for_each(|name| directory.join(name));
    let world = world_of(&directory).settled();
    let refuses = |patch: Json, cause: &str| {
        world.edit(json!({"source": {"ldap": patch}}));
        assert_contains(world.run(&["sync", "--restart"]).exits(1).stderr, cause);
        world.edit(json!({"source": directory.source()}));
    };
    refuses(json!({"auth": null}), "stopped at the server's limit");
    refuses(json!({"users": {"base": "ou=typo,dc=present"}}), "found no such entry");
    refuses(json!({"auth": {"simple": {"dn": "cn=other,dc=present"}}}), "refused the bind");
    directory
        .ldif("dn: ou=far,BASE\nobjectClass: referral\nobjectClass: extensibleObject\nref: ldap://far.invalid/ou=far");
    refuses(json!({}), "is on another server");
    assert!(world.app.writes().is_empty());
    world.edit(json!({"source": {"ldap": {"ignoreReferrals": true}}}));
    world.sync().exits(0).did("4 unchanged");
}

#[test]
fn tls_is_verified_and_mistakes_are_named() {
    for directory in [Ldap::openldap("log"), Ldap::active_directory()] {
        let world = world_of(&directory);
        world.put(config_map("ca", json!({"ca.crt": std::fs::read_to_string(directory.server[2]).unwrap()})));
        for url in &directory.server[..2] {
            world.edit(json!({"source": {"ldap": {"url": url, "startTls": true, "tls": null}}}));
            assert_contains(world.text(&["check"]).exits(1).stdout, "certificate");
            world.edit(json!({"source": {"ldap": {"tls": {"ca": {"configMapRef": {"name": "ca", "key": "ca.crt"}}}}}}));
            world.text(&["check"]).exits(0);
        }
        world.filter(json!([{"attribute": "titel", "operator": "IsNotNull"}]));
        assert_contains(world.sync().exits(2).stderr, "has no attribute \"titel\"; did you mean \"title\"?");
        for (patch, cause) in [
            (json!({"url": "ldap://dc.invalid", "startTls": false}), "needs startTls"),
            (json!({"users": {"filter": "(&(a=b)"}}), "not an LDAP filter"),
        ] {
            world.edit(json!({"source": {"ldap": patch}}));
            assert_contains(world.run(&["validate"]).exits(2).stderr, cause);
        }
    }
}

#[test]
fn a_hidden_attribute_of_a_directory_is_not_stored() {
    let directory = Ldap::openldap("log");
    directory.join("ann");
    directory.set("ann", "description", &["planted"]);
    let world = world_of(&directory);
    let pin = json!({"target": "nickName", "expression": "Redact([description])"});
    world.mapping(json!({"mappings": [{"target": "userName", "source": "uid", "matchPrecedence": 1}, pin]}));
    world.edit(json!({"users": {"mappingRef": {"name": "users"}}}));
    world.sync().exits(0);
    directory.set("ann", "description", &["planted2"]);
    world.sync().exits(0).did("1 updated");
    assert!(world.app.user("ann")["nickName"] == "planted2" && !world.stored().contains("planted"));
}

#[test]
fn a_name_that_was_given_up_or_shared_gives_nobody_a_wrong_group() {
    let directory = Ldap::openldap("log");
    ["ann", "bob"].iter().for_each(|name| directory.join(name));
    directory.ldif("dn: cn=admins,BASE\nobjectClass: posixGroup\ngidNumber: 1\nmemberUid: ann");
    let world = world_of(&directory).settled();
    directory.rename("bob", "robert");
    assert_target(&world, "ann robert", "admins:ann");
    directory.set("admins", "memberUid", &["ann", "bob"]);
    assert_target(&world, "ann robert", "admins:ann");
    directory.ldif("dn: cn=twin,BASE\nobjectClass: inetOrgPerson\nsn: S\nuid: twin\nuid: ann");
    assert_contains(&world.sync().exits(0).json["warnings"], "several entries have the name");
    directory.delete("twin");
    assert_target(&world, "ann robert (twin)", "admins:ann");
}

#[test]
fn the_members_of_a_dynamic_group_are_followed_and_the_server_stays_up() {
    for (database, warnings) in [("dynamic", "null"), ("dynamic-plain", "every cycle scans all ids")] {
        let directory = Ldap::openldap(database);
        ["ann", "bob", "cy"].iter().for_each(|name| directory.join(name));
        directory.set("cy", "title", &["Chief"]);
        directory.ldif("dn: cn=clerks,BASE\nobjectClass: groupOfURLs\nmemberURL: ldap:///BASE??one?(title=Clerk)");
        let world = world_of(&directory);
        let groups = json!({"filter": "(objectClass=groupOfURLs)"});
        world.edit(json!({"source": {"ldap": {"groups": groups}}, "assignments": {"groups": [{"name": "clerks"}]}}));
        assert_target(&world, "ann bob", "clerks:ann,bob");
        world.assert_idle();
        directory.set("bob", "title", &["Chief"]);
        directory.set("cy", "title", &["Clerk"]);
        directory.join("di");
        assert_target(&world, "ann (bob) cy di", "clerks:ann,cy,di");
        assert_contains(&world.sync().json["warnings"], warnings);
        world.assert_verified();
    }
}

#[test]
fn people_whom_the_default_filter_skips_are_counted_and_get_nothing() {
    let directory = Ldap::openldap("log");
    directory.join("ann");
    let world = world_of(&directory).settled();
    directory.ldif(
        "dn: cn=bob,BASE\nobjectClass: organizationalPerson\nobjectClass: uidObject\nsn: S\nuid: bob\n\n\
         dn: cn=cy,BASE\nobjectClass: account\nobjectClass: posixAccount\nuid: cy\nuidNumber: 1\ngidNumber: 1\nhomeDirectory: /",
    );
    for _ in 0..2 {
        assert_contains(&world.sync().exits(0).json["warnings"], "the default filter skips 2 accounts, such as cn=");
    }
    assert_eq!(world.app.roster(), "ann");
    world.edit(json!({"source": {"ldap": {"users": {"filter": "(objectClass=inetOrgPerson)"}}}}));
    assert_eq!(world.sync().exits(0).json["warnings"], Json::Null);
}
