//! The writer.

use serde::ser::{self, Error as _, Serialize};

use super::{Depth, Error, Names, Result, marker};

pub(super) struct Encoder<'o> {
    pub(super) out: &'o mut Vec<u8>,
    pub(super) depth: Depth,
    pub(super) is_compact: bool,
    /// The layers of `Some` directly around the value.
    pub(super) somes: u8,
}

/// The markers of a kind of thing with a length: the short form, the first length that does not fit it,
/// and the forms with a length of 8, 16 and 32 bits.
type Lengths = (u8, u32, Option<u8>, u8, u8);

const TEXT: Lengths = (marker::SHORT_TEXT, 32, Some(0xD9), 0xDA, 0xDB);
const BYTES: Lengths = (0, 0, Some(0xC4), 0xC5, 0xC6);
const ARRAY: Lengths = (marker::SHORT_ARRAY, 16, None, 0xDC, 0xDD);
const MAP: Lengths = (marker::SHORT_MAP, 16, None, 0xDE, 0xDF);

#[inline]
fn put_length(
    (short, limit, byte, half, word): Lengths,
    length: usize,
    out: &mut Vec<u8>,
) -> Result {
    let length = u32::try_from(length).map_err(|_| Error::custom("it has over 2³² elements"))?;
    let [a, b, c, d] = length.to_be_bytes();
    match (length, byte) {
        _ if length < limit => out.push(short | d),
        (..0x100, Some(byte)) => out.extend_from_slice(&[byte, d]),
        (..0x1_0000, _) => out.extend_from_slice(&[half, c, d]),
        _ => out.extend_from_slice(&[word, a, b, c, d]),
    }
    Ok(())
}

impl<'o> Encoder<'o> {
    /// Writes a value inside this one.
    #[inline]
    fn child<T: Serialize + ?Sized>(&mut self, somes: u8, value: &T) -> Result {
        value.serialize(Encoder {
            out: self.out,
            depth: self.depth.deeper()?,
            is_compact: self.is_compact,
            somes,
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
    fn variant(mut self, name: &str) -> Result<Self> {
        self.out.push(marker::SHORT_MAP | 1);
        self.text(name)?;
        Ok(self)
    }

    #[inline]
    fn open(self, lengths: Lengths, declared: usize) -> Result<Compound<'o>> {
        let start = self.out.len();
        put_length(lengths, declared, self.out)?;
        Ok(Compound {
            head: start..self.out.len(),
            encoder: self,
            lengths,
            declared,
            count: 0,
            names: None,
        })
    }

    fn wide(mut self, kind: u8, bytes: [u8; 16]) {
        self.out.push(marker::WIDE);
        self.put(kind, bytes);
    }
}

/// An array or a map that is being written.
pub(super) struct Compound<'o> {
    encoder: Encoder<'o>,
    lengths: Lengths,
    head: std::ops::Range<usize>,
    declared: usize,
    count: usize,
    /// Only for a compact struct.
    names: Option<Names>,
}

impl Compound<'_> {
    #[inline]
    fn element<T: Serialize + ?Sized>(&mut self, name: Option<&str>, value: &T) -> Result {
        self.count += 1;
        match (name, self.names) {
            (Some(name), Some(names)) => self.names = Some(names.with(name)),
            (Some(name), None) => self.encoder.text(name)?,
            (None, _) => {}
        }
        self.encoder.child(0, value)
    }

    fn skip(&self) -> Result {
        if self.encoder.is_compact {
            return Err(Error::custom("a field is skipped"));
        }
        Ok(())
    }

    /// Mends the length, if that was not known at the start.
    #[inline]
    fn close(self) -> Result {
        if let Some(Names(names)) = self.names {
            self.encoder.out.extend_from_slice(&names.to_be_bytes());
        }
        if self.count != self.declared {
            let mut head = Vec::new();
            put_length(self.lengths, self.count, &mut head)?;
            self.encoder.out.splice(self.head, head);
        }
        Ok(())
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
        serialize_u8(u8) => serialize_u64; serialize_u16(u16) => serialize_u64; serialize_u32(u32) => serialize_u64;
        serialize_i8(i8) => serialize_i64; serialize_i16(i16) => serialize_i64; serialize_i32(i32) => serialize_i64;
    }

    #[inline]
    fn serialize_bool(self, value: bool) -> Result {
        self.out.push(marker::FALSE + u8::from(value));
        Ok(())
    }

    #[inline]
    fn serialize_u64(self, value: u64) -> Result {
        let (bytes, length) = super::plain::natural_bytes(value);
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

    fn serialize_u128(self, value: u128) -> Result {
        match value.try_into() {
            Ok(narrow) => return self.serialize_u64(narrow),
            Err(_) => self.wide(marker::UNSIGNED, value.to_be_bytes()),
        }
        Ok(())
    }

    fn serialize_i128(self, value: i128) -> Result {
        match value.try_into() {
            Ok(narrow) => return self.serialize_i64(narrow),
            Err(_) => self.wide(marker::SIGNED, value.to_be_bytes()),
        }
        Ok(())
    }

    #[inline]
    fn serialize_f32(mut self, value: f32) -> Result {
        self.put(0xCA, value.to_be_bytes());
        Ok(())
    }

    #[inline]
    fn serialize_f64(mut self, value: f64) -> Result {
        self.put(0xCB, value.to_be_bytes());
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
            somes.ok_or_else(|| Error::custom("too many options are nested"))?,
            value,
        )
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(mut self, _: Name, value: &T) -> Result {
        self.child(self.somes, value)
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
        self.variant(variant)?.child(0, value)
    }

    #[inline]
    fn serialize_seq(self, length: Option<usize>) -> Result<Compound<'o>> {
        self.open(ARRAY, length.unwrap_or(0))
    }

    #[inline]
    fn serialize_tuple(self, length: usize) -> Result<Compound<'o>> {
        self.open(ARRAY, length)
    }

    fn serialize_tuple_struct(self, _: Name, length: usize) -> Result<Compound<'o>> {
        self.open(ARRAY, length)
    }

    fn serialize_tuple_variant(
        self,
        _: Name,
        _: u32,
        variant: Name,
        length: usize,
    ) -> Result<Compound<'o>> {
        self.variant(variant)?.open(ARRAY, length)
    }

    fn serialize_map(self, length: Option<usize>) -> Result<Compound<'o>> {
        self.open(MAP, length.unwrap_or(0))
    }

    #[inline]
    fn serialize_struct(self, _: Name, length: usize) -> Result<Compound<'o>> {
        if !self.is_compact {
            return self.open(MAP, length);
        }
        self.out.push(marker::COMPACT);
        let names = Some(Names::default());
        Ok(Compound {
            names,
            ..self.open(ARRAY, length)?
        })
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

macro_rules! compounds {
    ($($compound:ident { $method:ident($($key:ident)?) $(, $more:item)? })*) => {$(
        impl ser::$compound for Compound<'_> {
            type Ok = ();
            type Error = Error;

            #[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, $($key: Name,)? value: &T) -> Result {
                self.element(None $(.or(Some($key)))?, value)
            }

            $($more)?

            #[inline]
            fn end(self) -> Result {
                self.close()
            }
        }
    )*};
}

compounds! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeStruct { serialize_field(key), fn skip_field(&mut self, _: Name) -> Result { self.skip() } }
    SerializeStructVariant { serialize_field(key), fn skip_field(&mut self, _: Name) -> Result { self.skip() } }
    SerializeMap {
        serialize_key(),
        fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
            self.encoder.child(0, value)
        }
    }
}
