mod binary;
mod compact;
mod effects;
mod foreign;
mod formats;
mod json;
mod memory;
mod numbered;
mod numbers;
mod vectors;

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::net::{IpAddr, Ipv4Addr};

use fastrand::Rng;
use serde::{Deserialize, Serialize};
use serde_json::json;

use self::numbered::Channel;
use super::{Dialect, Glossary, Limits, Numbering, review};
use crate::Message;

/// What is shared with a node that names no forms, with one of this release, and with a compact one.
const DIALECTS: [Dialect; 3] = [Dialect(0), Dialect::new(false), Dialect::new(true)];

fn encode(value: &impl Serialize, bytes: &mut Vec<u8>, depth: usize) -> super::Result {
    write(value, bytes, depth, Dialect(0))
}

/// Without a trial, which takes `Deserialize`.
fn write(
    value: &impl Serialize,
    bytes: &mut Vec<u8>,
    depth: usize,
    dialect: Dialect,
) -> super::Result {
    super::encode::write(
        value,
        bytes,
        (&mut super::Unproven::default(), &mut Numbering::default()),
        depth,
        dialect,
    )
}

fn decode<T: Message>(bytes: &[u8], depth: usize) -> Result<T, String> {
    let limits = Limits {
        nesting: depth,
        ..Limits::DEFAULT
    };
    review::decode(bytes, limits, &mut Glossary::default()).map_err(|error| error.to_string())
}

fn bytes(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(value, &mut bytes, 128).unwrap();
    bytes
}

/// What a node sends, after bytes that are not part of it.
fn try_message(value: &impl Message, dialect: Dialect) -> Result<Vec<u8>, String> {
    let limits = Limits {
        dialect,
        ..Limits::DEFAULT
    };
    let mut bytes = vec![0; 3];
    super::encode_within(value, &mut bytes, limits).map_err(|error| error.to_string())?;
    Ok(bytes.split_off(3))
}

fn message(value: &impl Message, dialect: Dialect) -> Vec<u8> {
    try_message(value, dialect).unwrap()
}

/// What a receiver of `U` makes of `value`, which must not depend on whether bytes are packed or structs numbered.
#[track_caller]
fn pass<U: Message + Debug>(value: &impl Message) -> Result<U, String> {
    let [old, new] =
        [DIALECTS[0], DIALECTS[1]].map(|dialect| decode(&message(value, dialect), 128));
    assert_eq!(format!("{old:?}"), format!("{new:?}"));
    let numbered = Channel::warm().pass::<U>(value);
    assert_eq!(format!("{numbered:?}"), format!("{new:?}"));
    new
}

#[track_caller]
fn assert_fails<T: Debug>(result: Result<T, String>, words: &str) {
    let error = result.unwrap_err();
    assert!(error.contains(words), "{error}");
}

