//! The writer.

mod compound;

use std::any::type_name;

use serde::ser::{self, Error as _, Serialize, SerializeSeq as _};

use self::compound::Compound;
use super::lengths::{self, ARRAY, BYTES, MAP, TEXT, close_packed, put_length, put_packed_length};
use super::sites::{Place, Unproven, identity};
use super::{Depth, Dialect, Error, Numbering, Result, json, marker};

#[cfg_attr(not(debug_assertions), inline(always))]
pub(super) fn write<T: Serialize>(
    value: &T,
    out: &mut Vec<u8>,
    (unproven, numbering): (&mut Unproven, &mut Numbering),
    depth: usize,
    dialect: Dialect,
) -> Result {
    value.serialize(Encoder {
        out,
        unproven,
        numbering,
        depth: Depth::new(depth),
        place: Place::default().step::<T>(0),
        is_compact: dialect.is_compact(),
        packs: dialect.packs(),
        is_packed: false,
        somes: 0,
    })
}

pub(super) struct Encoder<'o> {
    out: &'o mut Vec<u8>,
    unproven: &'o mut Unproven,
    numbering: &'o mut Numbering,
    depth: Depth,
    place: Place,
    is_compact: bool,
    packs: bool,
    /// The value is a `u8` inside a packed array.
    is_packed: bool,
    /// The layers of `Some` directly around the value.
    somes: u8,
}

impl Encoder<'_> {
    /// Writes a value inside this one. `key` tells its place from that of others of its type.
    #[inline]
    fn child<T: Serialize + ?Sized>(&mut self, key: usize, somes: u8, value: &T) -> Result {
        value.serialize(Encoder {
            out: self.out,
            unproven: self.unproven,
            numbering: self.numbering,
            depth: self.depth.deeper()?,
            place: self.place.step::<T>(key),
            somes,
            ..*self
        })
    }

    #[inline]
    fn put<const N: usize>(&mut self, marker: u8, bytes: [u8; N]) {
        self.out.push(marker);
        self.out.extend_from_slice(&bytes);
    }

    #[inline]
    fn text(&mut self, text: &str) -> Result {
        put_length(TEXT, text.len(), self.out)?;
        self.out.extend_from_slice(text.as_bytes());
        Ok(())
    }

    /// Starts the map from the name of a variant to its content.
    #[inline]
    fn variant(mut self, name: Name) -> Result<Self> {
        self.out.push(marker::SHORT_MAP | 1);
        self.text(name)?;
        self.place = self.place.step::<()>(identity(name));
        Ok(self)
    }

    /// Packs a long sequence of `&u8` as it comes, which is several times as fast as doing so afterwards.
    fn packed(mut self, length: usize, bytes: impl Iterator<Item: Serialize>) -> Result {
        let start = self.out.len();
        self.out.reserve(length + 6);
        put_packed_length(length, self.out)?;
        let head = start..self.out.len();
        self.is_packed = true;
        for byte in bytes {
            self.child(0, 0, &byte)?;
        }
        close_packed(self.out, head, length)
    }

    #[inline]
    fn wide(mut self, kind: u8, bytes: [u8; 16]) {
        self.out.push(marker::WIDE);
        self.put(kind, bytes);
    }
}

macro_rules! widen {
    ($($method:ident($ty:ty) => $wider:ident;)*) => {$(
        #[inline]
        fn $method(self, value: $ty) -> Result {
            self.$wider(value.into())
        }
    )*};
}

type Name = &'static str;

