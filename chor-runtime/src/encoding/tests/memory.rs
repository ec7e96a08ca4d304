//! What is counted against `max_decoded_size` is close to what is allocated.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::json;

use super::{Bare, DIALECTS, Field, Flat, Optional, Tagged, assert_fails, message, optional};
use crate::Message;
use crate::encoding::{Limits, decode_within};

const WORDS: &str = "`max_decoded_size`";

/// 1 KiB.
type Large = [[u64; 32]; 4];

fn within<T: Message>(bytes: &[u8], decoded: usize) -> Result<(), String> {
    let limits = Limits {
        decoded,
        ..Limits::DEFAULT
    };
    decode_within::<T>(bytes, limits)
        .map(drop)
        .map_err(|error| error.to_string())
}

fn peak(read: impl FnOnce()) -> usize {
    allocation_counter::measure(read)
        .bytes_max
        .try_into()
        .unwrap()
}

/// As a `U`, `value` passes a limit of half as much again as it really takes, and fails one of half.
#[track_caller]
fn assert_close_as<U: Message>(value: &impl Message) {
    for dialect in DIALECTS {
        let bytes = message(value, dialect);
        let real = peak(|| within::<U>(&bytes, usize::MAX).unwrap());
        assert_eq!(within::<U>(&bytes, real * 3 / 2), Ok(()), "it takes {real}");
        assert_fails(within::<U>(&bytes, real / 2), WORDS);
    }
}

#[track_caller]
fn assert_close<T: Message>(value: &T) {
    assert_close_as::<T>(value);
}

