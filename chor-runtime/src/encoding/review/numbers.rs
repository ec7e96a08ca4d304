//! Numbers that a float cannot hold. A float may be rounded, but not to infinity or to zero. An integer
//! may not be rounded at all. The integer types check for themselves.

use std::any::type_name;
use std::collections::HashMap;

use serde::de::Error as _;

use super::census::{Census, Item};
use super::{Draft, Review};
use crate::encoding::decode::{Head, heads};
use crate::encoding::{Error, Result};

/// An integer became a float near it.
const ROUNDED: u8 = 1;
/// A float became infinite, or zero.
const OVERFLOWED: u8 = 2;
const UNDERFLOWED: u8 = 4;
/// A float that is not finite became null, as it does in a `serde_json::Value`.
const NULLED: u8 = 8;

pub(in crate::encoding) trait Float {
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
fn harm<F: Float>(number: Head<'_>) -> u8 {
    let magnitude = match number {
        Head::Natural(natural) => natural,
        Head::Integer(integer) => integer.unsigned_abs(),
        Head::Double(double) if F::PRECISION < f64::MANTISSA_DIGITS => {
            return match double as f32 {
                0.0 if double != 0.0 => UNDERFLOWED,
                single if single.is_infinite() && double.is_finite() => OVERFLOWED,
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

/// The harms that this part of a value could be the result of.
#[inline]
pub(super) fn signs(part: Head<'_>) -> u8 {
    match part {
        Head::Single(0.0) => UNDERFLOWED,
        Head::Single(single) if single.is_infinite() => OVERFLOWED,
        Head::Single(single) if single.abs() >= 2.0 / f32::EPSILON => ROUNDED,
        Head::Double(double) if double.abs() >= 2.0 / f64::EPSILON => ROUNDED,
        Head::Nil => NULLED,
        _ => 0,
    }
}

#[inline]
pub(in crate::encoding) fn check<F: Float>(number: Head<'_>) -> Result {
    match harm::<F>(number) {
        0 => Ok(()),
        _ => Err(does_not_fit(number, type_name::<F>())),
    }
}

#[cold]
fn does_not_fit(number: Head<'_>, target: &str) -> Error {
    let number = match number {
        Head::Natural(natural) => natural.to_string(),
        Head::Integer(integer) => integer.to_string(),
        Head::Single(single) => format!("{single:?}"),
        Head::Double(double) => format!("{double:?}"),
        _ => "a number".to_owned(),
    };
    Error::custom(format_args!("{number} does not fit `{target}`"))
}

/// What harm would make of the number, and in which type.
#[expect(
    clippy::cast_possible_truncation,
    clippy::cast_precision_loss,
    reason = "it is what serde does"
)]
fn remains(number: Head<'_>) -> impl Iterator<Item = (Item, &'static str)> {
    let (single, double) = match number {
        Head::Natural(natural) => (natural as f32, natural as f64),
        Head::Integer(integer) => (integer as f32, integer as f64),
        Head::Double(double) => (double as f32, double),
        _ => (0.0, 0.0),
    };
    [
        (harm::<f32>(number) != 0, Head::Single(single), "f32"),
        (harm::<f64>(number) != 0, Head::Double(double), "f64"),
        (harms(number) == NULLED, Head::Nil, "serde_json::Value"),
    ]
    .into_iter()
    .filter(|(is_harmed, ..)| *is_harmed)
    .filter_map(|(_, remains, target)| Some((Item::of(remains)?, target)))
}

/// Writes a number of up to 64 bits.
pub(super) fn put(number: Head<'_>, out: &mut Vec<u8>) {
    let (marker, bytes) = match number {
        Head::Natural(natural) => (0xCF, natural.to_be_bytes()),
        Head::Integer(integer) => (0xD3, integer.to_be_bytes()),
        Head::Double(double) => (0xCB, double.to_be_bytes()),
        _ => return,
    };
    out.push(marker);
    out.extend_from_slice(&bytes);
}

impl Review<'_> {
    /// Fails if a number is missing from the value, and what harm would make of it is there instead.
    pub(super) fn check_numbers(&self, census: &Census) -> Result {
        let numbers = || {
            heads(self.message)
                .filter(|(_, head)| harms(*head) != 0)
                .filter_map(|(bytes, head)| Some((bytes, head, Item::of(head)?)))
        };
        let mut sent = HashMap::<_, usize>::new();
        numbers().for_each(|(.., item)| *sent.entry(item).or_default() += 1);

        let (mut probe, mut suspects) = (Draft::of(self.message), Vec::new());
        for (bytes, number, item) in numbers() {
            let before = suspects.len();
            if census.count(item) < sent[&item] {
                let found = remains(number).filter(|(remains, _)| census.count(*remains) > 0);
                suspects.extend(found.map(|(remains, target)| (number, remains, target)));
            }
            if suspects.len() > before {
                let one = match number {
                    Head::Natural(_) | Head::Integer(_) => Head::Natural(1),
                    _ => Head::Double(1.0),
                };
                put(one, probe.replace(bytes));
            }
        }
        if suspects.is_empty() {
            return Ok(());
        }
        // It may be chance, such as an unknown field beside a zero. Then the zero stays without the number.
        let without = (self.read)(&probe.finish(), Census::itemised);
        let culprit = suspects.into_iter().find(|(_, remains, _)| {
            !without
                .as_ref()
                .is_ok_and(|without| without.count(*remains) >= census.count(*remains))
        });
        culprit.map_or(Ok(()), |(number, _, target)| {
            Err(does_not_fit(number, target))
        })
    }
}
