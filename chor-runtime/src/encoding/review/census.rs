//! Counts what a value holds, by its `Serialize`. The order plays no part, as a `HashMap` has its own.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hasher};

use serde::ser::{self, Serialize};

use crate::encoding::floats;
use crate::encoding::head::Head;
use crate::encoding::{Error, Result, json};

#[derive(Default)]
pub(super) struct Census {
    /// The harms that its numbers could be the result of.
    pub(super) harms: u8,
    pub(super) binaries: usize,
    pub(super) has_binary_key: bool,
    /// Each `u8` and each byte of a binary, and one more for each binary or sequence, which may be empty.
    pub(super) bytes: usize,
    pub(super) texts: usize,
    /// Whether it has one of `serde_json`'s private names as text, and not as the name of a field.
    pub(super) has_private_key: bool,
    /// The items that are numbers, and the others. Each is kept only on demand.
    numbers: Option<BTreeMap<Item, usize>>,
    items: Option<BTreeMap<Item, usize>>,
}

/// A part of a value that the review may look for. Text and binary go by a hash.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(super) enum Item {
    Unit,
    /// A number goes by its value, whatever its type.
    Integer(i128),
    Float(u64),
    Text(u64),
    Binary(u64),
    Field(u64),
    /// Any sequence of this length.
    List(usize),
}

/// The length and both ends will do, since the review must allow for equal contents anyway.
fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    let (start, rest) = bytes.split_at(bytes.len().min(64));
    hasher.write_usize(bytes.len());
    hasher.write(start);
    hasher.write(&rest[rest.len().saturating_sub(64)..]);
    hasher.finish()
}

impl Item {
    pub(super) fn text(text: &[u8]) -> Self {
        Self::Text(hash(text))
    }

    pub(super) fn binary(bytes: &[u8]) -> Self {
        Self::Binary(hash(bytes))
    }

    pub(super) fn field(name: &[u8]) -> Self {
        Self::Field(hash(name))
    }

    /// Anything but a number is a unit.
    #[expect(clippy::cast_possible_truncation, reason = "it is whole and in range")]
    pub(super) fn number(number: Head<'_>) -> Self {
        match number {
            Head::Natural(natural) => Self::Integer(natural.into()),
            Head::Integer(integer) => Self::Integer(integer.into()),
            Head::Single(single) => Self::number(Head::Double(single.into())),
            Head::Double(double) if double.fract() == 0.0 && double.abs() < 1e38 => {
                Self::Integer(double as i128)
            }
            Head::Double(double) if double.is_nan() => Self::Float(f64::NAN.to_bits()),
            Head::Double(double) => Self::Float(double.to_bits()),
            _ => Self::Unit,
        }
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
        Self::default().take(value)
    }

    /// With all items but numbers.
    pub(super) fn itemised(value: &dyn Counted) -> Self {
        let items = Some(BTreeMap::new());
        Self {
            items,
            ..Self::default()
        }
        .take(value)
    }

    pub(super) fn with_numbers(value: &dyn Counted) -> Self {
        let numbers = Some(BTreeMap::new());
        Self {
            numbers,
            ..Self::default()
        }
        .take(value)
    }

    fn take(mut self, value: &dyn Counted) -> Self {
        value.count(&mut self);
        self
    }

    pub(super) fn count(&self, item: Item) -> usize {
        let items = self.items.as_ref().or(self.numbers.as_ref());
        items
            .and_then(|items| items.get(&item))
            .map_or(0, |count| *count)
    }

    #[inline]
    fn add(&mut self, item: impl FnOnce() -> Item) {
        if let Some(items) = &mut self.items {
            list(items, item());
        }
    }

    #[inline]
    fn number(&mut self, number: Head<'_>) {
        self.harms |= floats::signs(number);
        if let Some(numbers) = &mut self.numbers {
            list(numbers, Item::number(number));
        }
    }

