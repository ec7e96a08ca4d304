//! Finds numbers that came to harm in serde's buffer.

use std::collections::HashMap;

use super::census::{Census, Item};
use super::{Draft, Review};
use crate::encoding::Result;
use crate::encoding::decode::heads;
use crate::encoding::floats::{NULLED, does_not_fit, harm, harms};
use crate::encoding::head::Head;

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
