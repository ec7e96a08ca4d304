//! Code written by hand that does not expect the calls that the checks make.

use std::cell::{Cell, RefCell};

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};

use super::{
    DIALECTS, Field, Tagged, assert_fails, decode, message, pass, round_trip, try_message,
};

#[derive(Debug, Deserialize, PartialEq)]
struct Draining(RefCell<Vec<u8>>);

impl Serialize for Draining {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.take().serialize(serializer)
    }
}

#[test]
fn a_value_that_serializing_drains_arrives_whole_or_not_at_all() {
    let full = || Tagged::One {
        value: Draining(vec![1, 2, 3].into()),
    };
    assert_eq!(decode(&message(&full(), DIALECTS[1]), 128), Ok(full()));
    assert_fails(
        try_message(&full(), DIALECTS[2]),
        "gives less the second time",
    );
}

#[test]
fn a_type_that_is_only_received_arrives() {
    thread_local!(static CALLS: Cell<usize> = const { Cell::new(0) });
    #[derive(Debug, Deserialize, PartialEq)]
    struct Inbound<T>(T);
    impl<T> Serialize for Inbound<T> {
        fn serialize<S: Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            CALLS.set(CALLS.get() + 1);
            unimplemented!()
        }
    }
    let value: Value = json!({ "a": ["text", [], u64::MAX, 1e300] });
    assert_eq!(pass(&value), Ok(Inbound(value)));
    assert_eq!(CALLS.get(), 0);
    let tagged = Tagged::One { value: 1 };
    assert_eq!(pass(&tagged), Ok(Inbound(tagged)));
}

#[test]
fn a_type_that_is_only_sent_arrives() {
    #[derive(Serialize)]
    struct Outbound(Field<u128>);
    impl<'de> Deserialize<'de> for Outbound {
        fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
            unimplemented!()
        }
    }
    for dialect in DIALECTS {
        let sent = message(&Outbound(Field { value: 5 }), dialect);
        assert_eq!(decode(&sent, 128), Ok(Field { value: 5_u128 }));
    }
}

#[test]
fn a_reader_that_expects_no_error_does_not_cost_a_message_its_compact_form() {
    #[expect(clippy::unnecessary_wraps, reason = "serde calls it so")]
    fn trusting<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Field<u8>, D::Error> {
        Ok(Field::deserialize(deserializer).unwrap())
    }
    #[derive(Debug, Deserialize, Serialize)]
    struct Outer(#[serde(deserialize_with = "trusting")] Field<u8>);
    let outer = Outer(Field { value: 1 });
    assert_ne!(message(&outer, DIALECTS[2]), message(&outer, DIALECTS[1]));
    round_trip(&outer);
}
