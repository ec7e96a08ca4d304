//! What one choreography must be to be passed to another. The generated `__Argument` of each implements these.

use super::outcome::Outcome;
use super::process::Process;
use crate::protocol::Role;

/// A choreography with processes and families of these `Kinds`, which may be given fallible ones at the positions
/// `Fallible`.
pub trait Cast<Kinds, Fallible> {}

/// A choreography whose process at `POSITION` takes a tuple of `Inputs` and gives `Output`. `Lifetimes` lists those in
/// both, since an `impl` may not have one that only an alias names.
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
