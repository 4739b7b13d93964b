//! What is asked of the server for one kind of entry, and how its answer becomes an item.

use std::collections::BTreeSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::api::LdapSearch;
use crate::model::text::{printable, quoted, suggestion};
use crate::model::{ACCOUNT_ENABLED, Digest, Kind, Problems, Value, dn};
use crate::net::ldap::{ACCOUNT_DISABLE, Entry, Ids, LOCKED_FOR_GOOD, Schema, guid_of};
use crate::rules::Reads;
use crate::source::directory::{Item, asked};

/// The names that default mappings read, and where a directory may keep each.
const ALIASES: [(&str, &[&str]); 8] = [
    ("jobTitle", &["title"]),
    ("city", &["l"]),
    ("state", &["st"]),
    ("country", &["c"]),
    ("surname", &["sn"]),
    ("employeeId", &["employeeid", "employeenumber"]),
    ("department", &["department", "departmentnumber"]),
    ("userName", &["samaccountname", "uid"]),
];
/// The default filter for users outside Active Directory.
pub const USUAL_PEOPLE: &str = "(objectClass=inetOrgPerson)";
const REFERENCES: [&str; 3] = ["manager", "secretary", "assistant"];
const DN: &str = "distinguishedname";
/// The range is requested explicitly, so that a long member list takes the same code path on every server.
const FIRST_MEMBERS: &str = "member;range=0-249";

/// How users, or groups, are searched for and converted. It is stored in the cursor, so changing the fields of this
/// struct costs each job a full read.
#[derive(Deserialize, Serialize)]
pub struct Layout {
    pub kind: Kind,
    pub base: String,
    pub filter: String,
    pub ids: Ids,
    is_active_directory: bool,
    fields: Vec<Field>,
    /// Whether the rules read `accountEnabled`.
    reads_flag: bool,
    /// Whether groups are read, so that their members and the other names that membership uses (uid, SID) are needed.
    has_names: bool,
    /// Optional attributes that the schema does not have.
    pub lacks: BTreeSet<String>,
}

#[derive(Deserialize, Serialize)]
struct Field {
    name: String,
    /// The LDAP attributes to try, in order. The first that has a value is used.
    attributes: Vec<String>,
    is_reference: bool,
    takes_one: bool,
}

/// What a layout depends on besides its own search.
pub struct Server<'a> {
    pub schema: &'a Schema,
    pub ids: Ids,
    pub is_active_directory: bool,
    /// Further attributes whose values are the DNs of users, from the spec.
    pub references: &'a [String],
    pub has_groups: bool,
}

impl Layout {
    pub fn new(kind: Kind, search: &LdapSearch, reads: &Reads, server: &Server, problems: &mut Problems) -> Self {
        let usual = match (kind, server.is_active_directory) {
            // The type of an ordinary account: no computer, trust or contact.
            (Kind::User, true) => "(sAMAccountType=805306368)",
            (Kind::Group, true) => "(objectClass=group)",
            (Kind::User, false) => USUAL_PEOPLE,
            (Kind::Group, false) => {
                "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup))"
            }
        };
        let (mut fields, mut lacks, mut reads_flag) = (Vec::new(), BTreeSet::new(), false);
        for (name, usage) in asked(reads) {
            let own = [name.as_str()];
            let candidates = match name.as_str() {
                ACCOUNT_ENABLED if kind == Kind::User => {
                    reads_flag = true;
                    continue;
                }
                "displayName" if kind == Kind::Group => &["cn"],
                _ => ALIASES.iter().find(|(alias, _)| alias == name).map_or(&own[..], |(_, candidates)| candidates),
            };
            let find = |name: &&str| {
                if ["dn", DN].contains(&name.to_lowercase().as_str()) {
                    Some(DN.into())
                } else {
                    server.schema.find(name)
                }
            };
            let attributes: Vec<_> = candidates.iter().filter_map(find).collect();
            let mut references = REFERENCES.into_iter().chain(server.references.iter().map(String::as_str));
            let may_be_absent = search.optional_attributes.iter().any(|own| own.eq_ignore_ascii_case(name));
            match usage {
                _ if !attributes.is_empty() || may_be_absent => {
                    let is_reference = references.any(|own| own.eq_ignore_ascii_case(name));
                    let takes_one = usage.is_none() && !reads.required_by_jobs.contains(name);
                    fields.push(Field { name: name.clone(), attributes, is_reference, takes_one });
                }
                Some(usage) => {
                    let hint = suggestion(name, server.schema.names());
                    problems
                        .push(usage.error(format!("the directory's schema has no attribute {}{hint}", quoted(name))));
                }
                None => drop(lacks.insert(name.clone())),
            }
        }
        let filter = search.filter.as_deref().unwrap_or(usual).trim();
        let filter = if filter.starts_with('(') { filter.into() } else { format!("({filter})") };
        let &Server { ids, is_active_directory, has_groups: has_names, .. } = server;
        Self { kind, base: search.base.clone(), filter, ids, is_active_directory, fields, reads_flag, has_names, lacks }
    }

