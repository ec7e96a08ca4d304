//! Puts the names of numbered structs in place, for those who look at the bytes of a message.

use super::Decoder;
use crate::encoding::glossary::{Glossary, names};
use crate::encoding::head::Head;
use crate::encoding::lengths::{MAP, put_length};
use crate::encoding::{Depth, Limits, Result, check_size};

/// `message` as a sender without a glossary would have written it, which must be within `limits`.
pub(in crate::encoding) fn expand(
    message: &[u8],
    glossary: &Glossary,
    limits: Limits,
) -> Result<Vec<u8>> {
    let mut decoder = Decoder::new(message, limits).with(glossary);
    // For each container that is open, how many values are to come, and their names.
    let (mut open, mut out) = (vec![(1, names(&[]))], Vec::with_capacity(2 * message.len()));
    while let Some((left, keys)) = open.last_mut() {
        if *left == 0 {
            open.pop();
            continue;
        }
        *left -= 1;
        out.extend_from_slice(keys.next().unwrap_or_default().0);
        let before = decoder.rest;
        let (head, keys) = (decoder.head()?, std::mem::take(&mut decoder.keys));
        match head {
            Head::Map(count) if !keys.is_empty() => put_length(MAP, count, &mut out)?,
            _ => out.extend_from_slice(&before[..before.len() - decoder.rest.len()]),
        }
        match head {
            Head::Map(count) if keys.is_empty() => {
                open.push((count.saturating_mul(2), names(keys)));
            }
            Head::Map(count) | Head::Array(count) => open.push((count, names(keys))),
            _ => {}
        }
        // A variant with fields is two containers, and one level.
        if open.len() / 2 > limits.nesting.saturating_add(1) {
            return Err(Depth::exceeded(limits.nesting));
        }
        check_size(out.len(), limits)?;
    }
    out.extend_from_slice(decoder.rest);
    Ok(out)
}
