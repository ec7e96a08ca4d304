//! What a type may ask the reader for.

use serde::de::{Deserializer, Visitor};

use super::access::Variant;
use super::budget::is_buffer;
use super::storage::Storage;
use super::{Decoder, Name};
use crate::encoding::head::Head;
use crate::encoding::{Error, Result, json, marker};

/// The methods that visit whatever comes. The second form first tries a short cut. That never takes a nil,
/// so no layers of `Some` can be pending.
macro_rules! by_head {
    ($($method:ident($($ty:ty),*))*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $(_: $ty,)* visitor: V) -> Result<V::Value> {
            self.budget.enter::<V::Value>()?;
            self.visit(visitor)
        }
    )*};
    ($take:ident => $visit:ident for $($method:ident)*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            match self.$take() {
                Some(value) => visitor.$visit(value),
                None => self.visit(visitor),
            }
        }
    )*};
}

impl<'de> Deserializer<'de> for &mut Decoder<'de> {
    type Error = Error;

    by_head! {
        deserialize_char() deserialize_i128() deserialize_u128()
        deserialize_bytes() deserialize_byte_buf()
        deserialize_unit() deserialize_identifier()
    }
    by_head! {
        take_natural => visit_u64 for
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64
    }
    by_head! { take_bool => visit_bool for deserialize_bool }

    #[inline]
    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.budget.enter::<V::Value>()?;
        let Some(text) = self.take_short_text() else {
            return self.visit(visitor);
        };
        self.budget.spend_on_text::<V::Value>(text.as_bytes())?;
        visitor.visit_borrowed_str(text)
    }

    #[inline]
    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.deserialize_str(visitor)
    }

    /// A struct with a flattened field comes here too, and is done with its buffer when it returns.
    #[inline]
    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.budget.enter::<V::Value>()?;
        let mark = self.budget.mark();
        let value = self.visit(visitor);
        self.budget.release(mark);
        value
    }

    #[inline]
    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.take_single() {
            Some(value) => visitor.visit_f32(value),
            None => self.convert::<f32, V>(visitor),
        }
    }

    #[inline]
    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.take_double() {
            Some(value) => visitor.visit_f64(value),
            None => self.convert::<f64, V>(visitor),
        }
    }

    /// `rmp-serde` writes one as an empty array.
    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: Name, visitor: V) -> Result<V::Value> {
        match self.bare_head(&visitor)? {
            Head::Array(0) => visitor.visit_unit(),
            head => self.present(head, visitor),
        }
    }

    /// serde's buffer comes here, so the type that will take the value is not known.
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if !is_buffer::<V::Value>() {
            self.budget.enter::<V::Value>()?;
        } else if !self.budget.is_buffering {
            // This is all the buffer of an enum, which is done with it before the next value.
            let mark = self.budget.mark();
            let value = self.buffering(|decoder| decoder.any(visitor));
            self.budget.release(mark);
            return value;
        }
        self.any(visitor)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.take_some() {
            return self.child(|decoder| visitor.visit_some(decoder));
        }
        match self.head()? {
            Head::Extension(..) => visitor.visit_unit(),
            head => self.present(head, visitor),
        }
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.budget.enter::<V::Value>()?;
        if !self.take_some()
            && let [marker::NIL, rest @ ..] = self.rest
        {
            self.rest = rest;
            return visitor.visit_none();
        }
        self.budget.enter_some::<V::Value>();
        self.child(|decoder| visitor.visit_some(decoder))
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: Name,
        visitor: V,
    ) -> Result<V::Value> {
        self.budget.enter::<V::Value>()?;
        if name == json::RAW_VALUE {
            return self.visit(visitor);
        }
        self.child(|decoder| visitor.visit_newtype_struct(decoder))
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.budget.enter::<V::Value>()?;
        self.sequence(Storage::HEAP, visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.budget.enter::<V::Value>()?;
        self.sequence(Storage::INLINE, visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: Name,
        length: usize,
        visitor: V,
    ) -> Result<V::Value> {
        self.deserialize_tuple(length, visitor)
    }

    #[inline]
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: Name,
        fields: &'static [Name],
        visitor: V,
    ) -> Result<V::Value> {
        self.budget.enter::<V::Value>()?;
        self.record(fields, visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: Name,
        variants: &'static [Name],
        visitor: V,
    ) -> Result<V::Value> {
        self.budget.enter::<V::Value>()?;
        let has_content = self.take_single_entry();
        visitor.visit_enum(Variant {
            decoder: self,
            has_content,
            likely: variants,
        })
    }
}
