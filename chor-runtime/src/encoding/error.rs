//! Why a value could not be written or read.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::de::{self, Expected, Unexpected, value};

use super::refusals;

pub(crate) type Result<T = (), E = Error> = std::result::Result<T, E>;

/// For a call of the user's code that only a check makes. That code may be a stub, or expect never to see an
/// error, and the run would have gone on without the call.
pub(super) fn contain<T>(call: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(call)).ok()
}

/// One word, so that results stay in registers.
#[derive(Debug)]
pub(crate) struct Error(Box<(String, Cause)>);

/// What an error says about reading the message in another way.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    /// A type refused the binary whose content is at this address, and no other type was tried.
    Binary(usize),
    /// The same for any other value, or for a name.
    Refusal,
    /// The value would take more memory than it may.
    Memory,
    /// It may hide anything, as that of an untagged enum does.
    Unknown,
}

impl Error {
    #[cold]
    fn new(text: impl fmt::Display, cause: Cause) -> Self {
        Self(Box::new((text.to_string(), cause)))
    }

    #[cold]
    pub(super) fn too_much_memory(limit: usize) -> Self {
        let text =
            format_args!("it would take more memory than `max_decoded_size`, which is {limit}");
        Self::new(text, Cause::Memory)
    }

    pub(super) fn cause(&self) -> Cause {
        self.0.1
    }
}

impl From<Unexpected<'_>> for Cause {
    fn from(found: Unexpected<'_>) -> Self {
        match found {
            Unexpected::Bytes(bytes) => Self::Binary(bytes.as_ptr().addr()),
            _ => Self::Refusal,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.0)
    }
}

impl std::error::Error for Error {}

impl serde::ser::Error for Error {
    #[cold]
    fn custom<T: fmt::Display>(text: T) -> Self {
        Self::new(text, Cause::Unknown)
    }
}

/// The words are serde's own.
impl de::Error for Error {
    #[cold]
    fn custom<T: fmt::Display>(text: T) -> Self {
        Self::new(text, Cause::Unknown)
    }

    #[cold]
    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        refusals::note_type(found, expected);
        Self::new(value::Error::invalid_type(found, expected), found.into())
    }

    #[cold]
    fn invalid_value(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        refusals::note_value(found, expected);
        Self::new(value::Error::invalid_value(found, expected), found.into())
    }

    #[cold]
    fn missing_field(name: &'static str) -> Self {
        Self::new(value::Error::missing_field(name), Cause::Refusal)
    }

    #[cold]
    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        Self::new(value::Error::unknown_field(name, known), Cause::Refusal)
    }

    #[cold]
    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self::new(value::Error::unknown_variant(name, known), Cause::Refusal)
    }
}
