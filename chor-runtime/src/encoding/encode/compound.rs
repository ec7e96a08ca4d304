//! Arrays, maps and structs while they are being written.

use std::ops::Range;

use serde::ser::{self, Error as _, Serialize};

use super::{Encoder, Name};
use crate::encoding::compact::Names;
use crate::encoding::lengths::{ARRAY, Lengths, MAP, pack, put_length};
use crate::encoding::sites::{Place, identity};
use crate::encoding::{Error, Result, marker};

pub(in crate::encoding) struct Compound<'o> {
    encoder: Encoder<'o>,
    lengths: Lengths,
    head: Range<usize>,
    declared: usize,
    count: usize,
    naming: Naming,
}

/// What a struct has for the names of its fields.
#[derive(Clone, Copy)]
enum Naming {
    /// The names themselves.
    Written,
    /// Where it is, and its fields so far.
    Compact(Place, Names),
    /// The node that its fields have led to.
    Numbered(usize),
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
            naming: Naming::Written,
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
            naming: Naming::Compact(place, Names::default()),
            ..Self::open(encoder, ARRAY, fields)?
        })
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn open_numbered(encoder: Encoder<'o>, declared: usize) -> Self {
        let start = encoder.out.len();
        encoder.out.extend_from_slice(&[marker::NAMELESS, 0]);
        Self {
            head: start..start + 2,
            encoder,
            lengths: MAP,
            declared,
            count: 0,
            naming: Naming::Numbered(0),
        }
    }

    #[inline]
    fn element<T: Serialize + ?Sized>(&mut self, key: usize, value: &T) -> Result {
        self.count += 1;
        self.encoder.child(key, 0, value)
    }

    /// Inlined, the digest of the name is a constant.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn field<T: Serialize + ?Sized>(&mut self, name: Name, value: &T) -> Result {
        match &mut self.naming {
            Naming::Numbered(node) => *node = self.encoder.numbering.step(*node, name),
            Naming::Compact(_, names) => *names = names.with(name),
            Naming::Written => self.encoder.text(name)?,
        }
        self.element(identity(name), value)
    }

    fn skip(&self) -> Result {
        if let Naming::Compact(..) = self.naming {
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
        if let Naming::Numbered(node) = self.naming {
            if self.count < 2 {
                return name_after_all(&mut self.encoder, self.head.clone(), node, self.count);
            }
            self.encoder.out[self.head.start + 1] = self.encoder.numbering.close(node)?;
            return Ok(());
        }
        self.close()?;
        if let Naming::Compact(place, names) = self.naming {
            let Encoder { out, unproven, .. } = &mut self.encoder;
            out.extend_from_slice(&names.0.to_be_bytes());
            unproven.note(place, names);
        }
        Ok(())
    }
}

/// For a struct that has declared more fields than its `count`. A map of one entry may be read as a variant.
#[cold]
fn name_after_all(
    encoder: &mut Encoder<'_>,
    old: Range<usize>,
    node: usize,
    count: usize,
) -> Result {
    let end = mend(encoder, MAP, old, count)?.end;
    encoder.out.splice(end..end, encoder.numbering.keys(node)?);
    Ok(())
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