/// The ways in which serde takes a value through its buffer.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(tag = "kind")]
enum Tagged<T> {
    One { value: T },
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(untagged)]
enum Bare<T> {
    One { value: T },
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
struct Flat<T> {
    #[serde(flatten)]
    inner: Field<T>,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
struct Field<T> {
    value: T,
}

/// serde makes it `None` after any error.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
struct Optional<T> {
    #[serde(flatten)]
    inner: Option<Field<T>>,
}

fn optional<T>(value: T) -> Optional<T> {
    Optional {
        inner: Some(Field { value }),
    }
}

/// What arrives by itself, in a struct, and in each of the buffered forms.
fn pass_everywhere<U: Message + Debug>(value: &(impl Message + Clone)) -> [Result<U, String>; 5] {
    let field = Field {
        value: value.clone(),
    };
    [
        pass(value),
        pass(&field).map(|Field { value }| value),
        pass(&Tagged::One {
            value: value.clone(),
        })
        .map(|Tagged::One { value }| value),
        pass(&field).map(|Bare::One { value }| value),
        pass(&field).map(|Flat { inner }| inner.value),
    ]
}

/// Compares as text, so that NaN equals itself and zero has a sign.
#[track_caller]
fn round_trip<T: Message + Debug>(value: &T) {
    for dialect in DIALECTS {
        assert_eq!(
            format!("{:?}", decode::<T>(&message(value, dialect), 128)),
            format!("Ok({value:?})"),
            "{dialect:?}"
        );
    }
    let numbered = Channel::warm().pass::<T>(value);
    assert_eq!(format!("{numbered:?}"), format!("Ok({value:?})"));
}

type Options = Option<Box<Option<Option<()>>>>;

#[derive(Debug, Deserialize, Serialize)]
struct Unit;

#[derive(Debug, Deserialize, Serialize)]
struct Newtype(Option<Unit>);

/// What serde can also carry through its own buffer, which has no 128-bit integers.
#[derive(Debug, Deserialize, Serialize)]
struct Fields {
    options: Options,
    newtype: Option<Newtype>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    list: Vec<i64>,
    floats: (f32, f64),
    bytes: Vec<u8>,
    cell: binary::Cell,
    keys: BTreeMap<(u8, String), char>,
    address: IpAddr,
    json: Option<serde_json::Value>,
}

#[derive(Debug, Deserialize, Serialize)]
#[serde(untagged)]
enum Untagged {
    Number(u64),
    Text(String),
    Fields(Fields),
}

#[derive(Debug, Deserialize, Serialize)]
#[serde(tag = "kind")]
enum Internal {
    Empty,
    Fields(Fields),
    Inline { options: Options },
}

#[derive(Debug, Deserialize, Serialize)]
#[serde(tag = "kind", content = "content")]
enum Adjacent {
    Empty,
    Options(Options),
    Pair(u8, Options),
}

#[derive(Debug, Deserialize, Serialize)]
enum Tree {
    Leaf,
    Wide(i128, u128),
    Options(Options),
    Plain(Fields),
    Flat {
        own: bool,
        #[serde(flatten)]
        fields: Fields,
    },
    Untagged(Untagged),
    Internal(Internal),
    Adjacent(Adjacent),
    Branches {
        children: Vec<Option<Tree>>,
    },
}

fn options(rng: &mut Rng) -> Options {
    let layers = rng.u8(..4);
    (layers > 0).then(|| Box::new((layers > 1).then_some((layers > 2).then_some(()))))
}

fn text(rng: &mut Rng) -> String {
    (0..rng.choice([0, 3, 40]).unwrap())
        .map(|_| rng.char(..))
        .collect()
}

fn fields(rng: &mut Rng) -> Fields {
    let floats = [f64::NAN, -0.0, f64::INFINITY, f64::from_bits(rng.u64(..))];
    let values = [
        json!(null),
        json!({ "a": [null, -1, 0.5, u64::MAX], "b": text(rng) }),
        json!([]),
    ];
    Fields {
        options: options(rng),
        newtype: rng.bool().then(|| Newtype(rng.bool().then_some(Unit))),
        list: (0..rng.u8(..3))
            .map(|_| rng.i64(..) >> rng.u8(..64))
            .collect(),
        floats: (f32::from_bits(rng.u32(..)), rng.choice(floats).unwrap()),
        bytes: (0..rng.u8(..20)).map(|_| rng.u8(..)).collect(),
        cell: binary::cell(rng),
        keys: (0..rng.u8(..3))
            .map(|_| ((rng.u8(..), text(rng)), rng.char(..)))
            .collect(),
        address: Ipv4Addr::from(rng.u32(..)).into(),
        json: rng.choice(values).filter(|_| rng.bool()),
    }
}

fn tree(rng: &mut Rng, depth: u8) -> Tree {
    match rng.u8(..if depth == 0 { 14 } else { 20 }) {
        0 => Tree::Leaf,
        1 => Tree::Wide(rng.i128(..) >> rng.u8(..128), rng.u128(..) >> rng.u8(..128)),
        2 => Tree::Options(options(rng)),
        3 => Tree::Plain(fields(rng)),
        4 => Tree::Flat {
            own: rng.bool(),
            fields: fields(rng),
        },
        5 => Tree::Untagged(Untagged::Number(rng.u64(..))),
        6 => Tree::Untagged(Untagged::Text(text(rng))),
        7 => Tree::Untagged(Untagged::Fields(fields(rng))),
        8 => Tree::Internal(Internal::Empty),
        9 => Tree::Internal(Internal::Fields(fields(rng))),
        10 => Tree::Internal(Internal::Inline {
            options: options(rng),
        }),
        11 => Tree::Adjacent(Adjacent::Empty),
        12 => Tree::Adjacent(Adjacent::Options(options(rng))),
        13 => Tree::Adjacent(Adjacent::Pair(rng.u8(..), options(rng))),
        _ => Tree::Branches {
            children: (0..4)
                .map(|_| rng.bool().then(|| tree(rng, depth - 1)))
                .collect(),
        },
    }
}

#[test]
fn random_values_come_back_the_same() {
    for seed in 0..3000 {
        round_trip(&tree(&mut Rng::with_seed(seed), 3));
    }
    round_trip(&());
    round_trip(&(i128::MIN, u128::MAX));
}

#[test]
fn damaged_bytes_give_a_value_or_an_error_and_truncated_ones_an_error() {
    for seed in 0..3000 {
        let mut rng = Rng::with_seed(seed);
        let mut bytes = message(&tree(&mut rng, 2), rng.choice(DIALECTS).unwrap());
        assert!(decode::<Tree>(&bytes[..rng.usize(..bytes.len())], 128).is_err());
        let position = rng.usize(..bytes.len());
        bytes[position] = rng.u8(0x80..);
        if let Ok(tree) = decode::<Tree>(&bytes, 128) {
            assert!(encode(&tree, &mut Vec::new(), 128).is_ok());
        }
    }
}

#[test]
fn a_struct_may_gain_a_defaulted_field_and_reorder_its_fields() {
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    struct Old {
        a: u8,
        b: u8,
    }
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    struct New {
        b: u8,
        #[serde(default)]
        extra: Vec<Option<()>>,
        a: u8,
    }
    assert_eq!(
        decode(&bytes(&Old { a: 1, b: 2 }), 128),
        Ok(New {
            b: 2,
            extra: vec![],
            a: 1
        })
    );
    assert_eq!(
        decode(
            &bytes(&New {
                b: 2,
                extra: vec![Some(())],
                a: 1
            }),
            128
        ),
        Ok(Old { a: 1, b: 2 })
    );
}

#[test]
fn a_type_may_borrow_its_text_while_it_is_read() {
    fn parse<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
        <&str>::deserialize(deserializer).map(str::to_owned)
    }
    #[derive(Debug, Deserialize, Serialize)]
    struct Parsed(#[serde(deserialize_with = "parse")] String, u8);
    round_trip(&Parsed("déjà".to_owned(), 1));
}

#[test]
fn what_cannot_be_carried_is_an_error() {
    #[derive(Debug, Deserialize, Serialize)]
    #[serde(tag = "kind")]
    enum Buffered {
        Wide { value: u128 },
    }
    #[derive(Debug, Deserialize, Serialize)]
    #[serde(untagged)]
    enum Id {
        Number(u128),
        Name(String),
    }
    assert!(decode::<Buffered>(&bytes(&Buffered::Wide { value: 1 }), 128).is_err());
    for number in [5, 1 << 64] {
        assert!(decode::<Id>(&bytes(&Id::Number(number)), 128).is_err());
    }
    assert!(decode::<Option<()>>(&bytes(&Some(Some(()))), 128).is_err());
    assert_eq!(
        decode::<u8>(&[1, 2], 128),
        Err("1 bytes are left over".to_owned())
    );
}

#[test]
fn nesting_is_limited_in_every_kind_of_container() {
    #[derive(Debug, Deserialize, Serialize)]
    enum Variant {
        V(Box<Variant>),
        End,
    }
    #[derive(Debug, Deserialize)]
    struct Endless(#[expect(dead_code, reason = "it never decodes")] Option<Box<Endless>>);
    fn too_deep<T: serde::de::DeserializeOwned + Debug>(level: &[u8]) {
        let error = super::decode::<T>(&level.repeat(100_000), 128)
            .unwrap_err()
            .to_string();
        assert!(error.contains("nested more than 128 deep"), "{error}");
    }
    too_deep::<serde_json::Value>(&[0x91]);
    too_deep::<serde::de::IgnoredAny>(&[0x81]);
    too_deep::<Untagged>(&[0x81, 1]);
    too_deep::<Variant>(&[0x81, 0xA1, b'V']);
    too_deep::<Endless>(&[1]);

    let nested = |depth| (0..depth).fold(Variant::End, |inner, _| Variant::V(Box::new(inner)));
    round_trip(&nested(128));
    assert!(encode(&nested(129), &mut Vec::new(), 128).is_err());
}

#[test]
fn a_length_alone_allocates_nothing() {
    let allocations = allocation_counter::measure(|| {
        let claim = |marker| [marker, 0x7F, 0xFF, 0xFF, 0xFF];
        assert!(decode::<Vec<u64>>(&claim(0xDD), 128).is_err());
        assert!(decode::<std::collections::HashMap<u64, u64>>(&claim(0xDF), 128).is_err());
        assert!(decode::<String>(&claim(0xDB), 128).is_err());
    });
    assert!(allocations.bytes_max < 1000, "{allocations:?}");
}
