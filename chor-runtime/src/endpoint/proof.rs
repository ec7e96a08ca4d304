//! What the macro cannot tell from tokens, and has rustc prove. Nearly all calls of these stand in
//! code that never runs.
//!
//! Where a result depends on whether a type has some trait, generated code calls a method, as an
//! inherent one that does not apply gives way to a trait's. Their names are reserved, so no trait of
//! the user's can take them.

use std::any::type_name;
use std::borrow::Cow;
use std::cell::{Ref, RefMut};
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::ffi::{CStr, CString, OsStr, OsString};
use std::marker::PhantomData;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::{Arc, MutexGuard, RwLockReadGuard, RwLockWriteGuard};

use crate::encoding::Message;
use crate::error::BoxError;

/// Stands for the type `T`.
pub struct TypeOf<T: ?Sized>(PhantomData<fn() -> T>);

impl<T: ?Sized> Clone for TypeOf<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for TypeOf<T> {}

/// A type that [`bind`] decides.
#[must_use]
pub fn unknown<T>() -> TypeOf<T> {
    TypeOf(PhantomData)
}

/// The type of a value.
#[must_use]
pub fn type_of<T: ?Sized>(_: &T) -> TypeOf<T> {
    TypeOf(PhantomData)
}

/// Makes two types one.
pub fn bind<T>(_: TypeOf<T>, _: TypeOf<T>) {}

/// Compares two types after inference, and without steering it.
///
/// It is asked of an integer literal, whose own type is settled last: as `u8` if the two are plainly
/// different, and otherwise as `i32`, when all other literals get their default types too.
#[diagnostic::on_unimplemented(
    message = "this variable has the type `{Own}` in its own branch, but `{Merged}` in another",
    label = "its process declares it before it knows which branch it is in",
    note = "give it the same type in both, or add that process to `notify` after the guard"
)]
pub trait Agree<Own, Merged> {
    /// Whether rustc has found them equal.
    const IS_PROVED: bool;
}

#[diagnostic::do_not_recommend]
impl<T> Agree<T, T> for i32 {
    const IS_PROVED: bool = true;
}

#[diagnostic::do_not_recommend]
impl<Own, Merged> Agree<Own, Merged> for u8 {
    const IS_PROVED: bool = false;
}

/// Checks that a variable of a merged step has the type that its own branch gives it. Two copies of
/// one closure differ for rustc, so types that hold one can be compared only by name, in a run.
///
/// # Errors
///
/// If those names differ.
#[inline]
pub fn agree<I: Agree<Own, Merged>, Own, Merged>(
    _: I,
    _: TypeOf<Own>,
    _: TypeOf<Merged>,
    variable: &str,
) -> Result<(), BoxError> {
    let (own, merged) = (type_name::<Own>(), type_name::<Merged>());
    if I::IS_PROVED || own == merged {
        return Ok(());
    }
    Err(format!(
        "{variable} has the type `{own}` in its own branch, but `{merged}` in another; give it the \
         same type in both, or add its process to `notify` after the guard"
    )
    .into())
}

/// Shadows a variable that some code must not see. It is moved at once, so any use is an error, in
/// which rustc shows this name.
pub struct RenameTheVariableThatHidesThisOne;

/// Does that move.
pub fn hide(_: RenameTheVariableThatHidesThisOne) {}

/// A type whose operators run no code of the user's.
#[diagnostic::on_unimplemented(
    message = "an operator of `{Self}` could have effects, so the order of this group could show",
    label = "another branch has this item in another place",
    note = "write the items in the same order in both, or add the sender to `notify` after the guard"
)]
pub trait BuiltIn {}

macro_rules! built_in {
    ($([$($generics:tt)*] $($ty:ty),*;)*) => {$( built_in!(@each [$($generics)*] $($ty),*); )*};
    (@each $generics:tt $($ty:ty),*) => {$( built_in!(@one $generics $ty); )*};
    (@one [$($generics:tt)*] $ty:ty) => {
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> BuiltIn for $ty {}
    };
}

