//! Decodes what a server sends. ldap3's own decoder has no limit on size or depth, and panics on unexpected input.

use ldap3::LdapResult;
use ldap3::controls::{Control, RawControl};
use tokio::io::{AsyncRead, AsyncReadExt};

use super::Entry;
use super::ber::{self, Ber, ENUMERATED, INTEGER, OCTETS, SEQUENCE, SET};
use crate::net::budget::OverBudget;
use crate::net::{MALFORMED, MAX_MESSAGE_BYTES, MemoryBudget};

const ENTRY: u8 = 0x64;
const SEARCH_DONE: u8 = 0x65;
const REFERRAL: u8 = 0x73;
const INTERMEDIATE: u8 = 0x79;
const INTERMEDIATE_NAME: u8 = 0x80;
const INTERMEDIATE_VALUE: u8 = 0x81;
const CONTROLS: u8 = 0xa0;
const MAX_CONTROLS: usize = 100;
/// A longer diagnostic message is dropped.
const MAX_DIAGNOSTIC_BYTES: usize = 64 << 10;
/// The fixed overhead of a `Part` and of an attribute, counted as this many values in a `MemoryBudget`.
const VALUES_PER_PART: usize = 10;
const VALUES_PER_ATTRIBUTE: usize = 2;

/// Why no more can be read from a connection.
#[derive(Debug, thiserror::Error)]
pub enum Broken {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("{0}")]
    Refused(&'static str),
    #[error(transparent)]
    OverBudget(#[from] OverBudget),
}

/// The content of an `LDAPMessage`.
pub struct Message<'a> {
    pub id: u32,
    tag: u8,
    operation: &'a [u8],
    controls: &'a [u8],
}

/// A part of the answer to a search.
pub enum Part {
    Entry(Entry, Vec<Control>),
    /// Addresses of other servers.
    Referral(Vec<String>),
    /// The value of an intermediate response.
    Intermediate(Vec<u8>),
    Done(LdapResult),
}

/// Reads the tag and the length of the next message, and returns the length of its content.
pub async fn read_length(stream: &mut (impl AsyncRead + Unpin)) -> Result<usize, Broken> {
    if stream.read_u8().await? != SEQUENCE {
        return Err(Broken::Refused(MALFORMED));
    }
    let (first, mut buffer) = (stream.read_u8().await?, [0; 127]);
    let more = &mut buffer[..ber::length_continues_for(first)];
    stream.read_exact(more).await?;
    match ber::length(first, more) {
        Some(length) if length > MAX_MESSAGE_BYTES => Err(Broken::Refused("a message is larger than 32 MiB")),
        length => length.ok_or(Broken::Refused(MALFORMED)),
    }
}

pub async fn read_content(stream: &mut (impl AsyncRead + Unpin), length: usize) -> Result<Vec<u8>, Broken> {
    let mut content = vec![0; length];
    stream.read_exact(&mut content).await?;
    Ok(content)
}

fn element(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    [&[tag, 0x84][..], &(content.len() as u32).to_be_bytes(), &content].concat()
}

impl<'a> Message<'a> {
    pub fn parse(content: &'a [u8]) -> Result<Self, &'static str> {
        let mut content = Ber(content);
        let (id, (tag, operation)) = (content.number(INTEGER)?, content.any()?);
        // Elements that are not known are passed over, as RFC 4511 asks, but they must not hide the controls.
        let mut controls = None;
        while !content.is_empty() {
            if let (CONTROLS, list) = content.any()?
                && controls.replace(list).is_some()
            {
                return Err(MALFORMED);
            }
        }
        Ok(Self { id, tag, operation, controls: controls.unwrap_or_default() })
    }

    /// Whether this is the last message of its operation.
    pub fn is_result(&self) -> bool {
        ![ENTRY, REFERRAL, INTERMEDIATE].contains(&self.tag)
    }

    /// Decodes the message as a result. The diagnostic message may be in any encoding, so it is decoded lossily.
    pub fn result(&self) -> Result<LdapResult, &'static str> {
        let mut fields = Ber(self.operation);
        let (rc, _matched, words) = (fields.number(ENUMERATED)?, fields.take(OCTETS)?, fields.take(OCTETS)?);
        let text =
            if words.len() > MAX_DIAGNOSTIC_BYTES { String::new() } else { String::from_utf8_lossy(words).into() };
        Ok(LdapResult { rc, text, matched: String::new(), refs: Vec::new(), ctrls: self.controls()? })
    }