    /// The attributes that hold the id, and those that `version` needs.
    pub fn stamp_attributes(&self) -> Vec<String> {
        let stamps = if self.is_active_directory { &["usnchanged"][..] } else { &["entrycsn", "modifytimestamp"] };
        let lock = (self.reads_flag && !self.is_active_directory).then_some("nsaccountlock");
        stamps.iter().copied().chain(lock).map(String::from).chain(self.ids.attributes()).collect()
    }

    pub fn attributes(&self) -> Vec<String> {
        let (flags, names) = match (self.kind, self.is_active_directory) {
            (Kind::User, true) => (&["useraccountcontrol", "accountexpires"][..], &["objectsid", "primarygroupid"][..]),
            (Kind::User, false) => (&["pwdaccountlockedtime", "nsaccountlock", "shadowexpire"][..], &["uid"][..]),
            (Kind::Group, true) => (&[][..], &["objectsid", FIRST_MEMBERS][..]),
            (Kind::Group, false) => (&[][..], &["member", "uniquemember", "memberuid"][..]),
        };
        let more = flags
            .iter()
            .filter(|_| self.reads_flag)
            .chain(names.iter().filter(|_| self.has_names))
            .map(|name| name.to_string());
        let all =
            self.fields.iter().flat_map(|field| field.attributes.clone()).chain(more).chain(self.stamp_attributes());
        BTreeSet::from_iter(all).into_iter().collect()
    }

    pub fn filter_for(&self, ids: &[String]) -> String {
        format!("(&(|{}){})", ids.iter().map(|id| self.ids.filter(id)).collect::<String>(), self.filter)
    }

    /// A filter for the dynamic groups. The server works out their members from a URL whenever they are read, so the
    /// members change while the group does not. Any attribute that OpenLDAP takes the URL from is a `labeledURI`.
    pub fn dynamic_groups(&self) -> Option<String> {
        (self.kind == Kind::Group && !self.is_active_directory)
            .then(|| format!("(&{}(|(memberURL=*)(labeledURI=*)))", self.filter))
    }

    /// A name that stays with the entry even if its id changes from one attribute to the other.
    pub fn lasting_name(&self, entry: &Entry) -> Option<String> {
        let id = (self.ids == Ids::Either).then(|| Ids::NsUniqueId.of(entry).ok()).flatten()?;
        Some(format!("entry {} {id}", self.kind))
    }

    /// A text that changes whenever the entry changes or moves. Empty if that cannot be relied on: `modifyTimestamp`
    /// counts only whole seconds, so a recent one is not used. The lock is a part of it, since a role can lock an entry
    /// without changing it.
    pub fn version(&self, entry: &Entry, now: Timestamp) -> String {
        let settled = (now - jiff::SignedDuration::from_mins(5)).strftime("%Y%m%d%H%M%S").to_string();
        let time = entry.text("modifytimestamp").filter(|time| **time < *settled);
        let stamp = entry.text("usnchanged").or(entry.text("entrycsn")).or(time);
        let lock = entry.text("nsaccountlock").filter(|_| self.reads_flag).unwrap_or_default();
        stamp.map(|stamp| format!("{stamp} {:.8}", Digest::of(format!("{}{lock}", entry.dn)))).unwrap_or_default()
    }

