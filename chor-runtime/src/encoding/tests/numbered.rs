//! Structs that go with the number of a list of their names.

use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Debug};

use fastrand::Rng;
use serde::de::{MapAccess, Visitor};
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};

use super::{DIALECTS, Tagged, Tree, assert_fails, message, pass, tree};
use crate::Message;
use crate::encoding::{Glossary, Limits, Numbering, decode_numbered, encode_numbered};

/// Both ends of one.
pub(super) struct Channel {
    numbering: Numbering,
    glossary: Glossary,
    limits: Limits,
}

impl Channel {
    fn new() -> Self {
        Self {
            numbering: Numbering::new(),
            glossary: Glossary::default(),
            limits: Limits::DEFAULT,
        }
    }

    /// One that numbers its next struct.
    pub(super) fn warm() -> Self {
        let mut channel = Self::new();
        channel.send(&[POINT; 16]).unwrap();
        channel
    }

    fn send(&mut self, value: &impl Message) -> Result<Vec<u8>, String> {
        let mut bytes = Vec::new();
        encode_numbered(value, &mut bytes, Limits::DEFAULT, &mut self.numbering)
            .map_err(|error| error.to_string())?;
        while let Some(keys) = self.numbering.take_unsent() {
            self.glossary.define(&keys).unwrap();
        }
        Ok(bytes)
    }

    fn read<U: Message>(&mut self, bytes: &[u8]) -> Result<U, String> {
        decode_numbered(bytes, self.limits, &mut self.glossary).map_err(|error| error.to_string())
    }

    pub(super) fn pass<U: Message>(&mut self, value: &impl Message) -> Result<U, String> {
        let bytes = self.send(value)?;
        self.read(&bytes)
    }
}

#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
struct Point {
    x: u8,
    y: u8,
}

const POINT: Point = Point { x: 1, y: 2 };

/// A struct that declares so many fields, and writes these.
struct Written(usize, Vec<&'static str>);

impl Serialize for Written {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Written", self.0)?;
        for name in &self.1 {
            fields.serialize_field(name, &name.len())?;
        }
        fields.end()
    }
}

impl<'de> Deserialize<'de> for Written {
    fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(serde::de::Error::custom("it is only sent"))
    }
}

impl Written {
    fn new(names: impl IntoIterator<Item = String>) -> Self {
        let names: Vec<_> = names.into_iter().map(|name| &*name.leak()).collect();
        Self(names.len(), names)
    }

    fn map(&self) -> BTreeMap<String, usize> {
        self.1
            .iter()
            .map(|name| ((*name).to_owned(), name.len()))
            .collect()
    }
}

#[test]
fn the_bytes_are_as_documented() {
    let mut channel = Channel::new();
    for _ in 0..16 {
        assert_eq!(channel.send(&POINT).unwrap(), b"\x82\xA1x\x01\xA1y\x02");
    }
    assert_eq!(channel.send(&POINT).unwrap(), [0xC1, 0, 1, 2]);
    let tagged = Tagged::One { value: POINT };
    assert_eq!(
        channel.send(&tagged).unwrap(),
        b"\xC1\x01\xA3One\xC1\x00\x01\x02"
    );
    let keys: Vec<_> = channel
        .glossary
        .lists
        .iter()
        .map(|list| &*list.keys)
        .collect();
    assert_eq!(keys, [&b"\xA1x\xA1y"[..], b"\xA4kind\xA5value"]);
}

#[test]
fn random_values_come_back_the_same_on_one_channel() {
    let (mut rng, mut channel) = (Rng::with_seed(1), Channel::new());
    for _ in 0..500 {
        let value = tree(&mut rng, 3);
        assert_eq!(
            format!("{:?}", channel.pass::<Tree>(&value)),
            format!("Ok({value:?})")
        );
    }
    assert!(channel.glossary.lists.len() > 4);
}

#[test]
fn damaged_bytes_give_a_value_or_an_error_and_truncated_ones_an_error() {
    let (mut rng, mut channel) = (Rng::with_seed(2), Channel::warm());
    for _ in 0..300 {
        let mut bytes = channel.send(&tree(&mut rng, 2)).unwrap();
        assert!(
            channel
                .read::<Tree>(&bytes[..rng.usize(..bytes.len())])
                .is_err()
        );
        let at = rng.usize(..bytes.len());
        bytes[at] = if rng.bool() { 0xC1 } else { rng.u8(..) };
        let _ = (channel.read::<Tree>(&bytes), channel.read::<Value>(&bytes));
    }
    assert_fails(channel.read::<Point>(&[0xC1, 127, 1, 2]), "have not come");
}

#[test]
fn a_receiver_may_have_other_fields_or_no_struct() {
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    struct Swapped {
        y: u8,
        x: u8,
    }
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    struct Evolved {
        #[serde(alias = "x")]
        across: u8,
        z: Option<u8>,
    }
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    struct Aliased {
        #[serde(alias = "y")]
        x: u8,
    }
    #[derive(Debug, Deserialize, Eq, Hash, PartialEq, Serialize)]
    struct Key(String);
    // One channel, as it remembers who has read a list.
    let mut channel = Channel::warm();
    for _ in 0..2 {
        assert_eq!(channel.pass(&POINT), Ok(POINT));
        assert_eq!(channel.pass(&POINT), Ok(Swapped { y: 2, x: 1 }));
        assert_eq!(channel.pass(&POINT), Ok(Evolved { across: 1, z: None }));
        assert_eq!(channel.pass(&POINT), Ok(json!({ "x": 1, "y": 2 })));
        let keyed = [("x", 1), ("y", 2)].map(|(name, value)| (Key(name.to_owned()), value));
        assert_eq!(channel.pass(&POINT), Ok(HashMap::from(keyed)));
        assert!(channel.pass::<Aliased>(&POINT).is_err());
    }
    assert_fails(pass::<(u8, u8)>(&POINT), "invalid type: map");
}

