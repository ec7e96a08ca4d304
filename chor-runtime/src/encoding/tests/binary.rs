//! Bytes: what they cost, and that they stay bytes.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::fmt::{self, Debug};
use std::net::IpAddr;

use bytes::Bytes;
use fastrand::Rng;
use serde::{Deserialize, Serialize, de};

use super::{
    Bare, DIALECTS, Field, Flat, Optional, Tagged, assert_fails, decode, message, optional, pass,
    pass_everywhere, round_trip,
};
use crate::Message;

#[derive(Clone, Debug, Deserialize, Eq, Hash, PartialEq, Serialize)]
#[serde(untagged)]
pub(super) enum Either<A, B> {
    First(A),
    Second(B),
}

use Either::{First, Second};

pub(super) type Cell = Either<String, Bytes>;

pub(super) fn cell(rng: &mut Rng) -> Cell {
    let text = rng.choice(["", "a", "cell", "déjà"]).unwrap();
    match rng.u8(..3) {
        0 => First(text.to_owned()),
        1 => Second(text.into()),
        _ => Second(vec![rng.u8(..); 2].into()),
    }
}

/// It takes no sequence.
#[derive(Clone, Debug, PartialEq)]
struct Strict(Vec<u8>);

impl Serialize for Strict {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for Strict {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Strict;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("bytes")
            }

            fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Strict, E> {
                Ok(Strict(bytes.to_vec()))
            }
        }
        deserializer.deserialize_bytes(Visitor)
    }
}

fn blob(bytes: impl AsRef<[u8]>) -> Bytes {
    Bytes::copy_from_slice(bytes.as_ref())
}

#[track_caller]
fn assert_arrives<U: Message + Debug + PartialEq>(sent: &(impl Message + Clone), expected: &U) {
    for (place, got) in pass_everywhere::<U>(sent).iter().enumerate() {
        assert_eq!(got.as_ref(), Ok(expected), "place {place}");
    }
}

#[track_caller]
fn assert_intact<T: Message + Clone + Debug + PartialEq>(value: &T) {
    assert_arrives(value, value);
}

#[test]
fn packed_bytes_are_pinned() {
    let written = |dialect, bytes: &[u8]| message(&Some(bytes.to_vec()), DIALECTS[dialect]);
    assert_eq!(
        written(1, &[200, 1, 0xCC, 255]),
        b"\xC7\x04\x03\xC8\x01\xCC\xFF"
    );
    assert_eq!(
        written(0, &[200, 1, 0xCC, 255]),
        b"\x94\xCC\xC8\x01\xCC\xCC\xCC\xFF"
    );
    assert_eq!(written(1, &[200, 1, 255]), b"\x93\xCC\xC8\x01\xCC\xFF");
    assert_eq!(written(1, &[200; 256])[..5], *b"\xC8\x01\x00\x03\xC8");
    assert_eq!(
        written(1, &vec![200; 1 << 16])[..7],
        *b"\xC9\0\x01\0\0\x03\xC8"
    );
    assert_eq!(DIALECTS.map(|dialect| dialect.0), [0, 18, 19]);
}

#[test]
fn bytes_cost_their_length_wherever_they_are() {
    #[derive(Clone, Debug, Deserialize, Serialize)]
    struct Level(u8);
    #[derive(Debug, Deserialize, Serialize)]
    #[serde(tag = "kind", content = "content")]
    enum Adjacent<T> {
        One(T),
    }
    #[track_caller]
    fn check<T: Message + Debug>(value: &T, length: usize) {
        round_trip(value);
        for dialect in &DIALECTS[1..] {
            let cost = message(value, *dialect).len();
            assert!(cost <= length + 28, "{cost} for {length}");
        }
    }
    fn everywhere<T: Message + Clone + Debug>(bytes: &T, length: usize) {
        let value = || bytes.clone();
        check(&Some(value()), length);
        check(&Ok::<_, ()>((1, value())), length);
        check(&BTreeMap::from([(1, value())]), length);
        check(&Field { value: value() }, length);
        check(&Tagged::One { value: value() }, length);
        check(&Adjacent::One(value()), length);
        check(&Second::<String, _>(value()), length);
        check(
            &Flat {
                inner: Field { value: value() },
            },
            length,
        );
        check(bytes, length);
    }
    let bytes: Vec<u8> = (0..=255).cycle().take(1000).collect();
    everywhere(&VecDeque::from(bytes.clone()), 1000);
    everywhere(&Box::<[u8]>::from(bytes.clone()), 1000);
    everywhere(&bytes.iter().copied().map(Level).collect::<Vec<_>>(), 1000);
    everywhere(&bytes.iter().copied().map(Some).collect::<Vec<_>>(), 1000);
    everywhere(&[[255_u8; 32]; 4], 4 * 35);
    everywhere(&bytes, 1000);
}

