//! Values as bytes: MessagePack with field names, as `rmp-serde` writes it, without the holes of that
//! library, and several times as fast as it is with those closed from outside.
//!
//! - `None`, `()`, `Some(None)` and `Some(())` would all be nil. A nil inside `n` layers of `Some` is
//!   written as extension 0 with the bytes `n` and nil.
//! - A 128-bit integer would be bytes, which an untagged enum takes for a string. It is written as an
//!   integer if it fits 64 bits, and otherwise as extension 1 (signed) or 2.
//! - A `Vec<u8>` would take up to twice its length. It is written as extension 3, and not as binary,
//!   which serde's buffer does not give to a sequence.
//! - A number that does not fit a float, or binary in serde's buffer, would arrive as another value.
//!   See [`review`], and [`trial`] for what only the sender can know.
//! - Nesting is limited at every kind of container, newtypes and options included. So is the memory
//!   that a value takes once it is read.
//! - The format calls itself human-readable. serde's buffer for `flatten` and untagged enums always
//!   does, so a type with two forms, such as an IP address, would be written in one and read in the
//!   other.

mod compact;
mod decode;
mod dialect;
mod doubts;
mod encode;
mod error;
pub(crate) mod fast;
mod floats;
mod glossary;
mod head;
mod json;
mod lengths;
mod limits;
mod marker;
mod message;
mod numbering;
mod refusals;
mod review;
mod sites;
#[cfg(test)]
mod tests;
mod trial;

pub(crate) use self::dialect::Dialect;
pub(crate) use self::error::Error;
use self::error::Result;
pub(crate) use self::glossary::Glossary;
use self::limits::Depth;
pub(crate) use self::limits::{Limits, check_size};
pub use self::message::Message;
pub(crate) use self::numbering::Numbering;
use self::sites::Unproven;

/// Appends the message `value` to `bytes`.
#[inline]
pub(crate) fn encode_within<T: Message>(value: &T, bytes: &mut Vec<u8>, limits: Limits) -> Result {
    encode_numbered(value, bytes, limits, &mut Numbering::default())
}

/// The same on a channel whose receiver reads all messages, in order.
#[inline]
pub(crate) fn encode_numbered<T: Message>(
    value: &T,
    bytes: &mut Vec<u8>,
    limits: Limits,
    numbering: &mut Numbering,
) -> Result {
    let start = bytes.len();
    if !fast::encode(value, bytes) {
        encode(value, bytes, limits, numbering)?;
    }
    check_size(bytes.len() - start, limits)
}

#[inline]
pub(crate) fn decode_within<T: Message>(bytes: &[u8], limits: Limits) -> Result<T> {
    decode_numbered(bytes, limits, &mut Glossary::default())
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn decode_numbered<T: Message>(
    bytes: &[u8],
    limits: Limits,
    glossary: &mut Glossary,
) -> Result<T> {
    check_size(bytes.len(), limits)?;
    match fast::decode(bytes, limits.decoded) {
        Some(value) => Ok(value),
        None => review::decode(bytes, limits, glossary),
    }
}

#[inline]
fn encode<T: Message>(
    value: &T,
    out: &mut Vec<u8>,
    limits: Limits,
    numbering: &mut Numbering,
) -> Result {
    let (depth, mut dialect) = (limits.nesting, limits.dialect);
    let (start, mut unproven) = (out.len(), Unproven::default());
    if let Err(error) = encode::write(value, out, (&mut unproven, numbering), depth, dialect) {
        if !dialect.is_compact() {
            return Err(error);
        }
        // A struct that skips a field needs its names, and any other error will come again.
        out.truncate(start);
        (unproven, dialect) = (Unproven::default(), dialect.with_names());
        encode::write(value, out, (&mut unproven, numbering), depth, dialect)?;
    }
    if unproven.needs_trial() || numbering.has_overflowed() {
        put_names_back(out, start, numbering)?;
    }
    if unproven.needs_trial() {
        return trial::prove(value, out, start, unproven, Limits { dialect, ..limits });
    }
    Ok(())
}

/// For the message in `out` from `start`.
#[cold]
fn put_names_back(out: &mut Vec<u8>, start: usize, numbering: &mut Numbering) -> Result {
    if !numbering.glossary.lists.is_empty() {
        let limits = Limits {
            size: usize::MAX,
            nesting: usize::MAX,
            ..Limits::DEFAULT
        };
        let expanded = decode::expand(&out[start..], &numbering.glossary, limits)?;
        out.splice(start.., expanded);
    }
    if numbering.has_overflowed() {
        *numbering = Numbering::default();
    }
    Ok(())
}

/// Reads without a review, which takes `Serialize`.
#[cfg(any(test, all(fuzzing, feature = "net")))]
pub(crate) fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8], depth: usize) -> Result<T> {
    let limits = Limits {
        nesting: depth,
        ..Limits::DEFAULT
    };
    decode::Decoder::new(bytes, limits).read()
}
