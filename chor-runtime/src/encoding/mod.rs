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
//!   See [`review`].
//! - Nesting is limited at every kind of container, newtypes and options included.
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
mod limits;
mod marker;
mod message;
mod review;
#[cfg(test)]
mod tests;

use serde::Serialize;
use serde::de::DeserializeOwned;

use self::compact::{Names, Place, Unproven};
use self::decode::Decoder;
pub(crate) use self::dialect::Dialect;
pub(crate) use self::error::Error;
use self::error::Result;
use self::limits::Depth;
pub(crate) use self::limits::{Limits, check_size};
pub use self::message::Message;

/// Appends the message `value` to `bytes`.
#[inline]
pub(crate) fn encode_within<T: Message>(value: &T, bytes: &mut Vec<u8>, limits: Limits) -> Result {
    let start = bytes.len();
    let Limits {
        nesting, dialect, ..
    } = limits;
    if !fast::encode(value, bytes) {
        let is_written = dialect.is_compact() && encode_compact(value, bytes, nesting, dialect);
        if !is_written {
            bytes.truncate(start);
            encode(value, bytes, nesting, dialect.with_names())?;
        }
    }
    check_size(bytes.len() - start, limits)
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn decode_within<T: Message>(bytes: &[u8], limits: Limits) -> Result<T> {
    check_size(bytes.len(), limits)?;
    match fast::decode(bytes) {
        Some(value) => Ok(value),
        None => review::decode(bytes, limits.nesting),
    }
}

/// Says whether the message can do without names. Any other error will come again with them.
#[inline]
fn encode_compact<T: Message>(
    value: &T,
    out: &mut Vec<u8>,
    depth: usize,
    dialect: Dialect,
) -> bool {
    let (start, mut unproven) = (out.len(), Unproven::default());
    write(value, out, &mut unproven, depth, dialect).is_ok()
        && unproven.prove(|end| asked::<T>(&out[start..end], depth))
}

/// The fields that `T` asks for, if `bytes` end with the head of a compact struct.
#[cold]
fn asked<T: DeserializeOwned>(bytes: &[u8], depth: usize) -> Option<Names> {
    let mut decoder = Decoder::new(bytes, depth);
    decoder.read::<T>().err().and(decoder.asked)
}

#[inline]
fn encode<T: Serialize>(value: &T, out: &mut Vec<u8>, depth: usize, dialect: Dialect) -> Result {
    write(value, out, &mut Unproven::default(), depth, dialect)
}

#[inline]
fn write<T: Serialize>(
    value: &T,
    out: &mut Vec<u8>,
    unproven: &mut Unproven,
    depth: usize,
    dialect: Dialect,
) -> Result {
    value.serialize(encode::Encoder {
        out,
        unproven,
        depth: Depth::new(depth),
        place: Place::default().step::<T>(0),
        is_compact: dialect.is_compact(),
        packs: dialect.packs(),
        is_packed: false,
        somes: 0,
    })
}

/// Reads without a review, which takes `Serialize`.
#[cfg(any(test, all(fuzzing, feature = "net")))]
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8], depth: usize) -> Result<T> {
    Decoder::new(bytes, depth).read()
}
