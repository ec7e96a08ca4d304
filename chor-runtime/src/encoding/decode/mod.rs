//! The reader.

mod access;
mod budget;
mod bytes;
mod deserializer;
mod expand;
mod storage;

use std::any::type_name;

use serde::de::value::SeqAccessDeserializer;
use serde::de::{Deserialize, DeserializeSeed, Error as _, Unexpected, Visitor};

use self::access::{Bytes, Elements, Extension, Fields};
use self::budget::{Budget, spare_in_json};
pub(super) use self::bytes::{heads, heads_and_keys};
pub(super) use self::expand::expand;
use self::storage::Storage;
use super::compact::Names;
use super::doubts::Doubts;
use super::floats;
use super::glossary::{Glossary, List};
use super::head::Head;
use super::{Depth, Error, Limits, Result, json, marker};

pub(super) struct Decoder<'de> {
    rest: &'de [u8],
    depth: Depth,
    budget: Budget,
    /// The layers of `Some` that have been read but not yet visited. A nil comes next.
    somes: u8,
    lists: &'de [List],
    /// The names of the numbered struct whose head has been read, until it is visited.
    keys: &'de [u8],
    /// How many more bytes of names it may visit. They take time as if they were in the message.
    names_left: usize,
    pub(super) doubts: Doubts<'de>,
}

type Name = &'static str;

/// Without names, an untagged enum would take any struct of the right shape for its first variant, and a
/// field that only one end has would shift the rest.
#[cold]
fn needs_names() -> Error {
    Error::custom("it needs the names of its fields, so not both nodes can be `compact`")
}

#[cold]
fn left_over(left: usize, count: usize) -> Error {
    Error::custom(format_args!("{left} of its {count} elements are left over"))
}

impl<'de> Decoder<'de> {
    #[inline]
    pub(super) fn new(rest: &'de [u8], limits: Limits) -> Self {
        Self {
            rest,
            depth: Depth::new(limits.nesting),
            budget: Budget::new(limits.decoded),
            somes: 0,
            lists: &[],
            keys: &[],
            names_left: limits.size,
            doubts: Doubts::default(),
        }
    }

    /// Lets it read numbered structs.
    #[inline]
    pub(super) fn with(self, glossary: &'de Glossary) -> Self {
        let lists = &glossary.lists;
        Self { lists, ..self }
    }

    /// Reads the value that all the bytes make.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn read<T: Deserialize<'de>>(&mut self) -> Result<T> {
        self.budget.expect::<T>();
        // It is changed in place, as each move of a large value shows.
        let mut value = T::deserialize(&mut *self);
        if let Err(error) = self.budget.check() {
            value = Err(error);
        } else if let (Ok(_), extra @ 1..) = (&value, self.rest.len()) {
            value = Err(Error::custom(format_args!("{extra} bytes are left over")));
        }
        value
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

