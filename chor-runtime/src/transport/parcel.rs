//! A message as it waits in a queue, with its type put aside.

use std::any::Any;

use super::Trouble;

pub(crate) enum Parcel {
    Label(&'static str),
    /// A primitive, which needs no allocation.
    Word(Word),
    Boxed(Box<dyn Any + Send>),
}

macro_rules! words {
    ($($variant:ident($ty:ty))*) => {
        #[derive(Clone, Copy)]
        pub(crate) enum Word {
            $($variant($ty),)*
        }

        // Once these are inlined, the type is known, and only its own line is left.
        impl Word {
            #[inline]
            fn of(value: &dyn Any) -> Option<Self> {
                $(if let Some(&value) = value.downcast_ref() {
                    return Some(Self::$variant(value));
                })*
                None
            }

            /// Fills `slot`, if it is an `Option` of the word's type.
            #[inline]
            fn store(self, slot: &mut dyn Any) {
                $(if let Some(slot) = slot.downcast_mut::<Option<$ty>>() {
                    *slot = if let Self::$variant(value) = self { Some(value) } else { None };
                    return;
                })*
            }
        }
    };
}

words! {
    U64(u64) U32(u32) Usize(usize) I32(i32) I64(i64) Bool(bool) U8(u8) F64(f64)
    F32(f32) U16(u16) I16(i16) I8(i8) Isize(isize) Char(char)
}

const fn may_be_a_word<T>() -> bool {
    matches!(size_of::<T>(), 1..=8) && !std::mem::needs_drop::<T>()
}

impl Parcel {
    #[inline]
    pub(crate) fn of<T: Send + 'static>(value: T) -> Self {
        if may_be_a_word::<T>()
            && let Some(word) = Word::of(&value)
        {
            return Self::Word(word);
        }
        Self::Boxed(Box::new(value))
    }

    #[inline]
    pub(crate) fn open<T: 'static>(self) -> Result<T, Trouble> {
        let mut value = None;
        match self {
            Self::Word(word) if may_be_a_word::<T>() => word.store(&mut value),
            Self::Boxed(boxed) => value = boxed.downcast().ok().map(|value| *value),
            _ => {}
        }
        value.ok_or(Trouble::Unexpected)
    }

    #[inline]
    pub(crate) fn label(self) -> Option<&'static [u8]> {
        match self {
            Self::Label(label) => Some(label.as_bytes()),
            _ => None,
        }
    }
}