#[test]
fn packing_never_costs_more_or_changes_a_value() {
    struct Unsized(Vec<i16>);
    impl Serialize for Unsized {
        fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_seq(self.0.iter().filter(|_| true))
        }
    }
    for seed in 0..2000 {
        let mut rng = Rng::with_seed(seed);
        let length = rng.choice([0, 1, 3, 4, 15, 16, 255, 256]).unwrap();
        let range = rng
            .choice([0..128, 0..256, 203..206, -1..256, 0..257])
            .unwrap();
        let list: Vec<_> = (0..length).map(|_| rng.i16(range.clone())).collect();
        round_trip(&list);
        let [old, new, _] = DIALECTS.map(|dialect| message(&list, dialect));
        assert!(new.len() <= old.len(), "seed {seed}");
        let bytes = Some(
            list.iter()
                .map(|&number| number.to_le_bytes()[0])
                .collect::<Vec<_>>(),
        );
        round_trip(&bytes);
        assert!(
            message(&bytes, DIALECTS[1]).len() <= message(&bytes, DIALECTS[0]).len(),
            "seed {seed}"
        );
        let mut late = Vec::new();
        super::write(&Unsized(list), &mut late, 128, DIALECTS[1]).unwrap();
        assert_eq!(late, new, "seed {seed}");
    }
    assert_fails(pass::<[u8; 9]>(&[200_u8; 10]), "left over");
    assert_fails(pass::<Vec<i8>>(&[200_u8; 10]), "expected i8");
    assert_fails(
        decode::<Vec<u8>>(b"\xC7\x01\x03\x01", 0),
        "nested more than",
    );
}

#[test]
fn bytes_that_could_be_text_stay_bytes() {
    for bytes in [&b""[..], b"ab", b"value", b"\xFF", &[b'x'; 5000]] {
        assert_intact::<Cell>(&Second(blob(bytes)));
    }
    assert_intact::<Either<IpAddr, Bytes>>(&Second(blob("::0001")));
    assert_intact::<Either<Field<String>, Field<Bytes>>>(&Second(Field { value: blob("ab") }));
    let rng = &mut Rng::with_seed(1);
    for count in [2, 5, 200] {
        assert_intact(&(0..count).map(|_| cell(rng)).collect::<Vec<_>>());
    }
    let keys: HashMap<Cell, u8> = [(First("a".into()), 1), (Second(blob("a")), 2)].into();
    assert_eq!(decode(&message(&keys, DIALECTS[1]), 128), Ok(keys));
}

#[test]
fn types_that_need_binary_still_get_it() {
    type List = Either<Vec<u32>, Bytes>;
    let (list, strict) = (List::Second(blob("ab")), Strict(b"cd".to_vec()));
    assert_intact(&list);
    assert_intact(&List::First(vec![200; 9]));
    assert_intact(&strict);
    assert_intact(&(list, strict, Cell::Second(blob("ef"))));
}

#[test]
fn bytes_and_text_that_cannot_be_told_apart_are_an_error() {
    #[track_caller]
    fn refused<T: Message + Clone + Debug>(value: &T, words: &str) {
        for got in pass_everywhere::<T>(value) {
            assert_fails(got, words);
        }
    }
    refused(
        &Second::<String, _>(Strict(b"ab".to_vec())),
        "taken for text",
    );
    refused(
        &Second::<String, _>(Second::<Vec<u8>, _>(blob("ab"))),
        "taken for text",
    );
    for text in ["", "ab", "value", "déjà"] {
        refused(&Second::<Bytes, _>(text.to_owned()), "taken for bytes");
    }
    assert_intact(&First::<_, String>(blob("value")));
}