    /// Reads an element, a key or a field.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn part<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        self.budget.expect::<S::Value>();
        // As `child`, whose closure would be shared by all callers and so not be inlined.
        let outer = self.depth;
        self.depth = outer.deeper()?;
        let value = seed.deserialize(&mut *self);
        self.depth = outer;
        value
    }

    /// Reads into serde's buffer.
    #[inline]
    fn buffering<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.budget.is_buffering, true);
        let value = read(self);
        self.budget.is_buffering = outer;
        value
    }

    /// Visits `count` elements or entries, all of which must be taken. `fields` are the likely keys.
    #[inline]
    fn elements<T>(
        &mut self,
        count: usize,
        fields: &'static [Name],
        storage: Storage,
        visit: impl FnOnce(&mut Elements<'_, 'de>) -> Result<T>,
    ) -> Result<T> {
        let mut elements = Elements {
            keys: std::mem::take(&mut self.keys),
            decoder: self,
            left: count,
            fields,
            storage,
        };
        let value = visit(&mut elements)?;
        match elements.left {
            0 => Ok(value),
            left => Err(left_over(left, count)),
        }
    }

    #[inline(never)]
    fn bytes<V: Visitor<'de>>(
        &mut self,
        bytes: &'de [u8],
        storage: Storage,
        visitor: V,
    ) -> Result<V::Value> {
        let rest = self.rest;
        let mut elements = Bytes {
            decoder: self,
            left: bytes,
            storage: storage.of::<V::Value>(bytes.len()),
        };
        let value = visitor.visit_seq(&mut elements);
        let left = elements.left.len();
        self.rest = rest;
        match left {
            1.. if value.is_ok() => Err(left_over(left, bytes.len())),
            _ => value,
        }
    }

    /// The head of a value whose type is no option.
    #[inline]
    fn bare_head<V: Visitor<'de>>(&mut self, visitor: &V) -> Result<Head<'de>> {
        if self.take_some() {
            return Err(Error::invalid_type(Unexpected::Option, visitor));
        }
        self.head()
    }

    /// For a type that is no option.
    fn visit<V: Visitor<'de>>(&mut self, visitor: V) -> Result<V::Value> {
        let head = self.bare_head(&visitor)?;
        self.present(head, visitor)
    }

    /// A `Vec<u8>` that is a whole message is written as binary, and any sequence may read that.
    fn sequence<V: Visitor<'de>>(&mut self, storage: Storage, visitor: V) -> Result<V::Value> {
        match self.bare_head(&visitor)? {
            Head::Bytes(bytes) => self.bytes(bytes, storage, visitor),
            head => self.present_as(head, &[], storage, visitor),
        }
    }

    /// For a struct or a variant with these `fields`.
    #[inline]
    fn record<V: Visitor<'de>>(&mut self, fields: &'static [Name], visitor: V) -> Result<V::Value> {
        let is_compact = match *self.rest {
            [marker::NAMELESS, 0x80..=0xFF, ..] => {
                self.rest = &self.rest[1..];
                if !matches!(self.head()?, Head::Array(count) if count == fields.len()) {
                    return Err(needs_names());
                }
                true
            }
            [marker::NAMELESS, number, ref rest @ ..]
                if (self.lists.get(usize::from(number)))
                    .is_some_and(|list| list.suits_in_order::<V>(fields)) =>
            {
                self.rest = rest;
                false
            }
            _ => {
                let head = self.bare_head(&visitor)?;
                return self.present_as(head, fields, Storage::INLINE, visitor);
            }
        };
        let value = self.in_order(fields.len(), visitor)?;
        if is_compact && self.take()? != Names::of(fields).0.to_be_bytes() {
            return Err(needs_names());
        }
        Ok(value)
    }

    /// Visits the `count` fields of a struct, without their names.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn in_order<V: Visitor<'de>>(&mut self, count: usize, visitor: V) -> Result<V::Value> {
        let mut left = count;
        let value = visitor.visit_seq(Fields {
            decoder: self,
            left: &mut left,
        })?;
        match left {
            0 => Ok(value),
            _ => Err(left_over(left, count)),
        }
    }

    /// For a type that takes whatever comes.
    fn any<V: Visitor<'de>>(&mut self, visitor: V) -> Result<V::Value> {
        // Such a type boxes a layer of `Some`, and makes a box and two elements of an extension.
        let size = size_of::<V::Value>();
        if self.take_some() {
            self.budget.spend_on::<V::Value>(1, size, 0)?;
            return self.child(|decoder| visitor.visit_some(decoder));
        }
        if json::starts(self.rest) {
            self.doubts.note_json();
        }
        match self.head()? {
            // It may be in an unknown field. As nil or bytes, it could pass for a value.
            Head::Extension(kind, bytes) => {
                self.budget.spend_on::<V::Value>(3, size, 0)?;
                let parts = SeqAccessDeserializer::new(Extension(Some(kind), Some(bytes)));
                visitor.visit_newtype_struct(parts)
            }
            head if type_name::<V::Value>() == json::VALUE => {
                self.budget.spend(spare_in_json(head, size))?;
                self.doubts.note_for_value(head);
                self.present(head, visitor)
            }
            head => {
                self.doubts.note(head, self.rest);
                self.present(head, visitor)
            }
        }
    }

    /// For a float that was written as something else. serde's own would take any number, by `as`.
    fn convert<F: floats::Float, V: Visitor<'de>>(&mut self, visitor: V) -> Result<V::Value> {
        let head = self.bare_head(&visitor)?;
        if type_name::<V::Value>() == type_name::<F>() {
            floats::check::<F>(head)?;
        } else {
            self.doubts.note(head, self.rest);
        }
        self.present(head, visitor)
    }

    #[inline]
    fn present<V: Visitor<'de>>(&mut self, head: Head<'de>, visitor: V) -> Result<V::Value> {
        self.present_as(head, &[], Storage::HEAP, visitor)
    }

    /// `fields` are the likely keys of a map.
    #[inline]
    fn present_as<V: Visitor<'de>>(
        &mut self,
        head: Head<'de>,
        fields: &'static [Name],
        storage: Storage,
        visitor: V,
    ) -> Result<V::Value> {
        match head {
            Head::Nil => visitor.visit_unit(),
            Head::Bool(value) => visitor.visit_bool(value),
            Head::Natural(value) => visitor.visit_u64(value),
            Head::Integer(value) => visitor.visit_i64(value),
            Head::Wide(marker::SIGNED, bytes) => visitor.visit_i128(i128::from_be_bytes(*bytes)),
            Head::Wide(_, bytes) => visitor.visit_u128(u128::from_be_bytes(*bytes)),
            Head::Single(value) => visitor.visit_f32(value),
            Head::Double(value) => visitor.visit_f64(value),
            Head::Text(bytes) => {
                self.budget.spend_on_text::<V::Value>(bytes)?;
                visitor.visit_borrowed_str(str::from_utf8(bytes).map_err(Error::custom)?)
            }
            Head::Bytes(bytes) => {
                self.budget.spend_on_text::<V::Value>(bytes)?;
                visitor.visit_borrowed_bytes(bytes)
            }
            Head::Array(count) => {
                self.elements(count, &[], storage.of::<V::Value>(count), |elements| {
                    visitor.visit_seq(elements)
                })
            }
            Head::Map(count) => {
                self.elements(count, fields, storage.of::<V::Value>(count), |entries| {
                    visitor.visit_map(entries)
                })
            }
            Head::Packed(bytes) => self.bytes(bytes, storage, visitor),
            Head::Extension(..) => Err(Error::invalid_type(
                Unexpected::Other("extension"),
                &visitor,
            )),
        }
    }
}
