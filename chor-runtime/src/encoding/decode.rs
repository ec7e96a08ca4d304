//! The reader.

use serde::de::value::{BorrowedStrDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, Error as _, Unexpected, Visitor};

use super::{Depth, Error, Names, Result, marker};

pub(super) struct Decoder<'de> {
    pub(super) rest: &'de [u8],
    pub(super) depth: Depth,
    /// The layers of `Some` that have been read but not yet visited. A nil comes next.
    pub(super) somes: u8,
}

/// The start of a value.
enum Head<'de> {
    Nil,
    Bool(bool),
    Natural(u64),
    Integer(i64),
    Wide(u8, [u8; 16]),
    Single(f32),
    Double(f64),
    Text(&'de [u8]),
    Bytes(&'de [u8]),
    Array(usize),
    Map(usize),
}

type Name = &'static str;

#[cold]
fn ends_early() -> Error {
    Error::custom("it ends early")
}

/// Without names, an untagged enum would take any struct of the right shape for its first variant, and a
/// field that only one end has would shift the rest.
#[cold]
fn needs_names() -> Error {
    Error::custom("it needs the names of its fields, so not both nodes can be `compact`")
}

impl<'de> Decoder<'de> {
    #[inline]
    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (bytes, rest) = self.rest.split_first_chunk().ok_or_else(ends_early)?;
        self.rest = rest;
        Ok(*bytes)
    }

    /// A length of `N` bytes.
    #[inline]
    fn length<const N: usize>(&mut self) -> Result<usize> {
        Ok(self
            .take::<N>()?
            .into_iter()
            .fold(0, |length, byte| length << 8 | usize::from(byte)))
    }

    #[inline]
    fn slice(&mut self, length: Result<usize>) -> Result<&'de [u8]> {
        self.rest.split_off(..length?).ok_or_else(ends_early)
    }

    #[inline]
    fn head(&mut self) -> Result<Head<'de>> {
        let [first] = self.take()?;
        Ok(match first {
            0..0x80 => Head::Natural(first.into()),
            0x80..0x90 => Head::Map((first - marker::SHORT_MAP).into()),
            0x90..0xA0 => Head::Array((first - marker::SHORT_ARRAY).into()),
            0xA0..0xC0 => Head::Text(self.slice(Ok((first - marker::SHORT_TEXT).into()))?),
            marker::NIL => Head::Nil,
            marker::COMPACT => return Err(needs_names()),
            0xC2 | 0xC3 => Head::Bool(first != marker::FALSE),
            0xC4..=0xC6 | 0xD9..=0xDB => {
                let length = match first {
                    0xC4 | 0xD9 => self.length::<1>(),
                    0xC5 | 0xDA => self.length::<2>(),
                    _ => self.length::<4>(),
                };
                (if first < 0xD9 {
                    Head::Bytes
                } else {
                    Head::Text
                })(self.slice(length)?)
            }
            0xCA => Head::Single(f32::from_be_bytes(self.take()?)),
            0xCB => Head::Double(f64::from_be_bytes(self.take()?)),
            0xCC => Head::Natural(u8::from_be_bytes(self.take()?).into()),
            0xCD => Head::Natural(u16::from_be_bytes(self.take()?).into()),
            0xCE => Head::Natural(u32::from_be_bytes(self.take()?).into()),
            0xCF => Head::Natural(u64::from_be_bytes(self.take()?)),
            0xD0 => Head::Integer(i8::from_be_bytes(self.take()?).into()),
            0xD1 => Head::Integer(i16::from_be_bytes(self.take()?).into()),
            0xD2 => Head::Integer(i32::from_be_bytes(self.take()?).into()),
            0xD3 => Head::Integer(i64::from_be_bytes(self.take()?)),
            marker::WIDE if matches!(self.rest, [marker::SIGNED | marker::UNSIGNED, ..]) => {
                Head::Wide(self.take::<1>()?[0], self.take()?)
            }
            0xDC => Head::Array(self.length::<2>()?),
            0xDD => Head::Array(self.length::<4>()?),
            0xDE => Head::Map(self.length::<2>()?),
            0xDF => Head::Map(self.length::<4>()?),
            0xE0.. => Head::Integer(first.cast_signed().into()),
            _ => {
                return Err(Error::custom(format_args!(
                    "no value starts with {first:#X}"
                )));
            }
        })
    }

    /// Reads a value inside this one.
    #[inline]
    fn child<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.depth;
        self.depth = outer.deeper()?;
        let value = read(self);
        self.depth = outer;
        value
    }

    /// Takes one layer of `Some`, if the value is a nil inside any.
    #[inline]
    fn take_some(&mut self) -> bool {
        if let Some([somes @ 1..=u8::MAX, rest @ ..]) = self.rest.strip_prefix(&marker::SOMES)
            && rest.starts_with(&[marker::NIL])
        {
            (self.somes, self.rest) = (*somes, rest);
        }
        self.somes
            .checked_sub(1)
            .map(|somes| self.somes = somes)
            .is_some()
    }

    /// Visits `count` elements or entries, all of which must be taken. `fields` are the likely keys.
    #[inline]
    fn elements<T>(
        &mut self,
        count: usize,
        fields: &'static [Name],
        visit: impl FnOnce(&mut Elements<'_, 'de>) -> Result<T>,
    ) -> Result<T> {
        let mut elements = Elements {
            decoder: self,
            left: count,
            fields,
        };
        let value = visit(&mut elements)?;
        match elements.left {
            0 => Ok(value),
            left => Err(Error::custom(format_args!(
                "{left} of its {count} elements are left over"
            ))),
        }
    }

    /// For a type that is no option, with the `fields` that it may have.
    fn visit<V: Visitor<'de>>(&mut self, fields: &'static [Name], visitor: V) -> Result<V::Value> {
        if self.take_some() {
            return Err(Error::invalid_type(Unexpected::Option, &visitor));
        }
        match self.head()? {
            Head::Nil => visitor.visit_unit(),
            Head::Bool(value) => visitor.visit_bool(value),
            Head::Natural(value) => visitor.visit_u64(value),
            Head::Integer(value) => visitor.visit_i64(value),
            Head::Wide(marker::SIGNED, bytes) => visitor.visit_i128(i128::from_be_bytes(bytes)),
            Head::Wide(_, bytes) => visitor.visit_u128(u128::from_be_bytes(bytes)),
            Head::Single(value) => visitor.visit_f32(value),
            Head::Double(value) => visitor.visit_f64(value),
            Head::Text(bytes) => {
                visitor.visit_borrowed_str(str::from_utf8(bytes).map_err(Error::custom)?)
            }
            Head::Bytes(bytes) => visitor.visit_borrowed_bytes(bytes),
            Head::Array(count) => self.elements(count, &[], |elements| visitor.visit_seq(elements)),
            Head::Map(count) => self.elements(count, fields, |entries| visitor.visit_map(entries)),
        }
    }

    /// Takes `name` if it comes next, which spares checking that it is UTF-8.
    #[inline]
    fn take_name(&mut self, name: Name) -> bool {
        let rest = match self.rest {
            [first @ 0xA0..0xC0, rest @ ..]
                if usize::from(first - marker::SHORT_TEXT) == name.len() =>
            {
                rest
            }
            _ => return false,
        };
        rest.strip_prefix(name.as_bytes())
            .map(|rest| self.rest = rest)
            .is_some()
    }
}

