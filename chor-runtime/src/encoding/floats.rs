//! Numbers that a float cannot hold. A float may be rounded, but not to infinity or to zero. An integer
//! may not be rounded at all. The integer types check for themselves.

use std::any::type_name;

use serde::de::Error as _;

use super::head::Head;
use super::{Error, Result};

/// An integer became a float near it.
const ROUNDED: u8 = 1;
/// A float became infinite, or zero.
pub(super) const OUT_OF_RANGE: u8 = 2;
/// A float that is not finite became null, as it does in a `serde_json::Value`.
pub(super) const NULLED: u8 = 8;

pub(super) trait Float {
    /// The bits of its significand.
    const PRECISION: u32;
}

impl Float for f32 {
    const PRECISION: u32 = Self::MANTISSA_DIGITS;
}

impl Float for f64 {
    const PRECISION: u32 = Self::MANTISSA_DIGITS;
}

/// What an `F` would do to the number.
#[inline]
#[expect(clippy::cast_possible_truncation, reason = "it is what serde does")]
pub(super) fn harm<F: Float>(number: Head<'_>) -> u8 {
    let magnitude = match number {
        Head::Natural(natural) => natural,
        Head::Integer(integer) => integer.unsigned_abs(),
        Head::Double(double) if F::PRECISION < f64::MANTISSA_DIGITS => {
            return match double as f32 {
                0.0 if double != 0.0 => OUT_OF_RANGE,
                single if single.is_infinite() && double.is_finite() => OUT_OF_RANGE,
                _ => 0,
            };
        }
        _ => return 0,
    };
    let is_exact = magnitude >> F::PRECISION == 0
        || magnitude >> magnitude.trailing_zeros() >> F::PRECISION == 0;
    if is_exact { 0 } else { ROUNDED }
}

/// What an unknown type might do to it.
#[inline]
pub(super) fn harms(head: Head<'_>) -> u8 {
    match head {
        Head::Single(single) if !single.is_finite() => NULLED,
        Head::Double(double) if !double.is_finite() => NULLED,
        _ => harm::<f32>(head),
    }
}

/// The harms that this part of a value could be the result of. [`OUT_OF_RANGE`] needs no sign: it is
/// rare, and a zero is often left out.
#[inline]
pub(super) fn signs(part: Head<'_>) -> u8 {
    match part {
        Head::Single(single) if single.abs() >= 2.0 / f32::EPSILON => ROUNDED,
        Head::Double(double) if double.abs() >= 2.0 / f64::EPSILON => ROUNDED,
        Head::Nil => NULLED,
        _ => 0,
    }
}

#[inline]
pub(super) fn check<F: Float>(number: Head<'_>) -> Result {
    match harm::<F>(number) {
        0 => Ok(()),
        _ => Err(does_not_fit(number, type_name::<F>())),
    }
}

#[cold]
pub(super) fn does_not_fit(number: Head<'_>, target: &str) -> Error {
    let number = match number {
        Head::Natural(natural) => natural.to_string(),
        Head::Integer(integer) => integer.to_string(),
        Head::Single(single) => format!("{single:?}"),
        Head::Double(double) => format!("{double:?}"),
        _ => "a number".to_owned(),
    };
    Error::custom(format_args!("{number} does not fit `{target}`"))
}
