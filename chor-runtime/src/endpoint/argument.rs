//! What one choreography must be to be passed to another. The generated `__Argument` of each implements these.

use std::pin::Pin;

use super::outcome::Outcome;
use super::process::Process;
use crate::protocol::Role;

/// A choreography with processes and families of these `Kinds`, which may be given fallible ones at the positions
/// `Fallible`.
pub trait Cast<Kinds, Fallible> {}

/// A choreography whose process at `POSITION` takes a tuple of `Inputs` and gives `Output`. `Lifetimes` lists those
/// that an alias might drop from both, since an `impl` may not have one that it does not name.
pub trait Part<const POSITION: usize, Inputs, Output, Lifetimes> {
    /// The part of that process.
    fn start<'p>(
        process: &'p mut Process,
        cast: &'p [Role],
        inputs: Inputs,
    ) -> impl Future<Output = Outcome<Output>>;
}

/// A function from a tuple of inputs. Its result may hide their lifetime, as in `Cow<str>`, which an `impl` may not.
pub trait Signature {
    /// The result.
    type Output;
}

impl<I, O> Signature for fn(I) -> O {
    type Output = O;
}

/// The roles that a callee is given, as it keeps them.
#[inline]
#[must_use]
pub fn roles<const N: usize>(cast: &[Role]) -> [Role; N] {
    std::array::from_fn(|position| cast[position])
}

/// The future of a callee that was given types and choreographies.
///
/// To see whether a future is `Send`, rustc takes each lifetime in what it holds for any lifetime. An argument that
/// fits `Box<dyn Error + 'static>` then fits no more. At the call the lifetimes are still known, so one that is `Send`
/// is made to say so there.
pub struct Call<F>(pub Pin<Box<F>>);

impl<F: Future + Send> Call<F> {
    /// The future, as one whose type says that it is `Send`.
    #[must_use]
    pub fn __chor_erased<'f>(self) -> Pin<Box<dyn Future<Output = F::Output> + Send + 'f>>
    where
        F: 'f,
    {
        self.0
    }
}

/// The method of a [`Call`] that has no inherent one.
pub trait NotSend<F> {
    /// The future as it is.
    fn __chor_erased(self) -> Pin<Box<F>>;
}

impl<F> NotSend<F> for Call<F> {
    fn __chor_erased(self) -> Pin<Box<F>> {
        self.0
    }
}
