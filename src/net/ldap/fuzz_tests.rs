//! Fuzzes the decoder. The messages are encoded by ldap3, which shares no code with it.

use std::collections::BTreeMap;
use std::time::Duration;

use ldap3::asn1::{ASNTag, Integer, PL, StructureTag, TagClass, parse_tag, write};
use ldap3::controls::Control;
use ldap3::{LdapResult, Scope};
use rand::RngExt;
use rand::rngs::StdRng;
use tokio::io::{AsyncRead, AsyncWriteExt};

use super::message::{Message, read_content, read_length};
use super::transport::Transport;
use super::{Part, Search};
use crate::net::MemoryBudget;
use crate::net::fuzz::{Pieces, bytes, cases, damaged, one_of, several};

fn tagged(tag: u8, payload: PL) -> StructureTag {
    StructureTag { class: TagClass::from_u8(tag >> 6).unwrap(), id: (tag & 0x1f).into(), payload }
}

pub fn leaf(tag: u8, content: impl AsRef<[u8]>) -> StructureTag {
    tagged(tag, PL::P(content.as_ref().into()))
}

pub fn branch(tag: u8, children: impl IntoIterator<Item = StructureTag>) -> StructureTag {
    tagged(tag, PL::C(children.into_iter().collect()))
}

pub fn number(tag: u8, value: u32) -> StructureTag {
    tagged(tag, Integer { inner: value.into(), ..Default::default() }.into_structure().payload)
}

pub fn encoded(element: StructureTag) -> Vec<u8> {
    let mut bytes = bytes::BytesMut::new();
    write::encode_into(&mut bytes, element).unwrap();
    bytes.into()
}

/// The same element with lengths that are longer than they need be, as Active Directory writes them.
fn padded(rng: &mut StdRng, element: &StructureTag) -> Vec<u8> {
    let (form, content) = match &element.payload {
        PL::P(content) => (0, content.clone()),
        PL::C(children) => (0x20, children.iter().flat_map(|child| padded(rng, child)).collect()),
    };
    let (tag, size) = ((element.class as u8) << 6 | form | element.id as u8, rng.random_range(3..=12));
    [&[tag, 0x80 + size as u8], &(content.len() as u128).to_be_bytes()[16 - size..], &content].concat()
}

/// Leaves out, repeats, retags or nests one element. The lengths stay right, so the decoder gets far.
pub fn reshape(rng: &mut StdRng, element: &mut StructureTag) {
    match &mut element.payload {
        PL::C(children) if !children.is_empty() => {
            let index = rng.random_range(0..children.len());
            match rng.random_range(0..8) {
                0 => drop(children.remove(index)),
                1 => children.insert(index, children[index].clone()),
                2 => children[index].id = rng.random_range(0..31),
                3 => children[index] = branch(0x30, [children[index].clone()]),
                _ => reshape(rng, &mut children[index]),
            }
        }
        payload => *payload = PL::P(bytes(rng)),
    }
}

type Controls = Vec<(String, bool, Option<Vec<u8>>)>;

/// What a message says.
#[derive(Debug, PartialEq)]
enum Meaning {
    Entry(String, BTreeMap<String, Vec<Vec<u8>>>, Controls),
    Referral(Vec<String>),
    Intermediate(Vec<u8>),
    Done(u32, String, Controls),
}

impl Meaning {
    fn of(part: Part) -> Self {
        let plain = |all: Vec<Control>| all.into_iter().map(|Control(_, raw)| (raw.ctype, raw.crit, raw.val)).collect();
        match part {
            Part::Entry(entry, controls) => Self::Entry(entry.dn, entry.attributes, plain(controls)),
            Part::Referral(addresses) => Self::Referral(addresses),
            Part::Intermediate(value) => Self::Intermediate(value),
            Part::Done(LdapResult { rc, text, ctrls, .. }) => Self::Done(rc, text, plain(ctrls)),
        }
    }

    /// The bytes of its texts and values.
    fn size(&self) -> usize {
        let of_controls = |all: &Controls| -> usize {
            all.iter().map(|(oid, _, value)| oid.len() + value.as_ref().map_or(0, Vec::len)).sum()
        };
        match self {
            Self::Entry(dn, attributes, controls) => {
                let of_attributes = attributes.iter().map(|(name, values)| name.len() + values.concat().len());
                dn.len() + of_attributes.sum::<usize>() + of_controls(controls)
            }
            Self::Referral(addresses) => addresses.concat().len(),
            Self::Intermediate(value) => value.len(),
            Self::Done(_, text, controls) => text.len() + of_controls(controls),
        }
    }
}

