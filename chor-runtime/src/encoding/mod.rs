//! Values as bytes: MessagePack with field names, as `rmp-serde` writes it, without the holes of that
//! library, and several times as fast as it is with those closed from outside.
//!
//! - `None`, `()`, `Some(None)` and `Some(())` would all be nil. A nil inside `n` layers of `Some` is
//!   written as extension 0 with the bytes `n` and nil.
//! - A 128-bit integer would be bytes, which an untagged enum takes for a string. It is written as an
//!   integer if it fits 64 bits, and otherwise as extension 1 (signed) or 2.
//! - Nesting is limited at every kind of container, newtypes and options included.
//! - The format calls itself human-readable. serde's buffer for `flatten` and untagged enums always
//!   does, so a type with two forms, such as an IP address, would be written in one and read in the
//!   other.

mod decode;
mod dialect;
mod encode;
pub(crate) mod plain;
#[cfg(test)]
mod tests;

use std::fmt;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::dialect::Dialect;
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
    /// Extension 0, with two bytes.
    pub(super) const SOMES: [u8; 2] = [0xD5, 0];
    /// An extension with 16 bytes, and the two that we have of that size.
    pub(super) const WIDE: u8 = 0xD8;
    pub(super) const SIGNED: u8 = 1;
    pub(super) const UNSIGNED: u8 = 2;
}

/// One word, so that results stay in registers.
#[derive(Debug)]
#[expect(clippy::box_collection, reason = "see above")]
pub(crate) struct Error(Box<String>);

type Result<T = (), E = Error> = std::result::Result<T, E>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl serde::ser::Error for Error {
    #[cold]
    fn custom<T: fmt::Display>(cause: T) -> Self {
        Self(Box::new(cause.to_string()))
    }
}

impl serde::de::Error for Error {
    #[cold]
    fn custom<T: fmt::Display>(cause: T) -> Self {
        serde::ser::Error::custom(cause)
    }
}

impl From<Error> for Trouble {
    fn from(Error(cause): Error) -> Self {
        Self::Encoding(cause.into_boxed_str())
    }
}

/// A digest of the names of a compact struct's fields, in order. It follows them, so that no field can
/// be taken for another.
#[derive(Clone, Copy, Default)]
struct Names(u32);

impl Names {
    #[inline]
    fn with(self, name: &str) -> Self {
        let name = name
            .bytes()
            .fold(0_u32, |sum, byte| sum.rotate_left(7) ^ u32::from(byte));
        Self((self.0.rotate_left(13) ^ name).wrapping_mul(0x9E37_79B1))
    }
}

/// How many more levels may be nested.
#[derive(Clone, Copy)]
struct Depth {
    left: usize,
    limit: usize,
}

impl Depth {
    fn new(limit: usize) -> Self {
        Self { left: limit, limit }
    }

    #[inline]
    fn deeper(self) -> Result<Self> {
        #[cold]
        fn too_deep(limit: usize) -> Error {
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
    if !plain::encode(value, bytes) {
        // A struct that skips a field needs its names, and any other error will come again.
        if !limits.dialect.is_compact() || encode(value, bytes, limits.nesting, true).is_err() {
            bytes.truncate(start);
            encode(value, bytes, limits.nesting, false)?;
        }
    }
    check_size(bytes.len() - start, limits)
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn decode_within<T: Message>(bytes: &[u8], limits: Limits) -> Result<T, Trouble> {
    check_size(bytes.len(), limits)?;
    match plain::decode(bytes) {
        Some(value) => Ok(value),
        None => Ok(decode(bytes, limits.nesting)?),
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

fn encode<T: Serialize>(value: &T, out: &mut Vec<u8>, depth: usize, is_compact: bool) -> Result {
    let depth = Depth::new(depth);
    value.serialize(encode::Encoder {
        out,
        depth,
        is_compact,
        somes: 0,
    })
}

pub(crate) fn decode<T: DeserializeOwned>(rest: &[u8], depth: usize) -> Result<T> {
    let depth = Depth::new(depth);
    let mut decoder = decode::Decoder {
        rest,
        depth,
        somes: 0,
    };
    let value = T::deserialize(&mut decoder)?;
    match decoder.rest.len() {
        0 => Ok(value),
        extra => Err(serde::de::Error::custom(format_args!(
            "{extra} bytes are left over"
        ))),
    }
}
