//! What a visitor takes the parts of a value from.

use serde::de::value::{BorrowedBytesDeserializer, BorrowedStrDeserializer, I8Deserializer};
use serde::de::{self, DeserializeSeed, Error as _, Unexpected, Visitor};

use super::budget::{is_buffer, is_field};
use super::bytes::ends_early;
use super::storage::{Storage, cost};
use super::{Decoder, Name};
use crate::encoding::{Error, Result, marker};

pub(super) struct Elements<'d, 'de> {
    pub(super) decoder: &'d mut Decoder<'de>,
    pub(super) left: usize,
    pub(super) fields: &'static [Name],
    /// Those that are left, if it is a numbered struct.
    pub(super) keys: &'de [u8],
    pub(super) storage: Storage,
}

/// What a value in serde's buffer is taken to become, beside its text, unless it is in a list of bytes.
const LASTING: usize = 8;

impl<'de> Elements<'_, 'de> {
    /// No collection is told of more elements than there are bytes left.
    fn hint(&self) -> usize {
        self.left.min(self.decoder.rest.len())
    }

    /// Pays for all that are left, if a `T` comes next.
    #[inline]
    fn prepay<T>(&mut self) -> Result {
        if self.storage.covers::<T>() {
            return Ok(());
        }
        let lasting = match self.decoder.rest {
            _ if self.left == 0 => return Ok(()),
            rest if self.left > rest.len() => return Err(ends_early()),
            [..0x80 | marker::BYTE, ..] => 1,
            _ => LASTING,
        };
        self.storage
            .prepay::<T>(&mut self.decoder.budget, self.left, lasting)
    }

    /// Lets `read` find the next key where that of any map would be.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn at_key<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let is_numbered = !self.keys.is_empty();
        if is_numbered {
            std::mem::swap(&mut self.keys, &mut self.decoder.rest);
        }
        let key = read(self);
        if is_numbered {
            std::mem::swap(&mut self.keys, &mut self.decoder.rest);
        }
        key
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn key<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        if let ([name, later @ ..], 1..) = (self.fields, self.left)
            && self.decoder.take_name(name)
        {
            (self.fields, self.left) = (later, self.left - 1);
            return seed
                .deserialize(BorrowedStrDeserializer::new(name))
                .map(Some);
        }
        if !self.storage.is_inline() && self.left > 0 {
            self.storage.is_field = is_field::<S::Value>();
            if !self.storage.is_field {
                self.decoder
                    .budget
                    .spend_on::<S::Value>(1, cost::<S::Value>(), 0)?;
            }
        }
        self.next(seed)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let Some(left) = self.left.checked_sub(1) else {
            return Ok(None);
        };
        self.left = left;
        self.decoder.part(seed).map(Some)
    }
}

impl<'de> de::SeqAccess<'de> for Elements<'_, 'de> {
    type Error = Error;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        self.prepay::<S::Value>()?;
        self.next(seed)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.hint())
    }
}

impl<'de> de::MapAccess<'de> for Elements<'_, 'de> {
    type Error = Error;

    #[inline]
    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        self.at_key(|this| this.key(seed))
    }

    #[inline]
    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        if self.storage.is_inline() {
            return self.decoder.part(seed);
        }
        let (budget, is_field) = (&mut self.decoder.budget, self.storage.is_field);
        if is_buffer::<S::Value>() {
            // A field that is buffered has its name beside it.
            budget.spend_on::<S::Value>(1 + usize::from(is_field), cost::<S::Value>(), LASTING)?;
            return self.decoder.buffering(|decoder| decoder.part(seed));
        }
        if !is_field {
            budget.spend(cost::<S::Value>())?;
        }
        self.decoder.part(seed)
    }

    /// Maps come here, whose entries are all of one type. Structs take a key and then its value.
    #[inline]
    fn next_entry_seed<K: DeserializeSeed<'de>, V: DeserializeSeed<'de>>(
        &mut self,
        key: K,
        value: V,
    ) -> Result<Option<(K::Value, V::Value)>> {
        self.prepay::<(K::Value, V::Value)>()?;
        match self.at_key(|this| this.next(key))? {
            Some(key) => Ok(Some((key, self.decoder.part(value)?))),
            None => Ok(None),
        }
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.hint())
    }
}

