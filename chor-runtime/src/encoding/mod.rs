//! Values as bytes: MessagePack with field names, by `rmp-serde`, behind two wrappers.
//!
//! The wrappers close the holes of that format and library:
//!
//! - `None`, `()`, `Some(None)` and `Some(())` would all be nil. A nil inside `n` layers of `Some` is
//!   written as extension 0 with the bytes `n` and nil.
//! - A 128-bit integer would be bytes, which an untagged enum takes for a string. It is written as an
//!   integer if it fits 64 bits, and otherwise as extension 1 (signed) or 2.
//! - Nesting is limited at every kind of container, newtypes and options included.
//! - No collection is told of more elements than there are bytes left.
//! - The format calls itself human-readable. serde's buffer for `flatten` and untagged enums always
//!   does, so a type with two forms, such as an IP address, would be written in one and read in the
//!   other.

mod decode;
mod encode;
pub(crate) mod plain;
#[cfg(test)]
mod tests;

use std::cell::Cell;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::message::Message;
use crate::transport::{Limits, Trouble};

/// MessagePack's nil, and the start of its extension 0 with two bytes.
const NIL: u8 = 0xC0;
const SOMES: [u8; 2] = [0xD5, 0];

/// The start of an extension with 16 bytes, and the two that we have of that size.
const WIDE: u8 = 0xD8;
const SIGNED: u8 = 1;
const UNSIGNED: u8 = 2;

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

    fn deeper(self) -> Result<Self, String> {
        let left = self.left.checked_sub(1);
        let left = left.ok_or_else(|| format!("it is nested more than {} deep", self.limit))?;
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
        encode(value, bytes, limits.nesting).map_err(|cause| Trouble::Encoding(cause.into()))?;
    }
    check_size(bytes.len() - start, limits)
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn decode_within<T: Message>(bytes: &[u8], limits: Limits) -> Result<T, Trouble> {
    check_size(bytes.len(), limits)?;
    match plain::decode(bytes) {
        Some(value) => Ok(value),
        None => decode(bytes, limits.nesting).map_err(|cause| Trouble::Encoding(cause.into())),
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

/// The same for any type, through serde.
fn encode<T: Serialize>(value: &T, bytes: &mut Vec<u8>, depth: usize) -> Result<(), String> {
    let mut format = rmp_serde::Serializer::new(bytes).with_struct_map();
    let wrapped = encode::Wrapped {
        inner: value,
        depth: Depth::new(depth),
        somes: 0,
    };
    wrapped
        .serialize(&mut format)
        .map_err(|error| error.to_string())
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8], depth: usize) -> Result<T, String> {
    let input = decode::Input {
        all: bytes,
        rest: Cell::new(bytes),
    };
    let mut format = rmp_serde::Deserializer::new(&input);
    format.set_max_depth(u16::MAX.into());
    let value = T::deserialize(decode::Wrapped::new(&mut format, &input, Depth::new(depth)));
    let value = value.map_err(|error| error.to_string())?;
    match input.rest.get().len() {
        0 => Ok(value),
        extra => Err(format!("{extra} bytes are left over")),
    }
}