fn many<T: Clone>(value: T) -> Vec<T> {
    vec![value; 1000]
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
struct Sparse {
    a_name_that_is_longer_than_its_value: u8,
    large: Option<Large>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
enum Shape {
    Empty,
    Pair(u64, u64),
    Named { x: u64, y: (u64, u64) },
    Boxed(Box<Sparse>),
}

#[test]
fn collections_and_text_count() {
    assert_close(&many(None::<Large>));
    assert_close(&many(7_u8));
    assert_close_as::<Vec<u128>>(&many(7_u8));
    assert_close(&Field { value: many(7_u8) });
    assert_close(&many(0.5));
    assert_close(&many(String::new()));
    assert_close(&many("x".repeat(30)));
    assert_close(&"x".repeat(1000));
    assert_close(&Bytes::from(many(7)));
    assert_close(&many(vec![vec![1_u16]]));
    assert_close(
        &(0..800)
            .map(|key| (key, None))
            .collect::<HashMap<u32, Option<Large>>>(),
    );
    assert_close(&many(BTreeMap::from([(1, None::<Large>)])));
    assert_close(&many(BTreeSet::from([1_u64])));
    assert_close(&json!(many(json!({ "a": null }))));
    assert_close(&json!(many(json!([null]))));
}

#[test]
fn what_lies_inside_an_element_counts_once() {
    assert_close(&many(Sparse::default()));
    assert_close(&many(Some(Field {
        value: ([[1_u64; 4]; 4], 2),
    })));
    for shape in [
        Shape::Empty,
        Shape::Pair(1, 2),
        Shape::Named { x: 1, y: (2, 3) },
    ] {
        assert_close(&many(shape));
    }
}

#[test]
fn boxes_count() {
    #[derive(Clone, Deserialize, Serialize)]
    struct Chain(Option<Box<Chain>>);

    assert_close(&many(Box::new(None::<Large>)));
    assert_close(&many(Some(Box::new(Sparse::default()))));
    assert_close(&many(Field {
        value: Box::new(Sparse::default()),
    }));
    assert_close(&many(Shape::Boxed(Box::default())));
    assert_close(&many(Box::new(Shape::Empty)));
    assert_close(&many(Box::new(String::new())));
    assert_close(&many(
        (0..20).fold(Chain(None), |inner, _| Chain(Some(Box::new(inner)))),
    ));
}

#[test]
fn the_buffer_of_serde_counts() {
    let value = many(300_u16);
    assert_close(&Tagged::One {
        value: value.clone(),
    });
    assert_close(&Bare::One {
        value: value.clone(),
    });
    assert_close(&optional(value));
    assert_close(&Bare::One { value: many(7_u8) });
    assert_close(&Bare::One {
        value: many(Some(Some(Some(None::<u8>)))),
    });

    // The fields of one struct are all in the buffer at once.
    let fields: BTreeMap<_, _> = (0..100).map(|key| (key.to_string(), many(7_u8))).collect();
    assert_close_as::<Optional<u8>>(&fields);
}

#[test]
fn buffers_that_follow_each_other_do_not_add_up() {
    let value = vec![7_u8; 200];
    assert_close(&many(Tagged::One {
        value: value.clone(),
    }));
    assert_close(&many(Bare::One {
        value: value.clone(),
    }));
    assert_close(&many(Flat {
        inner: Field { value },
    }));
}

#[test]
fn the_own_fields_of_a_struct_with_a_flattened_one_count_once() {
    #[derive(Clone, Deserialize, Serialize)]
    struct Mixed {
        large: Option<Large>,
        #[serde(flatten)]
        rest: Field<u8>,
    }
    assert_close(&many(Mixed {
        large: None,
        rest: Field { value: 1 },
    }));
}

#[test]
fn the_copies_of_a_review_keep_to_the_limit() {
    // A list takes this binary only from a copy, in which the buffer has 32 bytes for each.
    for length in [1000, 100_000] {
        let bytes = message(&optional(Bytes::from(vec![0xFF; length])), DIALECTS[1]);
        assert_eq!(within::<Optional<Vec<u8>>>(&bytes, 40 * length), Ok(()));
        assert_fails(within::<Optional<Vec<u8>>>(&bytes, 20 * length), WORDS);
    }
}

#[test]
fn an_announced_length_is_refused_before_its_elements_are_made() {
    let list = message(&vec![(); 100_000], DIALECTS[1]);
    let map: BTreeMap<_, _> = (0..100_000).map(|key| (key, None::<u8>)).collect();
    let map = message(&map, DIALECTS[1]);
    let most = peak(|| {
        assert_fails(within::<Vec<Option<Large>>>(&list, 64 << 20), WORDS);
        assert_fails(
            within::<BTreeMap<u32, Option<Large>>>(&map, 64 << 20),
            WORDS,
        );
    });
    // serde reserves up to 1 MiB before it shows the type of an element.
    assert!(most < 2 << 20, "{most}");
}

#[test]
fn elements_of_no_size_need_their_bytes() {
    /// It reads nothing.
    #[derive(Serialize)]
    struct Idle;
    impl<'de> Deserialize<'de> for Idle {
        fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
            Ok(Self)
        }
    }
    let endless = |marker| [marker, 0xFF, 0xFF, 0xFF, 0xFF, 0xC0];
    assert_fails(
        within::<Vec<Idle>>(&endless(0xDD), usize::MAX),
        "ends early",
    );
    assert_fails(
        within::<BTreeMap<(), u8>>(&endless(0xDF), usize::MAX),
        "ends early",
    );
}

#[test]
fn a_type_cannot_swallow_the_error() {
    #[derive(Serialize)]
    struct Lenient(Option<String>);
    impl<'de> Deserialize<'de> for Lenient {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            Ok(Self(String::deserialize(deserializer).ok()))
        }
    }
    assert_fails(
        within::<Lenient>(&message(&"x".repeat(100), DIALECTS[1]), 50),
        WORDS,
    );
}

#[test]
fn a_low_limit_does_not_hinder_sending() {
    let limits = Limits {
        decoded: 10,
        ..Limits::DEFAULT
    };
    let sent = crate::encoding::encode_within(&many((u128::MAX, 'm')), &mut Vec::new(), limits);
    assert!(sent.is_ok(), "{sent:?}");
}
