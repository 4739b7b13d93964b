//! Distinguished names (RFC 4514), taken apart, escaped and compared.

use unicode_normalization::UnicodeNormalization;

/// Each byte, and whether it was escaped. A backslash at the end escapes nothing.
fn unescaped(dn: &str) -> impl Iterator<Item = (u8, bool)> {
    let mut rest = dn.as_bytes();
    std::iter::from_fn(move || {
        let (byte, length) = match rest {
            [b'\\', tail @ ..] if !tail.is_empty() => match tail.get(..2).and_then(|pair| hex::decode(pair).ok()) {
                Some(decoded) => (decoded[0], 3),
                None => (tail[0], 2),
            },
            _ => (*rest.first()?, 1),
        };
        rest = &rest[length..];
        Some((byte, length > 1))
    })
}

/// Each RDN's parts, as `type=value` with escapes undone.
fn parse(dn: &str) -> Vec<Vec<Vec<u8>>> {
    let bytes: Vec<_> = unescaped(dn).filter(|byte| *byte != (b'\\', false)).collect();
    let parts = |rdn: &[(u8, bool)]| rdn.split(|byte| *byte == (b'+', false)).map(plain).collect();
    bytes.split(|byte| matches!(byte, (b',' | b';', false))).map(parts).collect()
}

fn plain(bytes: &[(u8, bool)]) -> Vec<u8> {
    bytes.iter().map(|(byte, _)| *byte).collect()
}

/// All that follows the first `=` of each RDN.
pub fn values(dn: &str) -> Option<Vec<String>> {
    let bytes = Some(Vec::from_iter(unescaped(dn))).filter(|bytes| !bytes.contains(&(b'\\', false)))?;
    let value = |rdn| Some(String::from_utf8(plain(rdn)).ok()?.split_once('=')?.1.trim().to_owned());
    bytes.split(|byte| *byte == (b',', false)).map(value).collect()
}

/// Case, spacing, the form of an escape and the order within an RDN do not matter.
pub fn normal(dn: &str) -> String {
    // A uniqueMember may end in an identifier.
    let dn = dn.rsplit_once("#'").filter(|(_, id)| id.ends_with("'B")).map_or(dn, |(dn, _)| dn);
    let part = |part: &Vec<u8>| {
        let text = String::from_utf8_lossy(part).nfkc().collect::<String>().to_lowercase();
        let (name, value) = text.split_once('=').unwrap_or(("", &text));
        let value = value.split_whitespace().collect::<Vec<_>>().join(" ");
        format!("{}={}", name.trim(), value.replace('\\', "\\5c").replace(',', "\\2c").replace('+', "\\2b"))
    };
    let rdn = |parts: Vec<Vec<u8>>| {
        let mut parts: Vec<_> = parts.iter().map(part).collect();
        parts.sort();
        parts.join("+")
    };
    parse(dn).into_iter().map(rdn).collect::<Vec<_>>().join(",")
}

/// Text as it stands for a value in a DN.
pub fn escape(text: &str) -> String {
    let escaped = |(at, c): (usize, char)| match c {
        ',' | '+' | '"' | '\\' | '<' | '>' | ';' => format!("\\{c}"),
        '#' if at == 0 => "\\#".into(),
        '=' | '\0'..' ' => format!("\\{:02X}", c as u32),
        c => c.into(),
    };
    text.trim().char_indices().map(escaped).collect()
}

fn name_and_value(part: &[u8]) -> Option<(String, String)> {
    let (name, value) = std::str::from_utf8(part).ok()?.split_once('=')?;
    let (name, value) = (name.trim().to_lowercase(), value.trim());
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-.".contains(c));
    (is_name && !value.is_empty()).then(|| (name, value.into()))
}

/// One spelling that keeps the case of names. `None` if it is no DN.
pub fn tidy(dn: &str) -> Option<String> {
    let part = |part: &Vec<u8>| {
        let (name, value) = name_and_value(part)?;
        Some(format!("{name}={}", escape(&if name == "dc" { value.to_lowercase() } else { value })))
    };
    let rdn = |parts: &Vec<Vec<u8>>| Some(parts.iter().map(part).collect::<Option<Vec<_>>>()?.join("+"));
    Some(parse(dn).iter().map(rdn).collect::<Option<Vec<_>>>()?.join(","))
}

/// The attribute that names the entry, and its value.
pub fn first(dn: &str) -> Option<(String, String)> {
    name_and_value(parse(dn).first()?.first()?)
}

/// The first RDN and the parent's DN, as they are written.
pub fn split(dn: &str) -> (&str, &str) {
    let mut is_escaped = false;
    let is_end = |c: char| {
        !std::mem::replace(&mut is_escaped, false) && (c == ',' || std::mem::replace(&mut is_escaped, c == '\\'))
    };
    dn.split_once(is_end).map_or((dn, ""), |(rdn, parent)| (rdn, parent.trim_start()))
}

pub fn is_within(dn: &str, base: &str) -> bool {
    format!(",{}", normal(dn)).ends_with(&format!(",{}", normal(base)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_comes_back_from_a_dn() {
        for text in ["Holt, Mara", "a+b=c", "#1 \"x\" <y>; z\\", "\\2C", "Zoë\nB"] {
            let dn = format!("cn={},ou=a,dc=x", escape(text));
            assert_eq!(
                (first(&dn).unwrap().1.as_str(), split(&dn).1, tidy(&dn)),
                (text, "ou=a,dc=x", Some(dn.clone()))
            );
        }
        assert_eq!(tidy("CN=Ann, OU=People,DC=Corp").unwrap(), "cn=Ann,ou=People,dc=corp");
        assert_eq!([tidy("cn=Holt, Mara,dc=x"), tidy("ou=,dc=x"), tidy("")], [None, None, None]);
    }

    #[test]
    fn equal_names_are_the_same_and_no_others() {
        for (left, right) in [
            ("CN=Holt\\, Mara, OU=People,DC=x", "cn=holt\\2C  mara,ou=people,dc=X"),
            ("cn=Zo\\C3\\AB+uid=z,dc=x", "UID = z + CN = zoe\u{308},dc=x"),
            ("uid=a,dc=x#'0101'B", "uid=a,dc=x"),
        ] {
            assert_eq!(normal(left), normal(right));
        }
        for (left, right) in
            [("cn=a\\,ou=b,dc=x", "cn=a,ou=b,dc=x"), ("cn=a\\+sn=b", "cn=a+sn=b"), ("cn=a b", "cn=ab"), ("\\", "é\\é")]
        {
            assert_ne!(normal(left), normal(right));
        }
        assert!(is_within("ou=a, DC=x", "dc=x") && is_within("dc=x", "dc=x") && !is_within("ou=a\\,dc=x", "dc=x"));
    }
}