/// The methods that visit whatever comes. The second form first tries a short cut. That never takes a nil,
/// so no layers of `Some` can be pending.
macro_rules! by_head {
    ($($method:ident($($ty:ty),*))*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $(_: $ty,)* visitor: V) -> Result<V::Value> {
            self.visit(&[], visitor)
        }
    )*};
    ($take:ident => $visit:ident for $($method:ident)*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            match self.$take() {
                Some(value) => visitor.$visit(value),
                None => self.visit(&[], visitor),
            }
        }
    )*};
}

/// The usual forms of the usual types, for which [`Self::head`] is too slow.
impl<'de> Decoder<'de> {
    #[inline]
    fn take_natural(&mut self) -> Option<u64> {
        let natural;
        (natural, self.rest) = match *self.rest {
            [a @ 0..0x80, ref rest @ ..] | [0xCC, a, ref rest @ ..] => (a.into(), rest),
            [0xCD, a, b, ref rest @ ..] => (u16::from_be_bytes([a, b]).into(), rest),
            [0xCE, a, b, c, d, ref rest @ ..] => (u32::from_be_bytes([a, b, c, d]).into(), rest),
            _ => return self.take_word(0xCF),
        };
        Some(natural)
    }

    #[inline]
    fn take_double(&mut self) -> Option<f64> {
        self.take_word(0xCB).map(f64::from_bits)
    }

    #[inline]
    fn take_word(&mut self, marker: u8) -> Option<u64> {
        let (bytes, rest) = self.rest.strip_prefix(&[marker])?.split_first_chunk()?;
        self.rest = rest;
        Some(u64::from_be_bytes(*bytes))
    }

    #[inline]
    fn take_bool(&mut self) -> Option<bool> {
        let [first @ (0xC2 | 0xC3), rest @ ..] = self.rest else {
            return None;
        };
        self.rest = rest;
        Some(*first != marker::FALSE)
    }

    #[inline]
    fn take_short_text(&mut self) -> Option<&'de str> {
        let [first @ 0xA0..0xC0, rest @ ..] = self.rest else {
            return None;
        };
        let (bytes, rest) = rest.split_at_checked((first - marker::SHORT_TEXT).into())?;
        str::from_utf8(bytes).ok().inspect(|_| self.rest = rest)
    }
}