impl<'o> ser::Serializer for Encoder<'o> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Compound<'o>;
    type SerializeTuple = Compound<'o>;
    type SerializeTupleStruct = Compound<'o>;
    type SerializeTupleVariant = Compound<'o>;
    type SerializeMap = Compound<'o>;
    type SerializeStruct = Compound<'o>;
    type SerializeStructVariant = Compound<'o>;

    widen! {
        serialize_u16(u16) => serialize_u64; serialize_u32(u32) => serialize_u64;
        serialize_i8(i8) => serialize_i64; serialize_i16(i16) => serialize_i64; serialize_i32(i32) => serialize_i64;
    }

    #[inline]
    fn serialize_bool(self, value: bool) -> Result {
        self.out.push(marker::FALSE + u8::from(value));
        Ok(())
    }

    #[inline]
    fn serialize_u8(self, value: u8) -> Result {
        if self.is_packed {
            self.out.push(value);
            return Ok(());
        }
        let is_long = value >= 0x80;
        let end = self.out.len() + 1 + usize::from(is_long);
        let first = if is_long { marker::BYTE } else { value };
        self.out.extend_from_slice(&[first, value]);
        self.out.truncate(end);
        Ok(())
    }

    #[inline]
    fn serialize_u64(self, value: u64) -> Result {
        let (bytes, length) = super::fast::natural_bytes(value);
        let end = self.out.len() + usize::from(length);
        self.out.extend_from_slice(&bytes.to_le_bytes());
        self.out.truncate(end);
        Ok(())
    }

    #[inline]
    fn serialize_i64(mut self, value: i64) -> Result {
        let all @ [.., e, f, g, h] = value.to_be_bytes();
        match value {
            0.. => return self.serialize_u64(value.cast_unsigned()),
            -32..0 => self.out.push(h),
            -0x80..-32 => self.put(0xD0, [h]),
            -0x8000..-0x80 => self.put(0xD1, [g, h]),
            -0x8000_0000..-0x8000 => self.put(0xD2, [e, f, g, h]),
            _ => self.put(0xD3, all),
        }
        Ok(())
    }

    #[inline]
    fn serialize_u128(self, value: u128) -> Result {
        self.unproven.note_fragile(self.place);
        match value.try_into() {
            Ok(narrow) => return self.serialize_u64(narrow),
            Err(_) => self.wide(marker::UNSIGNED, value.to_be_bytes()),
        }
        Ok(())
    }

    #[inline]
    fn serialize_i128(self, value: i128) -> Result {
        self.unproven.note_fragile(self.place);
        match value.try_into() {
            Ok(narrow) => return self.serialize_i64(narrow),
            Err(_) => self.wide(marker::SIGNED, value.to_be_bytes()),
        }
        Ok(())
    }

    #[inline]
    fn serialize_f32(mut self, value: f32) -> Result {
        self.put(marker::SINGLE, value.to_be_bytes());
        Ok(())
    }

    #[inline]
    fn serialize_f64(mut self, value: f64) -> Result {
        self.put(marker::DOUBLE, value.to_be_bytes());
        Ok(())
    }

    fn serialize_char(mut self, value: char) -> Result {
        self.text(value.encode_utf8(&mut [0; 4]))
    }

    #[inline]
    fn serialize_str(mut self, value: &str) -> Result {
        self.text(value)
    }

    fn serialize_bytes(self, value: &[u8]) -> Result {
        put_length(BYTES, value.len(), self.out)?;
        self.out.extend_from_slice(value);
        Ok(())
    }

    #[inline]
    fn serialize_unit(self) -> Result {
        if self.somes > 0 {
            self.out.extend_from_slice(&marker::SOMES);
            self.out.push(self.somes);
        }
        self.out.push(marker::NIL);
        Ok(())
    }

    #[inline]
    fn serialize_none(self) -> Result {
        self.serialize_unit()
    }

    fn serialize_unit_struct(self, _: Name) -> Result {
        self.serialize_unit()
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(mut self, value: &T) -> Result {
        let somes = self.somes.checked_add(1);
        self.child(
            0,
            somes.ok_or_else(|| Error::custom("too many options are nested"))?,
            value,
        )
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(mut self, _: Name, value: &T) -> Result {
        self.child(0, self.somes, value)
    }

    #[inline]
    fn serialize_unit_variant(mut self, _: Name, _: u32, variant: Name) -> Result {
        self.text(variant)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        _: u32,
        variant: Name,
        value: &T,
    ) -> Result {
        self.variant(variant)?.child(0, 0, value)
    }

    #[inline]
    fn serialize_seq(self, length: Option<usize>) -> Result<Compound<'o>> {
        Compound::open(self, ARRAY, length.unwrap_or(0))
    }

    #[inline]
    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, items: I) -> Result {
        let mut items = items.into_iter();
        let (least, most) = items.size_hint();
        let length = most.filter(|&most| most == least);
        if type_name::<I::Item>() == type_name::<&u8>()
            && self.packs
            && let Some(length @ 32..) = length
        {
            return self.packed(length, items);
        }
        let mut sequence = self.serialize_seq(length)?;
        items.try_for_each(|item| sequence.serialize_element(&item))?;
        sequence.end()
    }

    #[inline]
    fn serialize_tuple(self, length: usize) -> Result<Compound<'o>> {
        Compound::open(self, ARRAY, length)
    }

    fn serialize_tuple_struct(self, _: Name, length: usize) -> Result<Compound<'o>> {
        Compound::open(self, ARRAY, length)
    }

    fn serialize_tuple_variant(
        self,
        _: Name,
        _: u32,
        variant: Name,
        length: usize,
    ) -> Result<Compound<'o>> {
        Compound::open(self.variant(variant)?, ARRAY, length)
    }

    fn serialize_map(mut self, length: Option<usize>) -> Result<Compound<'o>> {
        // No site inside it can be proven.
        self.unproven.has_open_map |= length.is_none();
        self.is_compact &= length.is_some();
        Compound::open(self, MAP, length.unwrap_or(0))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn serialize_struct(self, name: Name, length: usize) -> Result<Compound<'o>> {
        if name.starts_with(json::PRIVATE) {
            if name == json::RAW_VALUE {
                self.unproven.note_fragile(self.place);
            }
            Compound::open(self, lengths::LONG_MAP, length)
        } else if self.is_compact {
            self.out.push(marker::NAMELESS);
            Compound::open_compact(self, name, length)
        } else if length > 1 && self.numbering.open() {
            Ok(Compound::open_numbered(self, length))
        } else {
            Compound::open(self, MAP, length)
        }
    }

    fn serialize_struct_variant(
        self,
        _: Name,
        _: u32,
        variant: Name,
        length: usize,
    ) -> Result<Compound<'o>> {
        self.variant(variant)?.serialize_struct(variant, length)
    }
}
