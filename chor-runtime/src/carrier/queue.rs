//! Messages of any types, in order. Labels and primitives need no allocation.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use super::message::{Label, find_label};

/// So many labels and primitives count as one other value against a channel's capacity.
const SMALL: usize = 16;

/// One for each [`Entry::Boxed`]. They are apart, so that a queue without any is quick to make and drop.
type Boxes = Option<Box<VecDeque<Box<dyn Any + Send>>>>;

#[derive(Default)]
pub(super) struct Queue {
    entries: Vec<Entry>,
    boxes: Boxes,
}

macro_rules! entries {
    ($($variant:ident($ty:ty))*) => {
        /// Two words, so that it moves in registers. A primitive's bytes are in the second.
        #[derive(Clone, Copy)]
        enum Entry {
            Label(Label),
            Boxed,
            Bool(u64),
            $($variant(u64),)*
        }

        // Once these are inlined, the type is known, and only its own line is left.
        impl Entry {
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn of(value: &dyn Any) -> Option<Self> {
                $(if let Some(value) = value.downcast_ref::<$ty>() {
                    let mut bytes = [0; 8];
                    bytes[..size_of::<$ty>()].copy_from_slice(&value.to_le_bytes());
                    return Some(Self::$variant(u64::from_le_bytes(bytes)));
                })*
                None
            }

            /// Fills `slot`, if it is an `Option` of the entry's primitive.
            #[cfg_attr(not(debug_assertions), inline(always))]
            fn store(self, slot: &mut dyn Any) {
                if let Self::Bool(truth) = self {
                    crate::encoding::fast::fill(slot, || Some(truth != 0));
                }
                $(if let Some(slot) = slot.downcast_mut::<Option<$ty>>() {
                    if let Self::$variant(bits) = self {
                        *slot = bits.to_le_bytes().first_chunk().map(|bytes| <$ty>::from_le_bytes(*bytes));
                    }
                    return;
                })*
            }
        }
    };
}

entries! {
    U64(u64) U32(u32) Usize(usize) I32(i32) I64(i64) U8(u8) F64(f64) F32(f32) U16(u16) I16(i16) I8(i8)
    Isize(isize)
}

const fn may_be_primitive<T>() -> bool {
    matches!(size_of::<T>(), 1..=8) && !std::mem::needs_drop::<T>()
}

/// A value that is ready to be queued. Making it may allocate, so that is done before taking a lock.
pub(super) struct Packed(Entry, Option<Box<dyn Any + Send>>);

impl Packed {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn value<T: Send + 'static>(value: T) -> Self {
        let any: &dyn Any = &value;
        let entry = if may_be_primitive::<T>() {
            any.downcast_ref()
                .map(|&truth: &bool| Entry::Bool(truth.into()))
                .or_else(|| Entry::of(any))
        } else {
            None
        };
        match entry {
            Some(entry) => Self(entry, None),
            None => Self(Entry::Boxed, Some(Box::new(value))),
        }
    }

    #[inline]
    pub(super) fn label(label: Label) -> Self {
        Self(Entry::Label(label), None)
    }
}

impl Queue {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    #[inline]
    pub(super) fn is_over(&self, capacity: usize) -> bool {
        let boxes = || self.boxes.as_ref().map_or(0, |boxes| boxes.len());
        self.entries.len() > capacity
            && (self.entries.len() > capacity * SMALL || boxes() > capacity)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn push(&mut self, Packed(entry, boxed): Packed) {
        self.entries.push(entry);
        if let Some(boxed) = boxed {
            self.boxes.get_or_insert_default().push_back(boxed);
        }
    }
}

/// A queue that a receiver has taken over, and is reading.
#[derive(Default)]
pub(crate) struct Inbox {
    /// Never locked. The mutex only keeps a `Ctx` `Sync`, which messages need not be.
    boxes: Mutex<Boxes>,
    entries: Vec<Entry>,
    taken: usize,
}

impl Inbox {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.taken >= self.entries.len()
    }

    /// Takes all of `queue`, and leaves it this one's memory.
    #[inline]
    pub(super) fn refill(&mut self, queue: &mut Queue) {
        self.entries.clear();
        self.taken = 0;
        std::mem::swap(&mut self.entries, &mut queue.entries);
        if queue.boxes.as_ref().is_some_and(|boxes| !boxes.is_empty()) {
            std::mem::swap(
                self.boxes.get_mut().unwrap_or_else(PoisonError::into_inner),
                &mut queue.boxes,
            );
        }
    }

    /// The next message, if it is a primitive of this type.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take_primitive<T: 'static>(&mut self) -> Option<T> {
        let mut value = None;
        if may_be_primitive::<T>() {
            self.entries.get(self.taken)?.store(&mut value);
        }
        self.taken += usize::from(value.is_some());
        value
    }

    /// The same for any type. If the next message is of another, the inbox is of no more use.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take_value<T: 'static>(&mut self) -> Option<T> {
        let Entry::Boxed = self.entries.get(self.taken)? else {
            return self.take_primitive();
        };
        self.taken += 1;
        let boxes = self
            .boxes
            .get_mut()
            .unwrap_or_else(PoisonError::into_inner)
            .as_mut()?;
        boxes.pop_front()?.downcast().ok().map(|value| *value)
    }

    /// If the next message is one of `labels`, takes it and gives its position.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take_label(&mut self, labels: &[&str]) -> Option<usize> {
        let Entry::Label(label) = self.entries.get(self.taken)? else {
            return None;
        };
        find_label(labels, label.as_bytes()).inspect(|_| self.taken += 1)
    }
}
