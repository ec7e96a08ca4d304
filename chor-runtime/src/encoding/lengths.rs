//! The heads of things that have a length, and arrays of bytes.

use std::ops::Range;

use serde::ser::Error as _;

use crate::encoding::{Error, Result, marker};

/// The markers of a kind of thing with a length: the short form, the first length that does not fit it,
/// and the forms with a length of 8, 16 and 32 bits.
pub(super) type Lengths = (u8, u8, Option<u8>, u8, u8);

pub(super) const TEXT: Lengths = (marker::SHORT_TEXT, 32, Some(0xD9), 0xDA, 0xDB);
pub(super) const BYTES: Lengths = (0, 0, Some(0xC4), 0xC5, 0xC6);
pub(super) const ARRAY: Lengths = (marker::SHORT_ARRAY, 16, None, 0xDC, 0xDD);
pub(super) const MAP: Lengths = (marker::SHORT_MAP, 16, None, 0xDE, 0xDF);
/// For the structs of [`json`](crate::encoding::json).
pub(super) const LONG_MAP: Lengths = (0, 0, None, 0xDE, 0xDF);
const EXTENSION: Lengths = (0, 0, Some(0xC7), 0xC8, 0xC9);

#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn put_length(lengths: Lengths, length: usize, out: &mut Vec<u8>) -> Result {
    let (short, limit, byte, half, word) = lengths;
    match u8::try_from(length) {
        Ok(length) if length < limit => out.push(short | length),
        _ => put_long_length(byte, half, word, length, out)?,
    }
    Ok(())
}

fn put_long_length(
    byte: Option<u8>,
    half: u8,
    word: u8,
    length: usize,
    out: &mut Vec<u8>,
) -> Result {
    let length = u32::try_from(length).map_err(|_| Error::custom("it has over 2³² elements"))?;
    let [a, b, c, d] = length.to_be_bytes();
    match (length, byte) {
        (..0x100, Some(byte)) => out.extend_from_slice(&[byte, d]),
        (..0x1_0000, _) => out.extend_from_slice(&[half, c, d]),
        _ => out.extend_from_slice(&[word, a, b, c, d]),
    }
    Ok(())
}

pub(super) fn put_packed_length(length: usize, out: &mut Vec<u8>) -> Result {
    put_length(EXTENSION, length, out)?;
    out.push(marker::PACKED);
    Ok(())
}

/// Ends the packed array at the end of `out`, whose `head` gives the length `declared`.
pub(super) fn close_packed(out: &mut Vec<u8>, head: Range<usize>, declared: usize) -> Result {
    let (bytes, mut mended) = (&out[head.end..], Vec::new());
    if bytes.is_ascii() {
        // They are an array as they stand, and its head is no longer.
        put_length(ARRAY, bytes.len(), &mut mended)?;
    } else if bytes.len() != declared {
        put_packed_length(bytes.len(), &mut mended)?;
    } else {
        return Ok(());
    }
    out.splice(head, mended);
    Ok(())
}

/// Packs the array of `count` elements at the end of `out`, if they are all bytes and that is shorter.
/// Looking at what was written costs other arrays nothing for each element, and finds bytes in any type.
pub(super) fn pack(out: &mut Vec<u8>, head: Range<usize>, count: usize) -> Result {
    let packed_head = match count {
        ..0x100 => 3,
        0x100..0x1_0000 => 4,
        _ => 6,
    };
    let elements = &mut out[head.start..];
    if elements.len() <= packed_head + count || !are_bytes(&elements[head.len()..]) {
        return Ok(());
    }
    let mut from = head.len();
    for to in 0..count {
        from += usize::from(elements[from] == marker::BYTE);
        elements[to] = elements[from];
        from += 1;
    }
    out.truncate(head.start + count);
    put_packed_length(count, out)?;
    out[head.start..].rotate_right(packed_head);
    Ok(())
}

/// The steps are computed, because a branch on the size of each byte could not be predicted.
fn are_bytes(elements: &[u8]) -> bool {
    let mut at = 0;
    while let Some(&first) = elements.get(at) {
        let step = usize::from(first == marker::BYTE);
        if usize::from(first >> 7) != step {
            return false;
        }
        at += 1 + step;
    }
    true
}
