//! The private structs of `serde_json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::{
    Bare, DIALECTS, Field, Tagged, assert_fails, decode, message, optional, pass, round_trip,
    try_message,
};
use crate::encoding::json::NUMBER;

/// A `Number` with `arbitrary_precision`. The feature itself would change every test in the workspace.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(rename = "$serde_json::private::Number")]
struct Precise {
    #[serde(rename = "$serde_json::private::Number")]
    digits: String,
}

fn precise(digits: &str) -> Precise {
    Precise {
        digits: digits.to_owned(),
    }
}

fn raw(text: &str) -> Box<RawValue> {
    RawValue::from_string(text.to_owned()).unwrap()
}

#[test]
fn a_raw_value_keeps_its_text() {
    round_trip(&raw("[1,  2.50]"));
    round_trip(&Field {
        value: vec![Some(raw("null")), None],
    });
    round_trip(&Ok::<_, ()>(BTreeMap::from([(1, raw("{}"))])));
    assert_eq!(pass(&raw("[1]")), Ok(json!([1])));
    let pinned = b"\xDE\0\x01\xBE$serde_json::private::RawValue\xA11";
    assert!(
        DIALECTS
            .iter()
            .all(|&dialect| message(&raw("1"), dialect) == pinned)
    );
    // As the first releases write it.
    let old = [b"\x81", &pinned[3..]].concat();
    assert_eq!(decode::<Box<RawValue>>(&old, 128).unwrap().get(), "1");
}

#[test]
fn a_precise_number_keeps_its_digits() {
    let value = precise("1.000000000000000000000000000001e999");
    round_trip(&Tagged::One {
        value: value.clone(),
    });
    let field = Field { value };
    round_trip(&field);
    assert_eq!(message(&field, DIALECTS[2])[..5], *b"\xC1\x91\xDE\0\x01");
}

#[test]
fn a_reader_without_the_feature_gets_a_number_or_an_error() {
    let sent = ["7", "-7", "2.50", "-0.0", "1e3"].map(precise);
    assert_eq!(pass(&sent), Ok(json!([7, -7, 2.5, -0.0, 1000.0])));
    assert_eq!(pass(&precise("7")), Ok(serde_json::Number::from(7)));
    for digits in [
        "1e999",
        "1e-999",
        "18446744073709551616",
        "-9223372036854775809",
    ] {
        assert_fails(pass::<Value>(&precise(digits)), "a feature of serde_json");
    }
    let sent = Field { value: raw("1") };
    assert_fails(
        pass::<Bare<BTreeMap<String, String>>>(&sent),
        "a feature of serde_json",
    );
}

#[test]
fn an_object_may_have_the_private_key() {
    round_trip(&json!({ NUMBER: "7" }));
}

#[test]
fn the_sender_refuses_a_raw_value_that_the_buffer_would_lose() {
    for dialect in DIALECTS {
        assert_fails(
            try_message(&optional(raw("1")), dialect),
            "`RawValue` would be lost",
        );
    }
    round_trip(&(raw("1"), optional(1)));
}
