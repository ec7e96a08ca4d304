//! Counts the memory that a value takes while it is read, which can be thousands of times its bytes.
//!
//! Allocations are out of sight, so this goes by the sizes of the types that seeds and visitors make.
//! A struct, tuple or variant lies inside its owner, and costs nothing more. What costs is the elements
//! of a collection, text, and a value too large for the place that it is read for, which must be boxed.

use std::any::type_name;
use std::mem::needs_drop;

use crate::encoding::head::Head;
use crate::encoding::{Error, Result};

/// A B-tree of the standard library allocates this many entries at a time.
const NODE: usize = 11;

pub(super) struct Budget {
    left: usize,
    limit: usize,
    /// The size of the place that the next value is read for.
    place: usize,
    /// The part of what is spent that comes back when serde drops its buffers.
    lent: usize,
    /// Whether the next value is part of a buffer that has begun.
    pub(super) is_buffering: bool,
    is_exceeded: bool,
}

impl Budget {
    #[inline]
    pub(super) fn new(limit: usize) -> Self {
        Self {
            left: limit,
            limit,
            place: 0,
            lent: 0,
            is_buffering: false,
            is_exceeded: false,
        }
    }

    #[inline]
    pub(super) fn spend(&mut self, bytes: usize) -> Result {
        match self.left.checked_sub(bytes) {
            Some(left) => self.left = left,
            None => return Err(self.exceed()),
        }
        Ok(())
    }

    #[cold]
    fn exceed(&mut self) -> Error {
        (self.left, self.is_exceeded) = (0, true);
        Error::too_much_memory(self.limit)
    }

    /// For the end, as a type may have swallowed the error or put its own in its place.
    #[inline]
    pub(super) fn check(&mut self) -> Result {
        if self.is_exceeded {
            return Err(self.exceed());
        }
        Ok(())
    }

    /// For `count` of `T` at `each` bytes. If they are in serde's buffer, only `lasting` bytes of each
    /// stay spent after it, as a guess at what is made of them.
    #[inline]
    pub(super) fn spend_on<T>(&mut self, count: usize, each: usize, lasting: usize) -> Result {
        self.spend(count.saturating_mul(each))?;
        if is_buffer::<T>() {
            self.lent += count * each.saturating_sub(lasting);
        }
        Ok(())
    }

    /// Text or bytes for a visitor of `T`. The name of a field or an IP address keeps none of them.
    #[inline]
    pub(super) fn spend_on_text<T>(&mut self, text: &[u8]) -> Result {
        if needs_drop::<T>() {
            self.spend(text.len())?;
        }
        Ok(())
    }

    /// The next value is read for a place of type `T`, which is paid for.
    #[inline]
    pub(super) fn expect<T>(&mut self) {
        self.place = size_of::<T>();
    }

    /// A visitor is about to make a `T`.
    #[inline]
    pub(super) fn enter<T>(&mut self) -> Result {
        if size_of::<T>() > self.place {
            self.spend(size_of::<T>())?;
        }
        self.expect::<T>();
        Ok(())
    }

    /// The option `T` has content. If it owns that in one word, the content is boxed however small it is.
    #[inline]
    pub(super) fn enter_some<T>(&mut self) {
        if needs_drop::<T>() && size_of::<T>() == size_of::<usize>() {
            self.place = 0;
        }
    }

    /// A mark for [`Self::release`].
    #[inline]
    pub(super) fn mark(&self) -> usize {
        self.lent
    }

    /// The buffers since `mark` will be dropped before anything else is read.
    #[inline]
    pub(super) fn release(&mut self, mark: usize) {
        self.left += self.lent - mark;
        self.lent = mark;
    }
}

// These go by names, which an optimised build compares as it compiles. If a name changes, the count is only less exact.

/// Whether `T` is serde's buffer for flattened fields and for tagged and untagged enums, alone or after a tag.
#[inline]
pub(super) fn is_buffer<T>() -> bool {
    let name = plain_name::<T>();
    name.ends_with("private::content::Content")
        || name.ends_with("private::de::content::Content")
        || name.ends_with("private::de::content::TagOrContent")
}

/// Whether `T` is the name of a field of a derived struct, which is read as a map if another is flattened.
#[inline]
pub(super) fn is_field<T>() -> bool {
    plain_name::<T>().ends_with("::__Field")
}

/// How many unused places the collection `T` allocates beside `count` entries.
#[inline]
pub(super) fn spare<T>(count: usize) -> usize {
    if type_name::<T>().starts_with("alloc::collections::btree::") {
        NODE.saturating_sub(count)
    } else {
        0
    }
}

/// The unused bytes of a `serde_json::Value` of this `size`. Its objects are B-trees, and its arrays start
/// with four places.
#[inline]
pub(super) fn spare_in_json(head: Head<'_>, size: usize) -> usize {
    match head {
        Head::Map(count @ 1..NODE) => (NODE - count) * (size_of::<String>() + size),
        Head::Array(count @ 1..4) => (4 - count) * size,
        _ => 0,
    }
}

#[inline]
fn plain_name<T>() -> &'static str {
    let name = type_name::<T>();
    let name = name.strip_suffix(')').unwrap_or(name);
    name.strip_suffix("<'_>").unwrap_or(name)
}
