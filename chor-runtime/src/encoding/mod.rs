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
mod head;
mod json;
mod lengths;
mod limits;
mod marker;
mod message;
mod refusals;
mod review;
mod sites;
#[cfg(test)]
mod tests;
mod trial;

pub(crate) use self::dialect::Dialect;
pub(crate) use self::error::Error;
use self::error::Result;
use self::limits::Depth;
pub(crate) use self::limits::{Limits, check_size};
pub use self::message::Message;
use self::sites::Unproven;

/// Appends the message `value` to `bytes`.
#[inline]
pub(crate) fn encode_within<T: Message>(value: &T, bytes: &mut Vec<u8>, limits: Limits) -> Result {
    let start = bytes.len();
    if !fast::encode(value, bytes) {
        encode(value, bytes, limits)?;
    }
    check_size(bytes.len() - start, limits)
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn decode_within<T: Message>(bytes: &[u8], limits: Limits) -> Result<T> {
    check_size(bytes.len(), limits)?;
    match fast::decode(bytes, limits.decoded) {
        Some(value) => Ok(value),
        None => review::decode(bytes, limits),
    }
}

#[inline]
fn encode<T: Message>(value: &T, out: &mut Vec<u8>, limits: Limits) -> Result {
    let (depth, mut dialect) = (limits.nesting, limits.dialect);
    let (start, mut unproven) = (out.len(), Unproven::default());
    if let Err(error) = encode::write(value, out, &mut unproven, depth, dialect) {
        if !dialect.is_compact() {
            return Err(error);
        }
        // A struct that skips a field needs its names, and any other error will come again.
        out.truncate(start);
        (unproven, dialect) = (Unproven::default(), dialect.with_names());
        encode::write(value, out, &mut unproven, depth, dialect)?;
    }
    if unproven.needs_trial() {
        return trial::prove(value, out, start, unproven, Limits { dialect, ..limits });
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
