//! Distinguished names (RFC 4514), in a form in which equal ones are the same text.

use unicode_normalization::UnicodeNormalization;

/// Each RDN's parts, as `type=value` with escapes undone.
fn parse(dn: &str) -> Vec<Vec<Vec<u8>>> {
    let (mut rdns, mut rdn, mut part, mut rest) = (Vec::new(), Vec::new(), Vec::new(), dn.as_bytes());
    while let [byte, tail @ ..] = rest {
        rest = tail;
        match (byte, tail.get(..2).and_then(|pair| hex::decode(pair).ok())) {
            (b'\\', Some(bytes)) => {
                part.extend(bytes);
                rest = &tail[2..];
            }
            (b'\\', None) => {
                part.extend(tail.first());
                rest = tail.get(1..).unwrap_or_default();
            }
            (b'+', _) => rdn.push(std::mem::take(&mut part)),
            (b',' | b';', _) => {
                rdn.push(std::mem::take(&mut part));
                rdns.push(std::mem::take(&mut rdn));
            }
            _ => part.push(*byte),
        }
    }
    rdn.push(part);
    rdns.push(rdn);
    rdns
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

pub fn is_within(dn: &str, base: &str) -> bool {
    format!(",{}", normal(dn)).ends_with(&format!(",{}", normal(base)))
}

#[cfg(test)]
mod tests {
    use super::*;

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
