//! The reader.

mod bytes;

use serde::de::value::{BorrowedStrDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, Error as _, Unexpected, Visitor};

use self::bytes::Head;
use super::{Depth, Error, Names, Result, marker};

pub(super) struct Decoder<'de> {
    pub(super) rest: &'de [u8],
    pub(super) depth: Depth,
    /// The layers of `Some` that have been read but not yet visited. A nil comes next.
    pub(super) somes: u8,
}

type Name = &'static str;

/// Without names, an untagged enum would take any struct of the right shape for its first variant, and a
/// field that only one end has would shift the rest.
#[cold]
fn needs_names() -> Error {
    Error::custom("it needs the names of its fields, so not both nodes can be `compact`")
}

impl<'de> Decoder<'de> {
    /// Reads a value inside this one.
    #[inline]
    fn child<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.depth;
        self.depth = outer.deeper()?;
        let value = read(self);
        self.depth = outer;
        value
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
