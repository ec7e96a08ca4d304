//! Finds numbers that came to harm in serde's buffer.

use std::collections::{BTreeMap, BTreeSet};

use super::census::{Census, Item};
use super::{Draft, Review};
use crate::encoding::decode::heads;
use crate::encoding::floats::{NULLED, OUT_OF_RANGE, does_not_fit, harm, harms};
use crate::encoding::head::Head;
use crate::encoding::{Result, refusals};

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
    .map(|(_, remains, target)| (Item::number(remains), target))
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
    /// Fails if a number that a type could not hold is missing from the value, and has a place in it.
    pub(super) fn check_numbers(&self) -> Result {
        let (census, refusals) =
            refusals::watch(|| (self.read)(self.message, Census::with_numbers));
        let census = census?;
        let numbers = || {
            heads(self.message).filter_map(|(bytes, number)| {
                let item = Item::number(number);
                let refuser = match (number, item) {
                    (Head::Natural(_) | Head::Integer(_), Item::Integer(integer)) => {
                        refusals.misfits.get(&integer).map(String::as_str)
                    }
                    _ => None,
                };
                let is_sure = harms(number) == OUT_OF_RANGE;
                let mut remains = remains(number);
                let changer = remains.find(|(remains, _)| is_sure || census.count(*remains) > 0);
                let target = refuser.or(changer.map(|(_, target)| target))?;
                Some((bytes, number, item, target))
            })
        };
        let mut sent = BTreeMap::<_, usize>::new();
        numbers().for_each(|(_, _, item, _)| *sent.entry(item).or_default() += 1);

        let (mut probe, mut missing, mut first) = (Draft::of(self.message), BTreeSet::new(), None);
        for (bytes, number, item, target) in numbers() {
            if census.count(item) < sent[&item] {
                let one = match number {
                    Head::Natural(_) | Head::Integer(_) => Head::Natural(1),
                    _ => Head::Double(1.0),
                };
                put(one, probe.replace(bytes));
                missing.insert(item);
                first = first.or(Some((number, target)));
            }
        }
        let Some((number, target)) = first else {
            return Ok(());
        };
        // They may be in unknown fields. Then a 1, which fits any type, arrives no more often than they did.
        let one = Item::Integer(1);
        let kept: usize = missing.into_iter().map(|item| census.count(item)).sum();
        match (self.read)(&probe.finish(), Census::with_numbers) {
            Ok(probed) if probed.count(one) <= census.count(one) + kept => Ok(()),
            _ => Err(does_not_fit(number, target)),
        }
    }
}
