//! What a `try` message gives in place of a value.

use std::fmt;
use std::sync::Arc;

use crate::error::Failure;
use crate::protocol::Name;

/// A message of a `try` that did not come: the wait ended first, or its fallible sender is gone.
///
/// `Display` names the sender, and if that is gone, says why. Two are equal if they have one sender
/// and are both late or both gone.
#[derive(Clone)]
pub struct Missing {
    pub(super) sender: Name,
    pub(super) loss: Option<Arc<Failure>>,
}

impl Missing {
    /// Whether the wait ended first. The message is thrown away if it comes.
    #[must_use]
    pub fn is_late(&self) -> bool {
        self.loss.is_none()
    }

    /// Whether the sender is gone. It stays so for as long as the [`Ctx`](crate::Ctx) lives.
    #[must_use]
    pub fn is_gone(&self) -> bool {
        self.loss.is_some()
    }
}

impl PartialEq for Missing {
    fn eq(&self, other: &Self) -> bool {
        self.sender == other.sender && self.is_late() == other.is_late()
    }
}

impl Eq for Missing {}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sender = self.sender;
        match &self.loss {
            None => write!(f, "the message from `{sender}` is late"),
            Some(failure) => write!(f, "no message from `{sender}`: {failure}"),
        }
    }
}

impl fmt::Debug for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Missing").field(&self.to_string()).finish()
    }
}

impl std::error::Error for Missing {}