    pub fn item(&self, entry: &Entry, now: Timestamp) -> Result<(String, Item), String> {
        let by_dn = |dn: &str| format!("dn {}", dn::normal(dn));
        let mut item = Item { names: [by_dn(&entry.dn)].into(), version: self.version(entry, now), ..Item::default() };
        item.names.extend(self.lasting_name(entry));
        for Field { name, attributes, is_reference, takes_one } in &self.fields {
            let mut values = attributes
                .iter()
                .map(|attribute| values(entry, attribute))
                .find(|values| !values.is_empty())
                .unwrap_or_default();
            values.truncate(if *takes_one { 1 } else { usize::MAX });
            match is_reference {
                true => drop(item.references.insert(name.clone(), values.iter().map(|dn| by_dn(&dn.text())).collect())),
                false => drop(item.attributes.insert(name.clone(), Value::of_items(values))),
            }
        }
        if self.reads_flag {
            let is_enabled;
            (is_enabled, item.expires) = self.account_status(entry)?;
            item.attributes.insert(ACCOUNT_ENABLED.into(), is_enabled.into());
        }
        let (by_uid, sid) =
            (|uid: &str| format!("uid {uid}"), entry.values("objectsid").first().filter(|_| self.has_names));
        if self.kind == Kind::Group {
            item.names.extend(sid.map(|sid| format!("sid {}", hex::encode(sid))));
            let listed = entry.texts("member").chain(entry.texts("uniquemember")).filter(|dn| !dn.is_empty());
            item.members = listed.map(by_dn).chain(entry.texts("memberuid").map(by_uid)).collect();
        } else if self.has_names {
            item.names.extend(entry.texts("uid").filter(|_| !self.is_active_directory).map(by_uid));
            // The primary group's SID is the user's, with `primaryGroupID` in place of its last part.
            let (domain, number) = (
                sid.and_then(|sid| sid.split_last_chunk::<4>()),
                entry.text("primarygroupid").and_then(|text| text.parse::<u32>().ok()),
            );
            item.primary_group = domain.zip(number).map(|((domain, _), number)| {
                format!("sid {}{}", hex::encode(domain), hex::encode(number.to_le_bytes()))
            });
        }
        Ok((self.ids.of(entry)?, item))
    }

    /// Whether the account is enabled, and when it expires.
    fn account_status(&self, entry: &Entry) -> Result<(bool, Option<Timestamp>), String> {
        const SECONDS_FROM_1601_TO_1970: i64 = 11_644_473_600;
        let number = |name| entry.text(name).and_then(|text| text.parse::<i64>().ok());
        if !self.is_active_directory {
            let is_locked = entry.text("pwdaccountlockedtime") == Some(LOCKED_FOR_GOOD)
                || entry.text("nsaccountlock").is_some_and(|text| text.eq_ignore_ascii_case("true"));
            let expires = number("shadowexpire")
                .filter(|days| *days > 0)
                .and_then(|days| Timestamp::from_second(days.checked_mul(86_400)?).ok());
            return Ok((!is_locked, expires));
        }
        let hidden = || {
            format!(
                "the bind account may not read userAccountControl of {}, so nobody can tell who is disabled",
                printable(&entry.dn, 200)
            )
        };
        // Both zero and the largest number mean never.
        let expires = number("accountexpires")
            .filter(|ticks| *ticks > 0)
            .and_then(|ticks| Timestamp::from_second(ticks / 10_000_000 - SECONDS_FROM_1601_TO_1970).ok());
        Ok((number("useraccountcontrol").ok_or_else(hidden)? & ACCOUNT_DISABLE == 0, expires))
    }
}

/// An attribute's values. Binary values are given in base64.
fn values(entry: &Entry, attribute: &str) -> Vec<Value> {
    let text = |bytes: &Vec<u8>| {
        String::from_utf8(bytes.clone())
            .ok()
            .filter(|_| !["objectsid", "ms-ds-consistencyguid"].contains(&attribute))
            .unwrap_or_else(|| BASE64.encode(bytes))
    };
    match attribute {
        DN => vec![entry.dn.as_str().into()],
        "objectguid" => guid_of(entry).into_iter().map(Value::from).collect(),
        _ => entry.values(attribute).iter().map(|bytes| text(bytes).into()).collect(),
    }
}
