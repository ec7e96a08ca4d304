//! Messages of any types, in order. Labels and primitives need no allocation.

use std::any::Any;
use std::collections::VecDeque;

use super::Label;

/// So many labels and primitives count as one other value against a channel's capacity.
const SMALL: usize = 16;

#[derive(Default)]
pub(super) struct Queue {
    entries: VecDeque<Entry>,
    /// One for each [`Entry::Boxed`].
    boxes: VecDeque<Box<dyn Any + Send>>,
}

macro_rules! entries {
    ($($variant:ident($ty:ty))*) => {
        /// Two words, so that it moves in registers. A primitive's bytes are in the second.
        #[derive(Clone, Copy)]
        enum Entry {
            Label(Label),
            Boxed(u64),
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
            None => Self(Entry::Boxed(0), Some(Box::new(value))),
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
        self.boxes.len() > capacity || self.entries.len() > capacity * SMALL
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn push(&mut self, Packed(entry, boxed): Packed) {
        self.entries.push_back(entry);
        if let Some(boxed) = boxed {
            self.boxes.push_back(boxed);
        }
    }

    /// Nothing if the first message is no `T`. The queue is of no more use then.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn pop_value<T: 'static>(&mut self) -> Option<T> {
        let mut value = None;
        match self.entries.pop_front()? {
            Entry::Boxed(_) => value = self.boxes.pop_front()?.downcast().ok().map(|value| *value),
            Entry::Bool(truth) => crate::encoding::plain::fill(&mut value, || Some(truth != 0)),
            entry if may_be_primitive::<T>() => entry.store(&mut value),
            _ => {}
        }
        value
    }

    /// The same for a label.
    #[inline]
    pub(super) fn pop_label(&mut self) -> Option<Label> {
        match self.entries.pop_front()? {
            Entry::Label(label) => Some(label),
            _ => None,
        }
    }
}