#[test]
fn a_field_may_change_between_text_and_bytes() {
    #[track_caller]
    fn change<U: Message + Clone + Debug + PartialEq>(value: impl Message + Clone, expected: U) {
        assert_arrives(&value, &expected);
        assert_eq!(pass(&optional(value)), Ok(optional(expected)));
    }
    change(blob("ab"), "ab".to_owned());
    change(vec!["ab".to_owned(); 500], vec![blob("ab"); 500]);
    change(vec![vec![1_u8, 2]; 500], vec![blob([1, 2]); 500]);
    change(vec![blob("ab"); 50], vec!["ab".to_owned(); 50]);
    change("ab".to_owned(), blob("ab"));
    change(vec![200_u8; 9], blob([200; 9]));
    assert_arrives(
        &(blob("ab"), blob("cd")),
        &("ab".to_owned(), Cell::Second(blob("cd"))),
    );
}

#[test]
fn binary_suits_any_sequence_of_bytes_anywhere() {
    assert_arrives(&blob([1, 200]), &vec![1_u8, 200]);
    assert_arrives(&blob([1, 200]), &[1_u8, 200]);
    assert_arrives(&blob(""), &VecDeque::<u8>::new());
    assert_arrives(&blob([7; 5000]), &vec![7_u8; 5000]);
    assert_arrives(&blob("ab"), &Second::<String, _>(b"ab".to_vec()));
    assert_arrives(&vec![blob("ab"); 100], &vec![b"ab".to_vec(); 100]);
    let list = Second::<Vec<u32>, _>(blob("ef"));
    let expected = (b"ab".to_vec(), Strict(b"cd".to_vec()), b"gh".to_vec());
    assert_arrives(&(blob("ab"), blob("cd"), blob("gh")), &expected);
    assert_arrives(&(blob("ab"), blob("ef")), &(b"ab".to_vec(), list));
    let named: BTreeMap<_, _> = (0..100).map(|key| (key.to_string(), blob("a"))).collect();
    let expected: BTreeMap<_, _> = (0..100).map(|key| (key.to_string(), vec![b'a'])).collect();
    assert_arrives(&named, &expected);
    assert_eq!(pass(&blob([1, 2])), Ok(serde_json::json!([1, 2])));
}

#[test]
fn binary_is_not_lost_to_a_type_that_goes_on_without_it() {
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    struct Empty {}
    for bytes in [&b""[..], b"ab", b"\xFF"] {
        let (sent, field) = (
            Field { value: blob(bytes) },
            Field {
                value: bytes.to_vec(),
            },
        );
        assert_eq!(pass(&sent), Ok(First::<_, Empty>(field.clone())));
        assert_eq!(pass(&sent), Ok(Optional { inner: Some(field) }));
        assert_eq!(pass(&sent), Ok(First::<_, ()>(Empty {})));
    }
}

#[test]
fn an_error_beside_binary_stays_an_error() {
    type Wide = Either<(u128, Bytes), serde_json::Value>;
    assert_fails(pass::<Wide>(&Wide::First((1, blob("ab")))), "did not match");
    assert_fails(
        pass::<Bare<bool>>(&Field { value: blob("ab") }),
        "did not match",
    );
}

/// The other order of a [`Cell`], in which text cannot arrive.
type Reversed = Either<Bytes, String>;

/// A [`Field`] in a later build.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
struct Grown<T> {
    value: T,
    #[serde(default)]
    extra: Bytes,
}

fn grown<T>(value: T, extra: &str) -> Grown<T> {
    Grown {
        value,
        extra: blob(extra),
    }
}

#[test]
fn one_change_does_not_hide_another() {
    for (text, extra) in [("text", "a longer binary"), ("same", "same"), ("", "")] {
        let sent = grown(Reversed::Second(text.into()), extra);
        assert_fails(
            pass::<Field<Reversed>>(&sent),
            "text would be taken for bytes",
        );

        let value = Cell::Second(blob(text));
        assert_eq!(
            pass(&Field {
                value: value.clone()
            }),
            Ok(grown(value, ""))
        );

        let swapped = (Cell::Second(blob(extra)), Reversed::Second(text.into()));
        assert_fails(
            pass::<(Cell, Reversed)>(&swapped),
            "text would be taken for bytes",
        );
    }
    assert_intact(&(Cell::Second(blob("a")), Second::<Vec<u32>, _>(blob("a"))));
}

#[test]
fn bytes_may_equal_the_name_of_a_field() {
    type Row = Either<Field<Bytes>, Field<String>>;
    let value = Some(blob("value"));
    assert_arrives(
        &Field {
            value: value.clone(),
        },
        &grown(value, ""),
    );
    assert_intact(&Field {
        value: Some(Cell::Second(blob("value"))),
    });

    let mut rows = vec![
        Row::First(Field {
            value: blob("value")
        });
        200
    ];
    assert_intact(&rows);
    rows.push(Second(Field {
        value: "value".into(),
    }));
    assert_fails(pass::<Vec<Row>>(&rows), "text would be taken for bytes");

    let keys = HashMap::from([(Reversed::Second("key".into()), 1)]);
    assert_fails(
        pass::<HashMap<Reversed, u8>>(&keys),
        "text would be taken for bytes",
    );
}