fn text(rng: &mut StdRng) -> String {
    several(rng, 5, |rng| one_of(rng, &["cn", "=", "Mail", ";range=0-*", "İ", "ß", "\0", " "])).concat()
}

/// Bytes in no encoding, and at times many.
fn noise(rng: &mut StdRng) -> Vec<u8> {
    bytes(rng).repeat(one_of(rng, &[1, 1, 1, 8]))
}

fn result(tag: u8, code: u32, words: &[u8]) -> StructureTag {
    branch(tag, [number(0x0a, code), leaf(4, "dc=matched"), leaf(4, words)])
}

fn any_message(rng: &mut StdRng, id: u32) -> (StructureTag, Meaning) {
    let controls: Controls = several(rng, 2, |rng| (text(rng), rng.random(), rng.random_bool(0.8).then(|| bytes(rng))));
    let control = |(oid, is_critical, value): &(String, bool, Option<Vec<u8>>)| {
        let fields = [Some(leaf(4, oid)), is_critical.then(|| leaf(1, [0xff])), value.as_ref().map(|own| leaf(4, own))];
        branch(0x30, fields.into_iter().flatten())
    };
    let encoded_controls = (!controls.is_empty()).then(|| branch(0xa0, controls.iter().map(control)));
    let list = |tag, values: &[Vec<u8>]| branch(tag, values.iter().map(|value| leaf(4, value)));
    let lossy = |bytes: &Vec<u8>| String::from_utf8_lossy(bytes).into_owned();
    let (operation, meaning) = match rng.random_range(0..5) {
        0 => {
            let addresses = several(rng, 3, noise);
            (list(0x73, &addresses), Meaning::Referral(addresses.iter().map(lossy).collect()))
        }
        1 => {
            let value = noise(rng);
            let name = rng.random_bool(0.5).then(|| leaf(0x80, "1.2"));
            (branch(0x79, name.into_iter().chain([leaf(0x81, &value)])), Meaning::Intermediate(value))
        }
        2 => {
            let (code, words) = (one_of(rng, &[0, 0, 4, 127, 128, 4096, i32::MAX as u32]), noise(rng));
            (result(0x65, code, &words), Meaning::Done(code, lossy(&words), controls))
        }
        _ => {
            let (dn, attributes) = (text(rng), several(rng, 4, |rng| (text(rng), several(rng, 3, bytes))));
            let mut by_name = BTreeMap::<_, Vec<_>>::new();
            for (name, values) in &attributes {
                by_name.entry(name.to_lowercase()).or_default().extend(values.clone());
            }
            let attributes = attributes.iter().map(|(name, values)| branch(0x30, [leaf(4, name), list(0x31, values)]));
            (branch(0x64, [leaf(4, &dn), branch(0x30, attributes)]), Meaning::Entry(dn, by_name, controls))
        }
    };
    (branch(0x30, [number(2, id), operation].into_iter().chain(encoded_controls)), meaning)
}

fn spoiled(rng: &mut StdRng, mut message: StructureTag) -> Vec<u8> {
    if rng.random() {
        return damaged(rng, &encoded(message));
    }
    reshape(rng, &mut message);
    encoded(message)
}

/// Reads messages up to the first error, which may be the end of the stream. Checks what must hold for any of them.
async fn read_all(mut stream: impl AsyncRead + Unpin) -> (Vec<(u32, Meaning)>, String) {
    let mut all = Vec::new();
    loop {
        let content = async {
            let length = read_length(&mut stream).await?;
            read_content(&mut stream, length).await
        };
        match content.await.map_err(|broken| broken.to_string()).and_then(|content| Ok(decode(&content)?)) {
            Ok(message) => all.push(message),
            Err(why) => return (all, why),
        }
    }
}

fn decode(content: &[u8]) -> Result<(u32, Meaning), &'static str> {
    let (message, mut budget) = (Message::parse(content)?, MemoryBudget::default());
    if let Ok(rewritten) = message.rewritten() {
        assert!(parse_tag(&rewritten).is_ok_and(|(rest, _)| rest.is_empty()), "ldap3 cannot read {rewritten:?}");
    }
    let meaning = Meaning::of(message.part(&mut budget)?);
    assert!(meaning.size() <= budget.used(), "only {} bytes are counted for {meaning:?}", budget.used());
    Ok((message.id, meaning))
}