    /// Re-encodes this result with only its code and diagnostic message, so that ldap3 can safely decode it.
    pub fn rewritten(&self) -> Result<Vec<u8>, &'static str> {
        let LdapResult { rc, text, .. } = self.result()?;
        let (code, words) = (element(ENUMERATED, &[&rc.to_be_bytes()]), element(OCTETS, &[text.as_bytes()]));
        let result = element(SEQUENCE, &[&code, &element(OCTETS, &[]), &words]);
        Ok(element(SEQUENCE, &[&element(INTEGER, &[&self.id.to_be_bytes()]), &result]))
    }

    pub fn part(&self, budget: &mut MemoryBudget) -> Result<Part, &'static str> {
        budget.take(VALUES_PER_PART, self.controls.len())?;
        let mut fields = Ber(self.operation);
        Ok(match self.tag {
            ENTRY => Part::Entry(entry(fields, budget)?, self.controls()?),
            REFERRAL => {
                let mut addresses = Vec::new();
                while !fields.is_empty() {
                    let address = String::from_utf8_lossy(fields.take(OCTETS)?);
                    budget.hold([address.as_bytes()])?;
                    addresses.push(address.into());
                }
                Part::Referral(addresses)
            }
            INTERMEDIATE => {
                fields.optional(INTERMEDIATE_NAME)?;
                let value = fields.optional(INTERMEDIATE_VALUE)?.unwrap_or_default();
                budget.hold([value])?;
                Part::Intermediate(value.into())
            }
            SEARCH_DONE => {
                let result = self.result()?;
                budget.hold([&result.text])?;
                Part::Done(result)
            }
            _ => return Err(MALFORMED),
        })
    }

    fn controls(&self) -> Result<Vec<Control>, &'static str> {
        let (mut rest, mut controls) = (Ber(self.controls), Vec::new());
        while !rest.is_empty() && controls.len() < MAX_CONTROLS {
            let mut fields = rest.within(SEQUENCE)?;
            let (ctype, crit, val) = (fields.text()?.into(), fields.flag()?, fields.optional(OCTETS)?.map(Vec::from));
            // Be strict: if a paging cookie were overlooked, its page would be taken for the last.
            if !fields.is_empty() {
                return Err(MALFORMED);
            }
            controls.push(Control(None, RawControl { ctype, crit, val }));
        }
        if rest.is_empty() { Ok(controls) } else { Err(MALFORMED) }
    }
}

fn values(mut list: Ber, budget: &mut MemoryBudget) -> Result<Vec<Vec<u8>>, &'static str> {
    let mut values = Vec::new();
    while !list.is_empty() {
        let value = list.take(OCTETS)?;
        budget.hold([value])?;
        values.push(value.into());
    }
    Ok(values)
}

fn entry(mut fields: Ber, budget: &mut MemoryBudget) -> Result<Entry, &'static str> {
    let (dn, mut attributes) = (fields.text()?, fields.within(SEQUENCE)?);
    budget.hold([dn])?;
    let mut entry = Entry { dn: dn.into(), ..Entry::default() };
    while !attributes.is_empty() {
        let mut attribute = attributes.within(SEQUENCE)?;
        let name = attribute.text()?.to_lowercase();
        budget.take(VALUES_PER_ATTRIBUTE, name.len())?;
        entry.add(name, values(attribute.within(SET)?, budget)?);
    }
    Ok(entry)
}

#[cfg(test)]
mod tests {
    use ldap3::asn1::parse_tag;
    use proptest::prelude::*;

    use super::*;

    /// The content of a message with the id 7.
    fn message(tag: u8, fields: &[&[u8]], controls: &[u8]) -> Vec<u8> {
        [element(INTEGER, &[&[7]]), element(tag, fields), element(CONTROLS, &[controls])].concat()
    }

    fn octets(bytes: &[u8]) -> Vec<u8> {
        element(OCTETS, &[bytes])
    }

    fn samples() -> [Vec<u8>; 2] {
        let mail = element(SEQUENCE, &[&octets(b"Mail"), &element(SET, &[&octets(b"a"), &octets(&[0xff])])]);
        let control = element(SEQUENCE, &[&octets(b"1.2"), &[ber::BOOLEAN, 1, 0], &octets(b"cookie")]);
        [
            message(ENTRY, &[&octets(b"cn=a"), &element(SEQUENCE, &[&mail])], &[]),
            message(SEARCH_DONE, &[&[ENUMERATED, 1, 49], &octets(b""), &octets(b"ung\xfcltig")], &control),
        ]
    }

    fn part(content: &[u8]) -> Result<Part, &'static str> {
        Message::parse(content)?.part(&mut MemoryBudget::default())
    }

    #[test]
    fn entries_and_results_are_read() {
        let [Ok(Part::Entry(entry, _)), Ok(Part::Done(result))] = samples().map(|content| part(&content)) else {
            panic!("not read");
        };
        assert_eq!((entry.dn.as_str(), entry.values("mail")), ("cn=a", &[b"a".to_vec(), vec![0xff]][..]));
        assert_eq!((result.rc, result.text.as_str()), (49, "ung\u{fffd}ltig"));
        assert_eq!(result.ctrls[0].1.val.as_deref(), Some(&b"cookie"[..]));
    }

    #[test]
    fn no_doubtful_result_is_a_success() {
        let (success, none) = ([ENUMERATED, 1, 0], octets(b""));
        let odd_control = element(SEQUENCE, &[&octets(b"1.2"), &element(SEQUENCE, &[])]);
        for content in [
            message(SEARCH_DONE, &[&[ENUMERATED, 0], &none, &none], &[]),
            message(SEARCH_DONE, &[&[ENUMERATED, 5, 1, 0, 0, 0, 0], &none, &none], &[]),
            message(SEARCH_DONE, &[&success, &none, &none], &odd_control),
            message(0x61, &[&success, &none, &none], &[]),
        ] {
            assert_eq!(part(&content).err(), Some(MALFORMED), "{content:?}");
        }
    }

    proptest! {
        #[test]
        fn a_damaged_message_is_read_or_refused(which in 0..2_usize, damage: [(prop::sample::Index, u8); 2]) {
            let mut content = samples()[which].clone();
            damage.into_iter().for_each(|(index, byte)| *index.get_mut(&mut content) = byte);
            prop_assert!(part(&content).err().is_none_or(|why| why == MALFORMED));
            if let Ok(rewritten) = Message::parse(&content).and_then(|message| message.rewritten()) {
                prop_assert!(parse_tag(&rewritten).is_ok_and(|(rest, _)| rest.is_empty()));
            }
        }
    }
}
