//! Values as text, much as `Debug` would write them. Messages need not be `Debug`, but all are
//! `Serialize`.

use std::fmt::{self, Write};

use serde::ser::{self, Serialize, Serializer};

use crate::util::text::cut;

/// The most characters of a value.
const LIMIT: usize = 60;

pub(crate) fn show<T: Serialize>(value: &T) -> String {
    let mut text = Text::default();
    if value.serialize(&mut text).is_err() {
        text.written.push('…');
    }
    cut(&text.written, LIMIT)
}

/// Fails once it is full, which also bounds the time and the depth.
#[derive(Default)]
struct Text {
    written: String,
    length: usize,
}

impl Write for Text {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for c in text.chars() {
            if self.length == LIMIT {
                return Err(fmt::Error);
            }
            self.written.push(c);
            self.length += 1;
        }
        Ok(())
    }
}

/// A list of any kind that has been opened.
struct List<'t> {
    text: &'t mut Text,
    separator: &'static str,
    end: &'static str,
}

impl Text {
    fn open(&mut self, name: &str, start: &str, end: &'static str) -> Result<List<'_>, fmt::Error> {
        write!(self, "{name}{start}")?;
        Ok(List {
            text: self,
            separator: "",
            end,
        })
    }

    fn wrap<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> fmt::Result {
        write!(self, "{name}(")?;
        value.serialize(&mut *self)?;
        self.write_str(")")
    }
}

impl List<'_> {
    fn item<T: Serialize + ?Sized>(&mut self, key: Option<&str>, value: &T) -> fmt::Result {
        self.text
            .write_str(std::mem::replace(&mut self.separator, ", "))?;
        key.map_or(Ok(()), |key| write!(self.text, "{key}: "))?;
        value.serialize(&mut *self.text)
    }
}

type Name = &'static str;

macro_rules! debug {
    ($($method:ident($ty:ty))*) => {$(
        fn $method(self, value: $ty) -> fmt::Result {
            write!(self, "{value:?}")
        }
    )*};
}

macro_rules! open {
    ($($method:ident($($argument:tt: $ty:ty),*) -> $list:ident = $name:expr, $start:literal, $end:literal;)*) => {$(
        type $list = List<'t>;

        fn $method(self, $($argument: $ty),*) -> Result<List<'t>, fmt::Error> {
            self.open($name, $start, $end)
        }
    )*};
}

impl<'t> Serializer for &'t mut Text {
    type Ok = ();
    type Error = fmt::Error;

    debug! {
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64) serialize_i128(i128)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64) serialize_u128(u128)
        serialize_f32(f32) serialize_f64(f64) serialize_bool(bool) serialize_char(char)
        serialize_str(&str) serialize_bytes(&[u8])
    }

    open! {
        serialize_seq(_: Option<usize>) -> SerializeSeq = "", "[", "]";
        serialize_tuple(_: usize) -> SerializeTuple = "", "(", ")";
        serialize_map(_: Option<usize>) -> SerializeMap = "", "{", "}";
        serialize_tuple_struct(name: Name, _: usize) -> SerializeTupleStruct = name, "(", ")";
        serialize_tuple_variant(_: Name, _: u32, name: Name, _: usize) -> SerializeTupleVariant = name, "(", ")";
        serialize_struct(name: Name, _: usize) -> SerializeStruct = name, " { ", " }";
        serialize_struct_variant(_: Name, _: u32, name: Name, _: usize) -> SerializeStructVariant = name, " { ", " }";
    }

    fn serialize_none(self) -> fmt::Result {
        self.write_str("None")
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> fmt::Result {
        self.wrap("Some", value)
    }

    fn serialize_unit(self) -> fmt::Result {
        self.write_str("()")
    }

    fn serialize_unit_struct(self, name: Name) -> fmt::Result {
        self.write_str(name)
    }

    fn serialize_unit_variant(self, _: Name, _: u32, name: Name) -> fmt::Result {
        self.write_str(name)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: Name, value: &T) -> fmt::Result {
        self.wrap(name, value)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        _: u32,
        name: Name,
        value: &T,
    ) -> fmt::Result {
        self.wrap(name, value)
    }
}

macro_rules! lists {
    ($($list:ident { $($method:ident($($key:ident)?))? $(, $more:item)? })*) => {$(
        impl ser::$list for List<'_> {
            type Ok = ();
            type Error = fmt::Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $($key: Name,)? value: &T) -> fmt::Result {
                self.item(None $(.or(Some($key)))?, value)
            })?

            $($more)?

            fn end(self) -> fmt::Result {
                self.text.write_str(self.end)
            }
        }
    )*};
}

lists! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeStruct { serialize_field(key) }
    SerializeStructVariant { serialize_field(key) }
    SerializeMap {
        serialize_key(),
        fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> fmt::Result {
            self.separator = ": ";
            self.item(None, value)
        }
    }
}
