//! The arithmetic of guards that stand at no process. It gives the same in every build, or nothing.

use std::fmt::Display;

/// The type of a shared value, or of a constant in a guard.
#[diagnostic::on_unimplemented(
    message = "processes can only share integers and `bool`s, and this is a `{Self}`",
    label = "all processes must be able to compare this",
    note = "let one process decide on it, as in `if p.(…) notify _`"
)]
pub trait Shareable: Copy + Display {
    /// What tells it from the other types.
    const NAME: &str;
    /// The form in which guards take any of them.
    fn to_bits(self) -> u128;
    /// The way back.
    fn from_bits(bits: u128) -> Self;
}

/// An operand of arithmetic. Each function gives nothing where a debug build would panic, or bits would be lost at the top.
#[diagnostic::on_unimplemented(message = "this guard does arithmetic on a `{Self}`")]
#[expect(missing_docs, reason = "they are named as the operators' traits are")]
pub trait Integer: Shareable {
    fn add(self, other: Self) -> Option<Self>;
    fn sub(self, other: Self) -> Option<Self>;
    fn mul(self, other: Self) -> Option<Self>;
    fn div(self, other: Self) -> Option<Self>;
    fn rem(self, other: Self) -> Option<Self>;
    fn shl(self, other: impl Integer) -> Option<Self>;
    fn shr(self, other: impl Integer) -> Option<Self>;
    /// As an end of a range.
    fn bound(self) -> Option<usize>;
}

impl Shareable for bool {
    const NAME: &str = "";

    #[inline]
    fn to_bits(self) -> u128 {
        self.into()
    }

    #[inline]
    fn from_bits(bits: u128) -> Self {
        bits != 0
    }
}

macro_rules! integers {
    ($($ty:ident)*) => {$(
        #[allow(clippy::cast_lossless, clippy::cast_possible_truncation, clippy::cast_possible_wrap, clippy::cast_sign_loss)]
        impl Shareable for $ty {
            const NAME: &str = stringify!($ty);
            #[inline] fn to_bits(self) -> u128 { self as u128 }
            #[inline] fn from_bits(bits: u128) -> Self { bits as Self }
        }

        impl Integer for $ty {
            #[inline] fn add(self, other: Self) -> Option<Self> { self.checked_add(other) }
            #[inline] fn sub(self, other: Self) -> Option<Self> { self.checked_sub(other) }
            #[inline] fn mul(self, other: Self) -> Option<Self> { self.checked_mul(other) }
            #[inline] fn div(self, other: Self) -> Option<Self> { self.checked_div(other) }
            #[inline] fn rem(self, other: Self) -> Option<Self> { self.checked_rem(other) }
            #[inline] fn shl(self, other: impl Integer) -> Option<Self> {
                let shifted = self.checked_shl(fit(other.bound()?)?)?;
                (Integer::shr(shifted, other)? == self).then_some(shifted)
            }
            #[inline] fn shr(self, other: impl Integer) -> Option<Self> { self.checked_shr(fit(other.bound()?)?) }
            #[inline] fn bound(self) -> Option<usize> { fit(self) }
        }
    )*};
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

/// `value as T`, unless that would change it.
#[inline]
pub fn fit<T: TryFrom<S>, S>(value: S) -> Option<T> {
    value.try_into().ok()
}

/// The ways to and from bits. As the only place with this bound, it makes rustc print an error about `T` once.
#[inline]
pub fn shareable<T: Shareable>() -> (impl Fn(T) -> u128, impl Fn(u128) -> T) {
    (T::to_bits, T::from_bits)
}

/// The same for a constant: its value, and its line of the fingerprint.
#[inline]
pub fn constant<T: Shareable>(value: T) -> (T, impl Fn() -> String) {
    (value, move || format!("{value}{}", T::NAME))
}
