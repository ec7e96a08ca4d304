//! Structs without the names of their fields.

use std::sync::atomic::{AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};

use super::{Bare, DIALECTS, Field, Flat, Tagged, assert_fails, decode, message, round_trip};
use crate::Message;

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
struct Point {
    x: u8,
    y: Option<i8>,
}

const POINT: Point = Point { x: 1, y: Some(-1) };

fn is_compact(value: &impl Message) -> bool {
    message(value, DIALECTS[2]) != message(value, DIALECTS[1])
}

#[test]
fn a_compact_struct_is_pinned_and_suits_only_the_same_fields() {
    #[derive(Debug, Deserialize, Serialize)]
    struct Swapped {
        y: u8,
        x: Option<i8>,
    }
    let bytes = message(&POINT, DIALECTS[2]);
    assert_eq!(bytes, b"\xC1\x92\x01\xFF\x49\x69\x8D\x69");
    assert_eq!(decode(&bytes, 128), Ok(POINT));
    assert_fails(decode::<Swapped>(&bytes, 128), "needs the names");
    assert_fails(decode::<Bare<u8>>(&bytes, 128), "needs the names");
}

#[test]
fn a_struct_that_reads_other_fields_than_it_writes_keeps_its_names() {
    #[derive(Debug, Default, Deserialize, Serialize)]
    struct Unwritten {
        #[serde(default, skip_serializing)]
        #[expect(dead_code, reason = "it is never written")]
        first: u8,
        second: u8,
    }
    #[derive(Debug, Deserialize, Serialize)]
    struct Unread {
        #[serde(skip_deserializing)]
        first: Unwritten,
        second: u8,
    }
    #[derive(Debug, Deserialize, Serialize)]
    struct Both {
        inner: Point,
        #[serde(default, skip_serializing)]
        #[expect(dead_code, reason = "it is never written")]
        first: u8,
        #[serde(skip_deserializing)]
        second: u8,
    }
    #[derive(Debug, Deserialize, Serialize)]
    #[serde(tag = "type")]
    struct Labelled {
        size: u8,
    }
    #[derive(Debug, Deserialize, Serialize)]
    struct Aliased {
        #[serde(alias = "length")]
        size: u8,
    }
    // What is learnt from one message must hold for the next.
    for _ in 0..2 {
        round_trip(&Unwritten {
            first: 0,
            second: 1,
        });
        round_trip(&Unread {
            first: Unwritten::default(),
            second: 1,
        });
        round_trip(&Both {
            inner: POINT,
            first: 0,
            second: 0,
        });
        round_trip(&(Labelled { size: 1 }, POINT));
        round_trip(&(POINT, vec![Aliased { size: 1 }]));
    }
}

#[test]
fn a_struct_whose_visitor_takes_only_a_map_keeps_its_names() {
    #[derive(Debug, Serialize)]
    struct Manual {
        value: u8,
    }
    impl<'de> Deserialize<'de> for Manual {
        fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            deserializer.deserialize_struct("Manual", &["value"], Self { value: 0 })
        }
    }
    impl<'de> serde::de::Visitor<'de> for Manual {
        type Value = Self;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a map")
        }

        fn visit_map<A: serde::de::MapAccess<'de>>(self, mut map: A) -> Result<Self, A::Error> {
            let entry = map.next_entry::<&str, u8>()?;
            Ok(entry.map_or(self, |(_, value)| Self { value }))
        }
    }
    round_trip(&Manual { value: 1 });
}

#[test]
fn a_struct_has_names_only_in_the_places_that_need_them() {
    #[derive(Debug, Deserialize, Serialize)]
    #[serde(untagged)]
    enum Loose {
        Point(Point),
    }
    #[derive(Debug, Deserialize, Serialize)]
    #[serde(tag = "kind", content = "content")]
    enum Adjacent {
        Direct(Point),
        Loose(Loose),
        Inline { x: u8 },
    }
    #[derive(Debug, Deserialize, Serialize)]
    struct Mixed {
        own: Option<Point>,
        #[serde(flatten)]
        rest: Field<Option<Point>>,
    }
    #[derive(Debug, Deserialize, Serialize)]
    enum Any {
        Direct(Point),
        Inline { point: Point },
        Loose(Loose),
        Tagged(Tagged<Point>),
        Flat(Flat<Point>),
        Adjacent(Adjacent),
        Mixed(Mixed),
        Pair(Option<Point>, Option<Loose>),
    }
    let mixed = |own, value| {
        Any::Mixed(Mixed {
            own,
            rest: Field { value },
        })
    };
    let values = [
        (Any::Direct(POINT), true),
        (Any::Inline { point: POINT }, true),
        (Any::Loose(Loose::Point(POINT)), false),
        (Any::Tagged(Tagged::One { value: POINT }), false),
        (
            Any::Flat(Flat {
                inner: Field { value: POINT },
            }),
            false,
        ),
        (Any::Adjacent(Adjacent::Direct(POINT)), true),
        (Any::Adjacent(Adjacent::Loose(Loose::Point(POINT))), false),
        (Any::Adjacent(Adjacent::Inline { x: 1 }), false),
        (mixed(Some(POINT), None), false),
        (mixed(None, Some(POINT)), false),
        (Any::Pair(Some(POINT), None), true),
        (Any::Pair(None, Some(Loose::Point(POINT))), false),
    ];
    for (value, expected) in values.iter().chain(&values) {
        round_trip(value);
        assert_eq!(is_compact(value), *expected, "{value:?}");
    }
}

#[test]
fn structs_in_a_sequence_of_unknown_length_are_compact() {
    #[derive(Debug, Deserialize)]
    struct Unsized(Vec<Point>);
    impl Serialize for Unsized {
        fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.collect_seq(self.0.iter().filter(|_| true))
        }
    }
    let points = Unsized(vec![POINT; 20]);
    assert!(is_compact(&points));
    round_trip(&points);
}

#[test]
fn a_place_is_tried_once() {
    static READS: AtomicUsize = AtomicUsize::new(0);
    #[derive(Serialize)]
    struct Counted;
    impl<'de> Deserialize<'de> for Counted {
        fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            READS.fetch_add(1, Ordering::Relaxed);
            <()>::deserialize(deserializer).map(|()| Self)
        }
    }
    for _ in 0..3 {
        assert!(is_compact(&Field { value: Counted }));
    }
    assert_eq!(READS.load(Ordering::Relaxed), 1);
    for _ in 0..3 {
        assert!(is_compact(&(Counted, POINT)));
    }
    assert_eq!(READS.load(Ordering::Relaxed), 2);
}