impl<'de> Deserializer<'de> for &mut Decoder<'de> {
    type Error = Error;

    by_head! {
        deserialize_char() deserialize_f32() deserialize_i128() deserialize_u128()
        deserialize_bytes() deserialize_byte_buf()
        deserialize_unit() deserialize_unit_struct(Name) deserialize_identifier() deserialize_map()
    }
    by_head! {
        take_natural => visit_u64 for
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64
    }
    by_head! { take_double => visit_f64 for deserialize_f64 }
    by_head! { take_bool => visit_bool for deserialize_bool }
    by_head! { take_short_text => visit_borrowed_str for deserialize_str deserialize_string }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.take_some() {
            return self.child(|decoder| visitor.visit_some(decoder));
        }
        self.visit(&[], visitor)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.deserialize_any(visitor)
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if !self.take_some()
            && let [marker::NIL, rest @ ..] = self.rest
        {
            self.rest = rest;
            return visitor.visit_none();
        }
        self.child(|decoder| visitor.visit_some(decoder))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: Name, visitor: V) -> Result<V::Value> {
        self.child(|decoder| visitor.visit_newtype_struct(decoder))
    }

    /// A `Vec<u8>` that is a whole message is written as bytes, and any sequence may read that.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if let (0, [0xC4..=0xC6, ..]) = (self.somes, self.rest)
            && let Head::Bytes(bytes) = self.head()?
        {
            return SeqDeserializer::new(bytes.iter().copied()).deserialize_any(visitor);
        }
        self.visit(&[], visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: Name,
        _: usize,
        visitor: V,
    ) -> Result<V::Value> {
        self.deserialize_seq(visitor)
    }

    #[inline]
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: Name,
        fields: &'static [Name],
        visitor: V,
    ) -> Result<V::Value> {
        let [marker::COMPACT, rest @ ..] = self.rest else {
            return self.visit(fields, visitor);
        };
        self.rest = rest;
        if !matches!(self.head()?, Head::Array(count) if count == fields.len()) {
            return Err(needs_names());
        }
        let value = self.elements(fields.len(), &[], |elements| visitor.visit_seq(elements))?;
        let Names(names) = fields
            .iter()
            .fold(Names::default(), |names, name| names.with(name));
        if self.take()? == names.to_be_bytes() {
            Ok(value)
        } else {
            Err(needs_names())
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: Name,
        _: &'static [Name],
        visitor: V,
    ) -> Result<V::Value> {
        let has_content = self.rest.first() == Some(&(marker::SHORT_MAP | 1));
        self.rest = &self.rest[usize::from(has_content)..];
        visitor.visit_enum(Variant {
            decoder: self,
            has_content,
        })
    }
}

struct Elements<'d, 'de> {
    decoder: &'d mut Decoder<'de>,
    left: usize,
    fields: &'static [Name],
}

impl Elements<'_, '_> {
    /// No collection is told of more elements than there are bytes left.
    fn hint(&self) -> usize {
        self.left.min(self.decoder.rest.len())
    }
}

impl<'de> de::SeqAccess<'de> for Elements<'_, 'de> {
    type Error = Error;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let Some(left) = self.left.checked_sub(1) else {
            return Ok(None);
        };
        self.left = left;
        self.decoder
            .child(|decoder| seed.deserialize(decoder))
            .map(Some)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.hint())
    }
}

impl<'de> de::MapAccess<'de> for Elements<'_, 'de> {
    type Error = Error;

    #[inline]
    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        if let ([name, later @ ..], 1..) = (self.fields, self.left)
            && self.decoder.take_name(name)
        {
            (self.fields, self.left) = (later, self.left - 1);
            return seed
                .deserialize(BorrowedStrDeserializer::new(name))
                .map(Some);
        }
        de::SeqAccess::next_element_seed(self, seed)
    }

    #[inline]
    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        self.decoder.child(|decoder| seed.deserialize(decoder))
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.hint())
    }
}

/// A variant is its name, or a map from its name to its content.
struct Variant<'d, 'de> {
    decoder: &'d mut Decoder<'de>,
    has_content: bool,
}

impl<'d, 'de> Variant<'d, 'de> {
    fn content(self) -> Result<&'d mut Decoder<'de>> {
        if !self.has_content {
            return Err(Error::invalid_type(
                Unexpected::UnitVariant,
                &"a variant with content",
            ));
        }
        Ok(self.decoder)
    }
}

impl<'de> de::EnumAccess<'de> for Variant<'_, 'de> {
    type Error = Error;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self)> {
        // A number would pass for the position of a variant, and anything nested has no limit here.
        match self.decoder.head()? {
            Head::Text(name) => {
                let name = BorrowedStrDeserializer::<Error>::new(
                    str::from_utf8(name).map_err(Error::custom)?,
                );
                Ok((seed.deserialize(name)?, self))
            }
            _ => Err(Error::custom("it is not the name of a variant")),
        }
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_, 'de> {
    type Error = Error;

    fn unit_variant(self) -> Result {
        if self.has_content {
            de::Deserialize::deserialize(self.decoder)
        } else {
            Ok(())
        }
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value> {
        self.content()?.child(|decoder| seed.deserialize(decoder))
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.content()?.deserialize_seq(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [Name],
        visitor: V,
    ) -> Result<V::Value> {
        self.content()?.deserialize_struct("", fields, visitor)
    }
}
