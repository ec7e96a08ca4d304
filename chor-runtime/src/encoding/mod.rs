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
mod encode;
mod error;
mod json;
pub(crate) mod plain;
mod review;
#[cfg(test)]
mod tests;

use serde::Serialize;
use serde::de::DeserializeOwned;

use self::compact::{Names, Place, Unproven};
use self::decode::Decoder;
pub(crate) use self::dialect::Dialect;
use self::error::Error;
use crate::message::Message;
use crate::transport::{Limits, Trouble};

/// The first bytes that both the writer and the reader name.
mod marker {
    /// A length is added to each of these.
    pub(super) const SHORT_MAP: u8 = 0x80;
    pub(super) const SHORT_ARRAY: u8 = 0x90;
    pub(super) const SHORT_TEXT: u8 = 0xA0;
    pub(super) const NIL: u8 = 0xC0;
    /// MessagePack has no use for it. Here it comes before the array of a struct's fields.
    pub(super) const COMPACT: u8 = 0xC1;
    pub(super) const FALSE: u8 = 0xC2;
    /// Before an integer of one byte.
    pub(super) const BYTE: u8 = 0xCC;
    /// Extension 0, with two bytes.
    pub(super) const SOMES: [u8; 2] = [0xD5, 0];
    /// An extension with 16 bytes, and the two that we have of that size.
    pub(super) const WIDE: u8 = 0xD8;
    pub(super) const SIGNED: u8 = 1;
    pub(super) const UNSIGNED: u8 = 2;
    /// The extension that stands for an array of its bytes.
    pub(super) const PACKED: u8 = 3;
}

type Result<T = (), E = Error> = std::result::Result<T, E>;

/// How many more levels may be nested.
#[derive(Clone, Copy)]
struct Depth {
    left: u32,
    limit: u32,
}

impl Depth {
    #[inline]
    fn new(limit: usize) -> Self {
        let limit = limit.try_into().unwrap_or(u32::MAX);
        Self { left: limit, limit }
    }

    #[inline]
    fn deeper(self) -> Result<Self> {
        #[cold]
        fn too_deep(limit: u32) -> Error {
            serde::ser::Error::custom(format_args!("it is nested more than {limit} deep"))
        }
        let left = self
            .left
            .checked_sub(1)
            .ok_or_else(|| too_deep(self.limit))?;
        Ok(Self { left, ..self })
    }
}

/// Appends the message `value` to `bytes`.
#[inline]
pub(crate) fn encode_within<T: Message>(
    value: &T,
    bytes: &mut Vec<u8>,
    limits: Limits,
) -> Result<(), Trouble> {
    let start = bytes.len();
    let Limits {
        nesting, dialect, ..
    } = limits;
    if !plain::encode(value, bytes) {
        let is_written = dialect.is_compact() && encode_compact(value, bytes, nesting, dialect);
        if !is_written {
            bytes.truncate(start);
            encode(value, bytes, nesting, dialect.with_names())?;
        }
    }
    check_size(bytes.len() - start, limits)
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn decode_within<T: Message>(bytes: &[u8], limits: Limits) -> Result<T, Trouble> {
    check_size(bytes.len(), limits)?;
    match plain::decode(bytes) {
        Some(value) => Ok(value),
        None => Ok(review::decode(bytes, limits.nesting)?),
    }
}

#[inline]
pub(crate) fn check_size(length: usize, Limits { size, .. }: Limits) -> Result<(), Trouble> {
    #[cold]
    fn too_large(length: usize, size: usize) -> Trouble {
        Trouble::Encoding(
            format!("it takes {length} bytes, and `max_message_size` is {size}").into(),
        )
    }
    if length > size {
        Err(too_large(length, size))
    } else {
        Ok(())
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
