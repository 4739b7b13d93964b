//! Maps the attributes that the rules read to paths from the OData entity `PerPerson`.

use std::collections::BTreeSet;

use crate::model::{ACCOUNT_ENABLED, Problem};
use crate::rules::Reads;
use crate::source::directory::asked;

pub const KEY: &str = "personIdExternal";
pub const ACTIVE_COUNT: &str = "personEmpTerminationInfoNav/activeEmploymentsCount";
pub const EMPLOYMENTS: &str = "employmentNav";
/// Marks the main one of a person's employments. It is a property of the employment's user.
pub const MAIN_MARK: &str = "isPrimaryAssignment";
/// The names that default mappings read, and two that most jobs need.
const ALIASES: [(&str, &str); 14] = [
    (ACCOUNT_ENABLED, ACTIVE_COUNT),
    ("employeeId", KEY),
    ("userName", "employmentNav/userNav/username"),
    ("givenName", "personalInfoNav/firstName"),
    ("surname", "personalInfoNav/lastName"),
    ("mail", "emailNav/emailAddress"),
    ("telephoneNumber", "phoneNav/phoneNumber"),
    ("jobTitle", "employmentNav/jobInfoNav/jobTitle"),
    ("department", "employmentNav/jobInfoNav/departmentNav/name"),
    ("division", "employmentNav/jobInfoNav/divisionNav/name"),
    ("companyName", "employmentNav/jobInfoNav/companyNav/name"),
    ("manager", "employmentNav/userNav/manager/empInfo/personIdExternal"),
    ("startDate", "employmentNav/startDate"),
    ("endDate", "employmentNav/endDate"),
];

pub struct Fields {
    /// Each attribute's name, and its path with slashes.
    pub paths: Vec<(String, String)>,
    /// Optional attributes that have no known path.
    pub lacks: BTreeSet<String>,
}

impl Fields {
    pub fn new(reads: &Reads) -> Result<Self, Problem> {
        let (mut paths, mut lacks) = (Vec::new(), BTreeSet::new());
        let is_name = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        for (name, usage) in asked(reads) {
            match (ALIASES.iter().find(|(alias, _)| alias == name), usage) {
                (Some((_, path)), _) => paths.push((name.clone(), (*path).into())),
                (None, None) if !reads.required_by_jobs.contains(name) => drop(lacks.insert(name.clone())),
                _ if name.split(['.', '/']).all(is_name) => paths.push((name.clone(), name.replace('.', "/"))),
                (None, None) => drop(lacks.insert(name.clone())),
                (None, Some(usage)) => {
                    return Err(usage.error("write a path from PerPerson, such as employmentNav.jobInfoNav.jobCode"));
                }
            }
        }
        Ok(Self { paths, lacks })
    }

    /// The paths for `$select`, including those needed to choose among several employments, emails or phone numbers.
    pub fn selected(&self, with_main_mark: bool) -> BTreeSet<String> {
        let own = self.paths.iter().map(|(_, path)| path.clone());
        let lists = ["emailNav/", "phoneNav/"].into_iter().filter(|list| own.clone().any(|own| own.starts_with(list)));
        let fixed = [KEY, "employmentNav/startDate", "employmentNav/endDate"].map(String::from);
        let needs_mark = with_main_mark && own.clone().any(|own| own.starts_with(EMPLOYMENTS));
        let mark = needs_mark.then(|| format!("{EMPLOYMENTS}/userNav/{MAIN_MARK}"));
        own.clone().chain(lists.map(|list| format!("{list}isPrimary"))).chain(fixed).chain(mark).collect()
    }
}

/// The navigation properties that `$expand` needs for these paths.
pub fn expanded(selected: &BTreeSet<String>) -> BTreeSet<String> {
    selected.iter().filter_map(|path| Some(path.rsplit_once('/')?.0.to_owned())).collect()
}
