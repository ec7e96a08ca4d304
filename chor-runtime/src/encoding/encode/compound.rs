//! Arrays, maps and structs while they are being written.

use std::ops::Range;

use serde::ser::{self, Error as _, Serialize};

use crate::encoding::lengths::{ARRAY, Lengths, pack, put_length};
use super::{Encoder, Name};
use crate::encoding::compact::Names;
use crate::encoding::sites::{Place, identity};
use crate::encoding::{Error, Result};

pub(in crate::encoding) struct Compound<'o> {
    encoder: Encoder<'o>,
    lengths: Lengths,
    head: Range<usize>,
    declared: usize,
    count: usize,
    /// Only for a compact struct: where it is, and its fields so far.
    compact: Option<(Place, Names)>,
}

impl<'o> Compound<'o> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn open(encoder: Encoder<'o>, lengths: Lengths, declared: usize) -> Result<Self> {
        let start = encoder.out.len();
        put_length(lengths, declared, encoder.out)?;
        Ok(Self {
            head: start..encoder.out.len(),
            encoder,
            lengths,
            declared,
            count: 0,
            compact: None,
        })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn open_compact(
        mut encoder: Encoder<'o>,
        name: Name,
        fields: usize,
    ) -> Result<Self> {
        let inside = Place::default().step::<()>(identity(name));
        let place = std::mem::replace(&mut encoder.place, inside);
        Ok(Self {
            compact: Some((place, Names::default())),
            ..Self::open(encoder, ARRAY, fields)?
        })
    }

    #[inline]
    fn element<T: Serialize + ?Sized>(&mut self, key: usize, value: &T) -> Result {
        self.count += 1;
        self.encoder.child(key, 0, value)
    }

    /// Inlined, the digest of the name is a constant.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn field<T: Serialize + ?Sized>(&mut self, name: Name, value: &T) -> Result {
        match &mut self.compact {
            Some((_, names)) => *names = names.with(name),
            None => self.encoder.text(name)?,
        }
        self.element(identity(name), value)
    }

    fn skip(&self) -> Result {
        if self.compact.is_some() {
            return Err(Error::custom("a field is skipped"));
        }
        Ok(())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn close(&mut self) -> Result {
        if self.count != self.declared {
            self.head = mend(
                &mut self.encoder,
                self.lengths,
                self.head.clone(),
                self.count,
            )?;
        }
        Ok(())
    }

    #[inline]
    fn close_array(&mut self) -> Result {
        self.close()?;
        // A byte takes one or two here.
        let length = self.encoder.out.len() - self.head.end;
        if length > self.count && length <= 2 * self.count && self.encoder.packs {
            pack(self.encoder.out, self.head.clone(), self.count)?;
        }
        Ok(())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn close_struct(&mut self) -> Result {
        self.close()?;
        if let Some((place, names)) = self.compact {
            let Encoder { out, unproven, .. } = &mut self.encoder;
            out.extend_from_slice(&names.0.to_be_bytes());
            unproven.note(place, names);
        }
        Ok(())
    }
}

/// Puts in the length that was not known at the start, and gives the new head.
#[inline(never)]
fn mend(
    encoder: &mut Encoder<'_>,
    lengths: Lengths,
    old: Range<usize>,
    count: usize,
) -> Result<Range<usize>> {
    let mut head = Vec::new();
    put_length(lengths, count, &mut head)?;
    let new = old.start..old.start + head.len();
    encoder.out.splice(old, head);
    Ok(new)
}

macro_rules! compounds {
    ($($compound:ident, $close:ident { $($method:item)* })*) => {$(
        impl ser::$compound for Compound<'_> {
            type Ok = ();
            type Error = Error;

            $(#[cfg_attr(not(debug_assertions), inline(always))] $method)*

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn end(mut self) -> Result {
                self.$close()
            }
        }
    )*};
}

compounds! {
    SerializeSeq, close_array {
        fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
            self.element(0, value)
        }
    }
    SerializeTuple, close_array {
        fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
            self.element(0, value)
        }
    }
    SerializeTupleStruct, close_array {
        fn serialize_field<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
            self.element(self.count, value)
        }
    }
    SerializeTupleVariant, close_array {
        fn serialize_field<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
            self.element(self.count, value)
        }
    }
    SerializeStruct, close_struct {
        fn serialize_field<T: Serialize + ?Sized>(&mut self, name: Name, value: &T) -> Result {
            self.field(name, value)
        }
        fn skip_field(&mut self, _: Name) -> Result {
            self.skip()
        }
    }
    SerializeStructVariant, close_struct {
        fn serialize_field<T: Serialize + ?Sized>(&mut self, name: Name, value: &T) -> Result {
            self.field(name, value)
        }
        fn skip_field(&mut self, _: Name) -> Result {
            self.skip()
        }
    }
    SerializeMap, close {
        fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result {
            self.element(0, key)
        }
        fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
            self.encoder.child(1, 0, value)
        }
    }
}