/// The fields of a struct, in order. They lie inside it, and so need none of the accounts of [`Elements`].
pub(super) struct Fields<'d, 'de> {
    pub(super) decoder: &'d mut Decoder<'de>,
    pub(super) left: &'d mut usize,
}

impl<'de> Fields<'_, 'de> {
    /// An adjacently tagged enum asks for an identifier here, which could be a number. In a map it asks for a variant.
    fn tag<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        let variant = Variant {
            has_content: self.decoder.take_single_entry(),
            decoder: self.decoder,
            likely: &[],
        };
        let (tag, variant) = de::EnumAccess::variant_seed(variant, seed)?;
        de::VariantAccess::unit_variant(variant).map(|()| tag)
    }
}

impl<'de> de::SeqAccess<'de> for Fields<'_, 'de> {
    type Error = Error;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let Some(left) = self.left.checked_sub(1) else {
            return Ok(None);
        };
        *self.left = left;
        if is_field::<S::Value>() {
            return self.tag(seed).map(Some);
        }
        self.decoder.part(seed).map(Some)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next_element<T: de::Deserialize<'de>>(&mut self) -> Result<Option<T>> {
        self.next_element_seed(std::marker::PhantomData)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(*self.left)
    }
}

/// Bytes as the elements of an array. The decoder reads each as if it stood in one, so that they suit
/// the same types, such as a newtype or an option.
pub(super) struct Bytes<'d, 'de> {
    pub(super) decoder: &'d mut Decoder<'de>,
    pub(super) left: &'de [u8],
    pub(super) storage: Storage,
}

static ENCODED: [[u8; 2]; 256] = {
    let (mut all, mut byte) = ([[marker::BYTE, 0]; 256], 0_u8);
    while byte < u8::MAX {
        byte += 1;
        all[byte as usize][1] = byte;
    }
    all
};

impl<'de> de::SeqAccess<'de> for Bytes<'_, 'de> {
    type Error = Error;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let Some(&byte) = self.left.split_off_first() else {
            return Ok(None);
        };
        if !self.storage.covers::<S::Value>() {
            self.storage
                .prepay::<S::Value>(&mut self.decoder.budget, self.left.len() + 1, 1)?;
        }
        self.decoder.rest = &ENCODED[usize::from(byte)];
        self.decoder.part(seed).map(Some)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.left.len())
    }
}

/// The kind and the content of an extension, as `rmp-serde` gives them inside a newtype.
pub(super) struct Extension<'de>(pub(super) Option<u8>, pub(super) Option<&'de [u8]>);

impl<'de> de::SeqAccess<'de> for Extension<'de> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        match self.0.take() {
            Some(kind) => Some(seed.deserialize(I8Deserializer::new(kind.cast_signed()))),
            None => self
                .1
                .take()
                .map(|bytes| seed.deserialize(BorrowedBytesDeserializer::new(bytes))),
        }
        .transpose()
    }
}

/// A variant is its name, or a map from its name to its content.
pub(super) struct Variant<'d, 'de> {
    pub(super) decoder: &'d mut Decoder<'de>,
    pub(super) has_content: bool,
    /// The names that the type has.
    pub(super) likely: &'static [Name],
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

    #[inline]
    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self)> {
        let name = self.decoder.variant_name(self.likely)?;
        Ok((
            seed.deserialize(BorrowedStrDeserializer::<Error>::new(name))?,
            self,
        ))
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
        self.content()?.part(seed)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.content()?.sequence(Storage::INLINE, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [Name],
        visitor: V,
    ) -> Result<V::Value> {
        self.content()?.record(fields, visitor)
    }
}