#[test]
fn default_bytes_are_not_taken_for_empty_texts_or_lists() {
    let value = (String::new(), Vec::<Field<u8>>::new());
    let sent = vec![
        Field {
            value: value.clone()
        };
        300
    ];
    assert_arrives(&sent, &vec![grown(value, ""); 300]);
}

#[test]
fn a_list_does_not_become_bytes() {
    type Dynamic = Either<String, Either<Bytes, Vec<i64>>>;
    let list = |list: &[i64]| Dynamic::Second(Second(list.to_vec()));
    for bytes in [&[][..], &[1, 2], &[127], &[200; 40]] {
        let sent = (Dynamic::Second(First(blob([1, 2]))), list(bytes));
        for got in pass_everywhere::<(Dynamic, Dynamic)>(&sent) {
            assert_fails(got, "list would be taken for bytes");
        }
    }
    assert_intact(&vec![
        list(&[1, 256]),
        Second(First(blob([1, 2]))),
        list(&[-1]),
    ]);
}

#[test]
fn a_search_that_is_cut_short_is_an_error() {
    // Each address is a suspect, and refuses the content that would clear it.
    #[derive(Debug, Deserialize, Serialize)]
    struct Row {
        value: IpAddr,
        #[serde(default = "loopback")]
        extra: Bytes,
    }
    fn loopback() -> Bytes {
        blob("::1")
    }
    let rows = |count| Field {
        value: vec![
            Field {
                value: "::1".to_owned()
            };
            count
        ],
    };
    assert!(pass::<Bare<Vec<Row>>>(&rows(3)).is_ok());
    assert_fails(pass::<Bare<Vec<Row>>>(&rows(300)), "too many texts");
}

#[test]
fn any_mixture_arrives_as_it_was_or_not_at_all() {
    #[derive(Debug, Deserialize, PartialEq, Serialize)]
    enum Part {
        Cell(Cell),
        Reversed(Reversed),
        BytesFirst(Either<Bytes, Vec<u16>>),
        ListFirst(Either<Vec<u16>, Bytes>),
        Optional(Optional<Cell>),
        Plain {
            value: Tagged<(String, Bytes, Vec<u8>)>,
        },
    }
    let mut arrived = 0;
    for seed in 0..3000 {
        let rng = &mut Rng::with_seed(seed);
        let mut is_ambiguous = false;
        let mut part = |rng: &mut Rng| {
            let text = rng.choice(["", "a", "value", "\x7F", "One"]).unwrap();
            let list = || text.bytes().map(u16::from).collect();
            let kind = rng.u8(..58);
            is_ambiguous |= kind < 2;
            match kind {
                0 => Part::Reversed(Second(text.into())),
                1 => Part::BytesFirst(Second(list())),
                _ => match kind % 8 {
                    0 => Part::Cell(First(text.into())),
                    1 => Part::Cell(Second(blob(text))),
                    2 => Part::Reversed(First(blob(text))),
                    3 => Part::BytesFirst(First(blob(text))),
                    4 => Part::ListFirst(First(list())),
                    5 => Part::ListFirst(Second(blob(text))),
                    6 => Part::Optional(optional(Second(blob(text)))),
                    _ => Part::Plain {
                        value: Tagged::One {
                            value: (text.into(), blob(text), text.into()),
                        },
                    },
                },
            }
        };
        let count = rng.choice([2, 4, 30]).unwrap();
        let sent: Vec<_> = (0..count).map(|_| part(rng)).collect();
        let dialect = rng.choice(DIALECTS).unwrap();
        match decode::<Vec<Part>>(&message(&sent, dialect), 128) {
            Ok(got) => {
                assert_eq!(got, sent, "seed {seed}");
                arrived += 1;
            }
            // Bytes behind text must go as a list, which they must not where a list comes first.
            Err(error) => assert!(
                is_ambiguous
                    || sent
                        .iter()
                        .any(|part| matches!(part, Part::ListFirst(Second(_)))),
                "seed {seed}: {error}: {sent:?}"
            ),
        }
    }
    assert!(arrived > 1500, "{arrived}");
}