#[tokio::test]
async fn fuzz_sound_messages_are_read_as_written_however_they_arrive() {
    for mut rng in cases(20) {
        let (rng, mut stream, mut written, mut ends) = (&mut rng, Vec::new(), Vec::new(), Vec::new());
        for _ in 0..3 {
            let id = one_of(rng, &[1, 127, 128, 65_536, i32::MAX as u32]);
            let (message, meaning) = any_message(rng, id);
            stream.extend(if rng.random() { encoded(message) } else { padded(rng, &message) });
            written.push((id, meaning));
            ends.push(stream.len());
        }
        assert_eq!(read_all(Pieces::new(rng, &stream, 9)).await.0, written);
        // A stream that breaks off gives the messages that were whole, and nothing of the next.
        let cut = rng.random_range(0..stream.len());
        assert_eq!(read_all(&stream[..cut]).await.0, written[..ends.partition_point(|end| *end <= cut)]);
    }
}

#[tokio::test]
async fn fuzz_spoiled_messages_end_alike_however_they_arrive() {
    for mut rng in cases(100) {
        let (message, _) = any_message(&mut rng, 7);
        let stream = spoiled(&mut rng, message);
        assert_eq!(read_all(Pieces::new(&mut rng, &stream, 9)).await.0, read_all(&stream[..]).await.0);
    }
}

/// If a paging cookie were overlooked, its page would be taken for the last, and everyone after it for a leaver.
#[tokio::test]
async fn fuzz_no_stray_element_hides_the_controls_of_a_result() {
    for mut rng in cases(20) {
        let paging = branch(0x30, [leaf(4, "1.2"), leaf(4, "cookie")]);
        let mut fields = vec![number(2, 7), result(0x65, 0, b""), branch(0xa0, [paging])];
        let stray = leaf(one_of(&mut rng, &[0, 0x40, 0x80]) + rng.random_range(0..31), bytes(&mut rng));
        fields.insert(rng.random_range(2..=3), if rng.random() { stray } else { branch(0xa0, []) });
        for (_, meaning) in read_all(&encoded(branch(0x30, fields))[..]).await.0 {
            assert_eq!(meaning, Meaning::Done(0, String::new(), vec![("1.2".into(), false, Some("cookie".into()))]));
        }
    }
}

/// ldap3 panics on much that it does not expect. Its task would then end without a cause.
#[tokio::test]
async fn fuzz_a_connection_ends_with_a_cause_whatever_the_server_says() {
    for mut rng in cases(10) {
        let answers = several(&mut rng, 4, |rng| {
            let id = one_of(rng, &[0, 1, 1, 1, 2, 2, 2, 3, u32::MAX]);
            let (tag, code) = (one_of(rng, &[0x61, 0x65, 0x67, 0x78]), one_of(rng, &[0, 10, 49, u32::MAX]));
            let message = if rng.random() {
                any_message(rng, id).0
            } else {
                branch(0x30, [number(2, id), result(tag, code, b"")])
            };
            if rng.random_bool(0.3) { spoiled(rng, message) } else { encoded(message) }
        });
        let (ours, mut server) = tokio::io::duplex(1 << 20);
        let transport = Transport::over(Box::new(ours), Default::default()).await.unwrap();
        let talk = async {
            let search = Search { base: "dc=corp", filter: "(cn=*)", attributes: &[] };
            let mut found = transport.search(search, Scope::Subtree, Vec::new()).await.unwrap();
            let mut ldap = transport.ldap.clone();
            let answer = async {
                for _ in ["search", "delete"] {
                    let length = read_length(&mut server).await.unwrap();
                    read_content(&mut server, length).await.unwrap();
                }
                server.write_all(&answers.concat()).await.unwrap();
                server.shutdown().await.unwrap();
            };
            drop(tokio::join!(ldap.delete("cn=a"), answer));
            while found.recv().await.is_some() {}
            while transport.broken().is_none() {
                tokio::task::yield_now().await;
            }
        };
        assert!(tokio::time::timeout(Duration::from_secs(30), talk).await.is_ok(), "no end after {answers:?}");
    }
}
