//! Numbers that are sent as one type and read as another.

use std::fmt::Debug;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::binary::Either::{self, First, Second};
use super::{
    DIALECTS, Field, Optional, Tagged, assert_fails, optional, pass, pass_everywhere, round_trip,
    try_message,
};
use crate::Message;

#[track_caller]
fn fits<U: Message + Debug>(sent: impl Message + Copy, expected: &U) {
    for got in pass_everywhere::<Vec<U>>(&vec![sent]) {
        assert_eq!(format!("{got:?}"), format!("Ok([{expected:?}])"));
    }
}

#[track_caller]
fn does_not_fit<U: Message + Debug>(sent: impl Message + Copy) {
    for got in pass_everywhere::<U>(&sent) {
        assert_fails(got, "does not fit");
    }
}

#[test]
fn a_float_is_rounded_but_not_to_infinity_or_zero() {
    for double in [1e300, -1e300, 3.5e38, 1e-300, -1e-46] {
        does_not_fit::<f32>(double);
        does_not_fit::<(f64, Option<f32>)>((double, double));
        fits((double, 0_f32), &(double, 0_f32));
    }
    fits(0.1, &0.1_f32);
    fits(1e-40, &1e-40_f32);
    fits(3.402_823_5e38, &f32::MAX);
    for single in [0.0, -0.0, f32::MIN, f32::INFINITY, f32::NAN] {
        fits(f64::from(single), &single);
        fits(single, &f64::from(single));
    }
    assert_eq!(
        pass::<f32>(&1e300),
        Err("1e300 does not fit `f32`".to_owned())
    );
}

#[test]
fn an_integer_is_not_rounded() {
    does_not_fit::<f32>((1 << 24) + 1);
    does_not_fit::<f32>(-(1 << 24) - 1);
    does_not_fit::<f32>(u64::MAX);
    does_not_fit::<f64>((1_u64 << 53) + 1);
    does_not_fit::<f64>(i64::MAX);
    fits(0, &0_f32);
    fits(1 << 24, &16_777_216_f32);
    fits((1 << 24) + 1, &16_777_217_f64);
    fits(i64::MIN, &-(2_f32.powi(63)));
    round_trip(&Tagged::One {
        value: (u64::MAX, 2_f32.powi(64), 2_f64.powi(64)),
    });
}

#[test]
fn an_integer_arrives_as_any_type_that_holds_it_and_no_other() {
    macro_rules! check {
        ($value:ident => $($ty:ty)*) => {$(
            assert_eq!(pass::<$ty>(&$value).ok(), <$ty>::try_from($value).ok());
        )*};
    }
    let powers = (0..127).flat_map(|bit| [(1_i128 << bit) - 1, 1 << bit]);
    for value in powers.flat_map(|value| [value, !value]) {
        check!(value => u8 u16 u32 u64 u128 usize i8 i16 i32 i64 isize);
    }
    assert!(pass::<i128>(&u128::MAX).is_err() && pass::<f32>(&u128::MAX).is_err());
    assert!(pass::<u8>(&1.5).is_err());
}

#[test]
fn a_float_that_json_lacks_does_not_become_null() {
    does_not_fit::<Value>(f64::NAN);
    does_not_fit::<Value>(f32::NEG_INFINITY);
    fits((f64::NAN, ()), &(f64::NAN, json!(null)));
}

#[test]
fn a_number_in_an_unknown_field_does_no_harm() {
    #[derive(Clone, Copy, Deserialize, Serialize)]
    struct Wider {
        value: f64,
        unknown: f64,
    }
    #[derive(Debug, Deserialize, Serialize)]
    struct Narrow {
        value: f32,
    }
    fits(
        Wider {
            value: 0.0,
            unknown: 1e-300,
        },
        &Narrow { value: 0.0 },
    );
    does_not_fit::<Narrow>(Wider {
        value: 1e-300,
        unknown: 0.0,
    });
}

#[test]
fn a_visitor_that_asks_for_a_float_may_keep_more() {
    #[derive(Debug, Serialize)]
    struct Exact(u64);
    impl<'de> Deserialize<'de> for Exact {
        fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            deserializer.deserialize_f64(Self(0))
        }
    }
    impl serde::de::Visitor<'_> for Exact {
        type Value = Self;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a number")
        }

        fn visit_u64<E>(self, value: u64) -> Result<Self, E> {
            Ok(Self(value))
        }
    }
    round_trip(&Exact(u64::MAX));
}

#[test]
fn a_zero_that_is_left_out_does_not_hide_a_number() {
    #[derive(Debug, Deserialize, Serialize)]
    struct Sparse {
        #[serde(default, skip_serializing_if = "is_zero")]
        value: f32,
    }
    #[expect(clippy::trivially_copy_pass_by_ref, reason = "serde calls it so")]
    fn is_zero(value: &f32) -> bool {
        *value == 0.0
    }
    for got in pass_everywhere::<Sparse>(&Field { value: 1e-300 }) {
        assert_fails(got, "1e-300 does not fit `f32`");
    }
}

#[test]
fn an_integer_that_does_not_fit_is_not_dropped() {
    assert_fails(
        pass::<Optional<u8>>(&optional(300)),
        "300 does not fit `u8`",
    );
    assert_fails(
        pass::<(u16, Optional<u8>)>(&(300, optional(300))),
        "does not fit",
    );
    assert_fails(
        pass::<Optional<u64>>(&optional(-1)),
        "-1 does not fit `u64`",
    );
    assert_eq!(pass(&optional(255)), Ok(optional(255_u8)));
    fits(300, &Second::<u8, u16>(300));
    fits(300, &Second::<u8, f64>(300.0));
}

#[test]
fn the_sender_refuses_a_wide_integer_that_the_buffer_would_lose() {
    #[derive(Debug, Deserialize, Serialize)]
    struct Mixed {
        own: Option<u128>,
        #[serde(flatten)]
        inner: Option<Field<u128>>,
    }
    #[track_caller]
    fn refused(value: &impl Message) {
        for dialect in DIALECTS {
            assert_fails(try_message(value, dialect), "128-bit integer");
        }
    }
    // What is learnt from one message must not let the next through.
    for _ in 0..2 {
        round_trip(&Field { value: 5_u128 });
        round_trip(&Mixed {
            own: Some(5),
            inner: None,
        });
        refused(&Mixed {
            own: None,
            inner: Some(Field { value: 5 }),
        });
        refused(&First::<_, Value>(Field { value: 5_u128 }));
        refused(&First::<_, f64>(5_i128));
        refused(&Second::<u64, _>(5_u128));
        round_trip(&(u128::MAX, Either::<i128, f64>::Second(5.0)));
    }
}