    #[inline]
    fn text(&mut self, text: &str) {
        self.texts += 1;
        self.add(|| Item::text(text.as_bytes()));
    }

    #[inline]
    fn sequence(&mut self, length: Option<usize>) {
        self.bytes += 1;
        self.add(|| Item::List(length.unwrap_or(usize::MAX)));
    }
}

#[cold]
fn list(items: &mut BTreeMap<Item, usize>, item: Item) {
    *items.entry(item).or_default() += 1;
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
        serialize_u8(value: u8) { self.bytes += 1; self.number(Head::Natural(value.into())); }
        serialize_u16(value: u16) { self.number(Head::Natural(value.into())); }
        serialize_u32(value: u32) { self.number(Head::Natural(value.into())); }
        serialize_u64(value: u64) { self.number(Head::Natural(value)); }
        serialize_u128(_: u128) {}
        serialize_i8(value: i8) { self.number(Head::Integer(value.into())); }
        serialize_i16(value: i16) { self.number(Head::Integer(value.into())); }
        serialize_i32(value: i32) { self.number(Head::Integer(value.into())); }
        serialize_i64(value: i64) { self.number(Head::Integer(value)); }
        serialize_i128(_: i128) {}
        serialize_f32(value: f32) { self.number(Head::Single(value)); }
        serialize_f64(value: f64) { self.number(Head::Double(value)); }
        serialize_str(text: &str) {
            self.has_private_key |= text.starts_with(json::PRIVATE);
            self.text(text);
        }
        serialize_bytes(bytes: &[u8]) {
            self.binaries += 1;
            self.bytes += 1 + bytes.len();
            self.add(|| Item::binary(bytes));
        }
        serialize_unit() { self.number(Head::Nil); }
        serialize_none() {}
        serialize_unit_struct(_: Name) {}
        serialize_unit_variant(_: Name, _: u32, name: Name) { self.text(name); }
        serialize_some<T>(value: &T) { value.count(self); }
        serialize_newtype_struct<T>(_: Name, value: &T) { value.count(self); }
        serialize_newtype_variant<T>(_: Name, _: u32, _: Name, value: &T) { value.count(self); }
    }

    methods! {
        self => self, Self;
        serialize_seq(length: Option<usize>) { self.sequence(length); }
        serialize_tuple(length: usize) { self.sequence(Some(length)); }
        serialize_tuple_struct(_: Name, length: usize) { self.sequence(Some(length)); }
        serialize_tuple_variant(_: Name, _: u32, _: Name, length: usize) { self.sequence(Some(length)); }
        serialize_map(_: Option<usize>) {}
        serialize_struct(_: Name, _: usize) {}
        serialize_struct_variant(_: Name, _: u32, _: Name, _: usize) {}
    }
}

macro_rules! compounds {
    ($this:ident, $value:ident; $($compound:ident { $($method:ident($($name:ident)?) $action:block)* })*) => {$(
        impl ser::$compound for &mut Census {
            type Ok = ();
            type Error = Error;

            $(#[inline]
            fn $method<T: Serialize + ?Sized>(&mut $this, $($name: Name,)? $value: &T) -> Result {
                $action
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
    self, value;
    SerializeSeq { serialize_element() { value.count(self); } }
    SerializeTuple { serialize_element() { value.count(self); } }
    SerializeTupleStruct { serialize_field() { value.count(self); } }
    SerializeTupleVariant { serialize_field() { value.count(self); } }
    SerializeMap {
        serialize_key() {
            let before = self.binaries;
            value.count(self);
            self.has_binary_key |= self.binaries > before;
        }
        serialize_value() { value.count(self); }
    }
    SerializeStruct {
        serialize_field(name) { self.add(|| Item::field(name.as_bytes())); value.count(self); }
    }
    SerializeStructVariant {
        serialize_field(name) { self.add(|| Item::field(name.as_bytes())); value.count(self); }
    }
}