#[test]
fn an_adjacent_tag_must_be_a_name() {
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    #[serde(tag = "x", content = "y")]
    enum Adjacent {
        A(u8),
        B(u8),
    }
    assert_eq!(pass(&Adjacent::B(5)), Ok(Adjacent::B(5)));
    assert_fails(pass::<Adjacent>(&POINT), "not the name of a variant");
}

#[test]
fn a_visitor_written_by_hand_still_gets_a_map() {
    #[derive(Debug, PartialEq, Serialize)]
    struct Names(Vec<String>);
    impl<'de> Visitor<'de> for Names {
        type Value = Self;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a map")
        }

        fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
            while let Some((name, _)) = map.next_entry::<_, u8>()? {
                self.0.push(name);
            }
            Ok(self)
        }
    }
    impl<'de> Deserialize<'de> for Names {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            deserializer.deserialize_struct("Point", &["x", "y"], Self(Vec::new()))
        }
    }
    assert_eq!(
        pass(&POINT),
        Ok(Names(vec!["x".to_owned(), "y".to_owned()]))
    );
}

/// Only speed depends on it, so nothing else would show that serde has changed its names.
#[test]
fn a_derived_visitor_takes_the_values_in_order() {
    #[derive(Deserialize, Serialize)]
    enum Shape<T> {
        Dot { x: T, y: T },
    }
    let mut channel = Channel::warm();
    channel.pass::<Point>(&POINT).unwrap();
    assert!(channel.glossary.lists[0].is_read_in_order());
    let mut channel = Channel::warm();
    channel
        .pass::<Shape<u8>>(&Shape::Dot { x: 1, y: 2 })
        .unwrap();
    assert!(channel.glossary.lists[0].is_read_in_order());
}

#[test]
fn a_struct_may_write_other_than_it_declares() {
    for (declared, names) in [
        (2, &[][..]),
        (2, &["a"]),
        (2, &["a", "bc", "def"]),
        (9, &["a", "bc"]),
    ] {
        let written = Written(declared, names.to_vec());
        assert_eq!(pass(&written), Ok(written.map()));
    }
    assert_eq!(pass(&Written(2, vec!["Ok"])), Ok(Ok::<u8, ()>(2)));
}

#[test]
fn a_full_glossary_leaves_structs_their_names() {
    // There are too many lists, in one message or in many, or they are too long.
    for (messages, structs, length) in [
        (1, 300, 1),
        (300, 1, 1),
        (1, 40, 1000),
        (40, 1, 1000),
        (1, 1, 70_000),
    ] {
        let mut channel = Channel::warm();
        for first in (0..messages).map(|message| message * structs) {
            let name = |at: usize| format!("{at}{}", "n".repeat(length));
            let all: Vec<_> = (first..first + structs)
                .map(|at| Written::new([name(at), "b".to_owned()]))
                .collect();
            assert_eq!(
                channel.pass(&all),
                Ok(all.iter().map(Written::map).collect::<Vec<_>>())
            );
        }
        assert_eq!(channel.send(&POINT).unwrap(), message(&POINT, DIALECTS[1]));
    }
}

#[test]
fn lists_from_a_peer_are_checked() {
    let define = |glossary: &mut Glossary, keys: &[u8]| {
        glossary.define(keys).map_err(|error| error.to_string())
    };
    let mut glossary = Glossary::default();
    for keys in [
        &b""[..],
        b"\xA1x",
        b"\xA1x\xA2y",
        b"\xA1x\xA1y\x01",
        b"\xA1x\xDB\xFF\xFF\xFF\xFF",
    ] {
        assert_fails(define(&mut glossary, keys), "damaged");
    }
    assert_fails(define(&mut glossary, &vec![0xA0; 40_000]), "too many");
    for _ in 0..128 {
        define(&mut glossary, b"\xA1x\xA1y").unwrap();
    }
    assert_fails(define(&mut glossary, b"\xA1x\xA1y"), "too many");
}

#[test]
fn names_that_are_read_count_towards_the_limits() {
    #[derive(Debug, Deserialize, Serialize)]
    struct Ignoring {}
    let mut channel = Channel::warm();
    let long = Written::new(["a".repeat(10_000), "b".to_owned()]);
    let one = channel.send(&long).unwrap();
    let many = [&[0xDC, 0x03, 0xE8][..], &one.repeat(1000)].concat();
    channel.limits.decoded = 1 << 20;
    assert_fails(channel.read::<Value>(&many), "max_decoded_size");
    (channel.limits.size, channel.limits.decoded) = (1 << 20, 1 << 30);
    for expands in [false, true] {
        channel.glossary.expands = expands;
        assert_fails(channel.read::<Vec<Ignoring>>(&many), "max_message_size");
    }
    assert_fails(
        channel.read::<Value>(&vec![0x91; 100_000]),
        "nested more than 128",
    );
}
