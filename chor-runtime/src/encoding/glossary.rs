//! The lists of field names that a channel's sender has given, so that its structs need only the number of one.
//!
//! Such a *numbered* struct means the map from those names to its values, to any type that reads it.

use std::any::type_name;
use std::sync::OnceLock;

#[cfg(any(test, feature = "net"))]
use serde::de::Error as _;

use super::marker;
#[cfg(any(test, feature = "net"))]
use super::{Error, Result};

#[cfg(any(test, feature = "net"))]
pub(super) const LISTS: usize = 128;
/// The most bytes in all lists.
pub(super) const BYTES: usize = 32 << 10;

#[derive(Default)]
pub(crate) struct Glossary {
    pub(super) lists: Vec<List>,
    /// Whether the last message had to be read with its names in place, as the next then likely must.
    pub(super) expands: bool,
}

pub(super) struct List {
    /// As texts of the format, one after the other.
    pub(super) keys: Box<[u8]>,
    pub(super) count: usize,
    /// The first visitor that read it, its fields, and the answer of [`Self::suits_in_order`].
    reader: OnceLock<(&'static str, &'static [&'static str], bool)>,
}

impl Glossary {
    /// Adds the list that a peer has sent.
    #[cfg(any(test, feature = "net"))]
    pub(crate) fn define(&mut self, keys: &[u8]) -> Result {
        if self.lists.len() == LISTS || self.bytes() + keys.len() > BYTES {
            return Err(Error::custom("too many names of fields came before it"));
        }
        let list = List::new(keys.into());
        if list.count < 2 || list.names().map(|(key, _)| key.len()).sum::<usize>() != keys.len() {
            return Err(Error::custom("the names of fields before it are damaged"));
        }
        self.lists.push(list);
        Ok(())
    }

    pub(super) fn bytes(&self) -> usize {
        self.lists.iter().map(|list| list.keys.len()).sum()
    }
}

impl List {
    pub(super) fn new(keys: Box<[u8]>) -> Self {
        Self {
            count: names(&keys).count(),
            keys,
            reader: OnceLock::new(),
        }
    }

    fn names(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        names(&self.keys)
    }

    /// Whether the visitor `V` of a struct with these `fields` makes the same of the values alone, which is faster.
    #[inline]
    pub(super) fn suits_in_order<V>(&self, fields: &'static [&'static str]) -> bool {
        let visitor = type_name::<V>();
        match self.reader.get() {
            Some(&(known, own, suits))
                if std::ptr::eq(known, visitor) && std::ptr::eq(own, fields) =>
            {
                suits
            }
            _ => self.compare(visitor, fields),
        }
    }

    #[cfg(test)]
    pub(super) fn is_read_in_order(&self) -> bool {
        self.reader.get().is_some_and(|&(_, _, suits)| suits)
    }

    #[inline(never)]
    fn compare(&self, visitor: &'static str, fields: &'static [&'static str]) -> bool {
        let names = self.names().map(|(_, name)| name);
        let suits = names.eq(fields.iter().map(|field| field.as_bytes())) && is_derived(visitor);
        let _ = self.reader.set((visitor, fields, suits));
        suits
    }
}

/// Whether serde's derive wrote this visitor. If it comes to use other names, structs are only read more slowly.
fn is_derived(visitor: &str) -> bool {
    // That of a variant is inside a method of the enum's visitor.
    let path = visitor.strip_prefix('<').unwrap_or(visitor);
    // Any other `<` before it is that of a wrapper.
    path.split_once("::_::<impl serde")
        .is_some_and(|(module, rest)| {
            !module.contains('<') && rest.contains(">::deserialize::__Visitor")
        })
}

/// Each text at the start of `keys`, with its head and without.
pub(super) fn names(mut keys: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    std::iter::from_fn(move || {
        let (head, length) = match *keys {
            [first @ 0xA0..0xC0, ..] => (1, (first - marker::SHORT_TEXT).into()),
            [0xD9, length, ..] => (2, length.into()),
            [0xDA, a, b, ..] => (3, u16::from_be_bytes([a, b]).into()),
            [0xDB, a, b, c, d, ..] => (5, usize::try_from(u32::from_be_bytes([a, b, c, d])).ok()?),
            _ => return None,
        };
        let key = keys.split_off(..length.checked_add(head)?)?;
        Some((key, &key[head..]))
    })
}
