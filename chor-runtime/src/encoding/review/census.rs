//! Counts what a value holds, by its `Serialize`. The order plays no part, as a `HashMap` has its own.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};

use serde::ser::{self, Serialize};

use crate::encoding::doubts::weight;
use crate::encoding::floats;
use crate::encoding::head::Head;
use crate::encoding::{Error, Result, json};

#[derive(Default)]
pub(super) struct Census {
    /// The harms that its numbers could be the result of.
    pub(super) harms: u8,
    /// The sum of [`weight`] for its binaries.
    pub(super) weight: u64,
    /// Each `u8` and each byte of a binary, and one more for each binary or sequence, which may be empty.
    pub(super) bytes: usize,
    pub(super) texts: usize,
    /// Whether it has one of `serde_json`'s private names as text, and not as the name of a field.
    pub(super) has_private_key: bool,
    items: Option<HashMap<Item, usize>>,
}

/// A part of a value that the review may look for. Text and binary go by a hash.
#[derive(Clone, Copy, Eq, Hash, PartialEq)]
pub(super) enum Item {
    Unit,
    Integer(i128),
    Single(u32),
    Double(u64),
    Text(u64),
    Binary(u64),
}

fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    hasher.finish()
}

impl Item {
    pub(super) fn text(text: &[u8]) -> Self {
        Self::Text(hash(text))
    }

    pub(super) fn binary(bytes: &[u8]) -> Self {
        Self::Binary(hash(bytes))
    }

    /// Nothing for a number that no harm can come to, or come from.
    pub(super) fn of(part: Head<'_>) -> Option<Self> {
        Some(match part {
            Head::Text(text) => Self::text(text),
            Head::Bytes(bytes) => Self::binary(bytes),
            _ if floats::harms(part) | floats::signs(part) == 0 => return None,
            Head::Natural(natural) => Self::Integer(natural.into()),
            Head::Integer(integer) => Self::Integer(integer.into()),
            Head::Single(single) => Self::Single(single.to_bits()),
            Head::Double(double) => Self::Double(double.to_bits()),
            _ => Self::Unit,
        })
    }
}

/// Any `Serialize`, without its type.
pub(super) trait Counted {
    fn count(&self, census: &mut Census);
}

impl<T: Serialize + ?Sized> Counted for T {
    /// A part that cannot be written counts as missing, and does not hide the others.
    #[inline]
    fn count(&self, census: &mut Census) {
        let _ = self.serialize(census);
    }
}

impl Census {
    /// Only the sums, which takes no memory.
    pub(super) fn of(value: &dyn Counted) -> Self {
        let mut census = Self::default();
        value.count(&mut census);
        census
    }

    pub(super) fn itemised(value: &dyn Counted) -> Self {
        let mut census = Self {
            items: Some(HashMap::new()),
            ..Self::default()
        };
        value.count(&mut census);
        census
    }

    pub(super) fn count(&self, item: Item) -> usize {
        let count = self.items.as_ref().and_then(|items| items.get(&item));
        count.copied().unwrap_or(0)
    }

    pub(super) fn binaries(&self) -> usize {
        (self.weight >> 32) as usize
    }

    #[inline]
    fn add(&mut self, part: Head<'_>) {
        #[cold]
        fn list(items: &mut HashMap<Item, usize>, part: Head<'_>) {
            if let Some(item) = Item::of(part) {
                *items.entry(item).or_default() += 1;
            }
        }
        self.harms |= floats::signs(part);
        if let Some(items) = &mut self.items {
            list(items, part);
        }
    }
}

type Name = &'static str;

/// Methods that do one thing, and give `()` or the census itself for the parts that follow.
macro_rules! methods {
    ($this:ident => $result:expr, $ok:ty; $($method:ident $(<$T:ident>)? ($($input:tt)*) $action:block)*) => {$(
        #[inline]
        fn $method$(<$T: Serialize + ?Sized>)?($this, $($input)*) -> Result<$ok> {
            $action
            Ok($result)
        }
    )*};
}

impl ser::Serializer for &mut Census {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    methods! {
        self => (), ();
        serialize_bool(_: bool) {}
        serialize_char(_: char) {}
        serialize_u8(_: u8) { self.bytes += 1; }
        serialize_u16(_: u16) {}
        serialize_u32(value: u32) { self.add(Head::Natural(value.into())); }
        serialize_u64(value: u64) { self.add(Head::Natural(value)); }
        serialize_u128(_: u128) {}
        serialize_i8(_: i8) {}
        serialize_i16(_: i16) {}
        serialize_i32(value: i32) { self.add(Head::Integer(value.into())); }
        serialize_i64(value: i64) { self.add(Head::Integer(value)); }
        serialize_i128(_: i128) {}
        serialize_f32(value: f32) { self.add(Head::Single(value)); }
        serialize_f64(value: f64) { self.add(Head::Double(value)); }
        serialize_str(text: &str) {
            self.texts += 1;
            self.has_private_key |= text.starts_with(json::PRIVATE);
            self.add(Head::Text(text.as_bytes()));
        }
        serialize_bytes(bytes: &[u8]) {
            self.weight = self.weight.wrapping_add(weight(bytes));
            self.bytes += 1 + bytes.len();
            self.add(Head::Bytes(bytes));
        }
        serialize_unit() { self.add(Head::Nil); }
        serialize_none() {}
        serialize_unit_struct(_: Name) {}
        serialize_unit_variant(_: Name, _: u32, _: Name) { self.texts += 1; }
        serialize_some<T>(value: &T) { value.count(self); }
        serialize_newtype_struct<T>(_: Name, value: &T) { value.count(self); }
        serialize_newtype_variant<T>(_: Name, _: u32, _: Name, value: &T) { value.count(self); }
    }

    methods! {
        self => self, Self;
        serialize_seq(_: Option<usize>) { self.bytes += 1; }
        serialize_tuple(_: usize) { self.bytes += 1; }
        serialize_tuple_struct(_: Name, _: usize) { self.bytes += 1; }
        serialize_tuple_variant(_: Name, _: u32, _: Name, _: usize) { self.bytes += 1; }
        serialize_map(_: Option<usize>) {}
        serialize_struct(_: Name, _: usize) {}
        serialize_struct_variant(_: Name, _: u32, _: Name, _: usize) {}
    }
}

macro_rules! compounds {
    ($($compound:ident { $($method:ident($($name:ty)?))* })*) => {$(
        impl ser::$compound for &mut Census {
            type Ok = ();
            type Error = Error;

            $(#[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? value: &T) -> Result {
                value.count(self);
                Ok(())
            })*

            #[inline]
            fn end(self) -> Result {
                Ok(())
            }
        }
    )*};
}

compounds! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key() serialize_value() }
    SerializeStruct { serialize_field(Name) }
    SerializeStructVariant { serialize_field(Name) }
}
