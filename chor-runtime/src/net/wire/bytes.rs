//! The fields that frames and setup messages are made of.

use std::borrow::Cow;

use crate::encoding::Dialect;
use crate::protocol::order::Order;
use crate::util::text::{MAX_TEXT, printable};

/// The peer broke the wire format. The text says how.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Violation(pub(crate) &'static str);

pub(crate) type Result<T> = std::result::Result<T, Violation>;

pub(super) const TRUNCATED: Violation = Violation("a frame ends early");

pub(crate) type ChannelId = u64;

/// A secret that the opener gives to both ends of a channel, by which they know each other.
pub(crate) type Token = u128;

/// A name that the writer need not copy.
pub(crate) type Text = Cow<'static, str>;

/// Something with a form on the wire.
pub(crate) trait Field: Sized {
    fn put(&self, out: &mut Vec<u8>);

    /// Reads from the front of `input`. Memory grows only with what is really there.
    fn take(input: &mut &[u8]) -> Result<Self>;
}

/// Seven bits a byte, lowest first, with the top bit set in all but the last.
impl Field for u64 {
    #[inline]
    fn put(&self, out: &mut Vec<u8>) {
        let mut rest = *self;
        while rest >= 0x80 {
            out.push(rest.to_le_bytes()[0] | 0x80);
            rest >>= 7;
        }
        out.push(rest.to_le_bytes()[0]);
    }

    #[inline]
    fn take(input: &mut &[u8]) -> Result<Self> {
        if let [byte @ ..0x80, ref rest @ ..] = **input {
            *input = rest;
            return Ok(byte.into());
        }
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = *input.split_off_first().ok_or(TRUNCATED)?;
            if shift == 63 && byte > 1 {
                break;
            }
            value |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Violation("a number is too large"))
    }
}

impl Field for usize {
    fn put(&self, out: &mut Vec<u8>) {
        (*self as u64).put(out);
    }

    #[inline]
    fn take(input: &mut &[u8]) -> Result<Self> {
        Ok(u64::take(input)?.try_into().unwrap_or(Self::MAX))
    }
}

/// Only as the last field. With no bit set it is nothing.
impl Field for Dialect {
    fn put(&self, out: &mut Vec<u8>) {
        if self.0 != 0 {
            self.0.put(out);
        }
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        if input.is_empty() {
            return Ok(Self(0));
        }
        u64::take(input).map(Self)
    }
}

/// Only as the last field. With no classes it is nothing.
impl Field for Order {
    fn put(&self, out: &mut Vec<u8>) {
        if !self.0.is_empty() {
            self.0.put(out);
        }
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        if input.is_empty() {
            return Ok(Self::default());
        }
        Field::take(input).map(Self)
    }
}

impl Field for u128 {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend(self.to_be_bytes());
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        let (bytes, rest) = input.split_first_chunk().ok_or(TRUNCATED)?;
        *input = rest;
        Ok(Self::from_be_bytes(*bytes))
    }
}

/// All text from a peer comes in here, and is made safe to print.
impl Field for String {
    fn put(&self, out: &mut Vec<u8>) {
        put_text(self, out);
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        let length = usize::take(input)?;
        let bytes = input.split_off(..length).ok_or(TRUNCATED)?;
        Ok(str::from_utf8(bytes)
            .map_or_else(|_| printable(&Self::from_utf8_lossy(bytes)), printable))
    }
}

impl Field for Text {
    fn put(&self, out: &mut Vec<u8>) {
        put_text(self, out);
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        String::take(input).map(Self::Owned)
    }
}

pub(super) fn put_text(text: &str, out: &mut Vec<u8>) {
    let text = &text.as_bytes()[..text.len().min(4 * MAX_TEXT)];
    text.len().put(out);
    out.extend_from_slice(text);
}

impl<T: Field> Field for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.len().put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        let mut items = Self::new();
        for _ in 0..u64::take(input)? {
            items.push(T::take(input)?);
        }
        Ok(items)
    }
}

impl<A: Field, B: Field> Field for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        Ok((A::take(input)?, B::take(input)?))
    }
}

/// Declares structs whose form is that of their fields, in order.
macro_rules! records {
    ($($(#[$doc:meta])* struct $name:ident { $($(#[$field_doc:meta])* $field:ident: $ty:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq)]
        pub(crate) struct $name { $($(#[$field_doc])* pub(crate) $field: $ty,)* }

        impl Field for $name {
            fn put(&self, out: &mut Vec<u8>) {
                $(self.$field.put(out);)*
            }

            fn take(input: &mut &[u8]) -> Result<Self> {
                Ok(Self { $($field: Field::take(input)?,)* })
            }
        }
    )*};
}
pub(super) use records;
