//! What the directory says beyond a record's own attributes: roles, groups and its domain.

use super::{Arguments, Evaluated, Function};
use crate::model::{MEMBER_OF, MEMBER_OF_IDS, Value};

pub const FUNCTIONS: &[Function] = &[
    Function::new("SingleAppRoleAssignment", &["roles"], |a| {
        Ok(roles(a)?.into_iter().next().map_or(Value::Null, |role| role.value))
    }),
    Function::new("AppRoleAssignments", &["roles"], |a| {
        Ok(Value::List(roles(a)?.into_iter().map(|role| role.value).collect()))
    }),
    Function::new("AppRoleAssignmentsComplex", &["roles"], |a| complex(a, "displayName")),
    Function::new("AssertiveAppRoleAssignmentsComplex", &["roles"], |a| complex(a, "display")),
    Function::new("MemberOf", &["group..."], member_of),
    Function::new("DefaultDomain", &[], |a| {
        a.context().default_domain().map(Value::from).ok_or_else(|| a.fail("no default domain is set"))
    }),
];

struct Role {
    value: Value,
    display: Value,
}

/// A role is a name, or an object with `value` and `displayName`.
fn roles(arguments: &Arguments) -> Evaluated<Vec<Role>> {
    let role = |item: &Value| match item {
        Value::Object(fields) => {
            let first = |names: [&str; 2]| {
                names.iter().find_map(|name| fields.get(*name).filter(|value| !value.is_empty())).cloned()
            };
            Some(Role { value: first(["value", "displayName"])?, display: first(["displayName", "value"])? })
        }
        name => (!name.is_empty()).then(|| Role { value: name.clone(), display: name.clone() }),
    };
    Ok(arguments.value(0)?.items().iter().filter_map(role).collect())
}

fn complex(arguments: &Arguments, display_key: &str) -> Evaluated {
    let object = |Role { value, display }| {
        let fields = [
            ("primary", false.into()),
            ("type", "WindowsAzureActiveDirectoryRole".into()),
            (display_key, display),
            ("value", value),
        ];
        Value::Object(fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
    };
    Ok(Value::List(roles(arguments)?.into_iter().map(object).collect()))
}

fn member_of(arguments: &Arguments) -> Evaluated {
    let groups = [MEMBER_OF, MEMBER_OF_IDS].map(|name| arguments.context().attribute(name));
    for index in 0..arguments.count() {
        let wanted = arguments.text(index)?;
        if !wanted.is_empty() && groups.iter().flat_map(Value::items).any(|group| group.text() == wanted) {
            return Ok(true.into());
        }
    }
    Ok(false.into())
}