built_in! {
    [] (), bool, char, f32, f64, i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize;
    [] str, String, Path, PathBuf, std::time::Duration, std::time::Instant;
    [T: BuiltIn] [T], Vec<T>, Option<T>;
    [T: BuiltIn, const N: usize] [T; N];
    [T: BuiltIn + ?Sized] &T, &mut T, Box<T>, Rc<T>, Arc<T>;
}

/// Proves that the operand of an operator is `BuiltIn`.
pub fn built_in<T: BuiltIn + ?Sized>(_: TypeOf<T>) {}

/// A type that is indexed with no code of the user's.
#[diagnostic::on_unimplemented(
    message = "indexing `{Self}` could have effects, so the order of this group could show",
    label = "another branch has this item in another place",
    note = "write the items in the same order in both, or add the sender to `notify` after the guard"
)]
pub trait Collection {}

impl Collection for str {}
impl Collection for String {}
impl<T> Collection for [T] {}
impl<T> Collection for Vec<T> {}
impl<T> Collection for VecDeque<T> {}
impl<T, const N: usize> Collection for [T; N] {}
impl<K: BuiltIn, V> Collection for BTreeMap<K, V> {}
impl<K: BuiltIn, V> Collection for HashMap<K, V> {}

/// Proves that what is indexed is a `Collection`.
pub fn collection<T: Collection + ?Sized>(_: TypeOf<T>) {}

macro_rules! pointers {
    ($($(<$generic:ident $(: ?$sized:ident)?>)? for $pointer:ty => $target:ty,)*) => {$(
        impl$(<$generic $(: ?$sized)?>)? TypeOf<$pointer> {
            /// What it points to.
            #[must_use]
            pub fn __chor_target(self) -> TypeOf<$target> {
                TypeOf(PhantomData)
            }
        }
    )*};
}

pointers! {
    <T: ?Sized> for &T => T,
    <T: ?Sized> for &mut T => T,
    <T: ?Sized> for Box<T> => T,
    <T: ?Sized> for Rc<T> => T,
    <T: ?Sized> for Arc<T> => T,
    <T> for Vec<T> => [T],
    <T: ?Sized> for MutexGuard<'_, T> => T,
    <T: ?Sized> for RwLockReadGuard<'_, T> => T,
    <T: ?Sized> for RwLockWriteGuard<'_, T> => T,
    <T: ?Sized> for Ref<'_, T> => T,
    <T: ?Sized> for RefMut<'_, T> => T,
    for String => str,
    for Cow<'_, str> => str,
    for PathBuf => Path,
    for OsString => OsStr,
    for CString => CStr,
}

impl<T: Deref + ?Sized> TypeOf<T> {
    /// The type itself, which is not `BuiltIn` once the pointers above are taken off.
    #[must_use]
    pub fn __chor_derefs(self) -> Self {
        self
    }
}

impl<T: Message> TypeOf<T> {
    /// What could be a message counts as data, and may be dropped early.
    pub fn __chor_may_drop_early(self) {}
}

/// The methods of a [`TypeOf`] whose type has no inherent one.
pub trait Otherwise<T: ?Sized>: Sized {
    /// It is no pointer of the standard library.
    #[must_use]
    fn __chor_target(self) -> Self {
        self
    }

    /// It has no `Deref`.
    fn __chor_derefs(self) -> TypeOf<()> {
        unknown()
    }

    /// It is no message, so it must have no destructor.
    fn __chor_may_drop_early(self) {
        const {
            assert!(
                !std::mem::needs_drop::<T>(),
                "this variable has a destructor, and these `def`s cannot be copied as often as it takes to \
                 keep it over a last call; declare it before them, or inside one `p.{{ … }}`"
            );
        }
    }
}

impl<T: ?Sized> Otherwise<T> for TypeOf<T> {}

/// An impl of this mentions an endpoint, so that rustc takes none of the items that the endpoint uses
/// for dead code in a program that plays only other processes.
pub trait Used<Choreography, const PROCESS: usize, Types> {
    /// Is never called.
    fn mention();
}
