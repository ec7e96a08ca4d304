//! How channels and sessions end.

use std::sync::Arc;

use crate::error::{ErrorKind, Failure};
use crate::protocol::Name;

/// Why a channel cannot go on.
#[derive(Clone, Debug)]
pub(crate) enum Stop {
    Closed(Arc<Failure>),
    Lost(Loss),
}

/// The Goodbye of a node that has stopped in good order.
pub(crate) const SHUT_DOWN: &str = "its node has shut down";

/// Why a connection ended.
#[derive(Clone, Debug)]
pub(crate) struct Loss {
    pub(crate) cause: Arc<str>,
    pub(crate) ending: Ending,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    /// This side gave it up.
    Here,
    Goodbye,
    /// The stream ended as it does when the peer's program exits, and also when something in between fails.
    Hangup,
}

impl Stop {
    /// A node that has shut down would have sent its acceptance first, so the run is safe to open again.
    pub(super) fn before_acceptance(loss: &Loss) -> Self {
        match (loss.ending, &*loss.cause) {
            (Ending::Goodbye, SHUT_DOWN) => {
                Self::Closed(Failure::new("", ErrorKind::Unreachable, SHUT_DOWN))
            }
            _ => Self::Lost(loss.clone()),
        }
    }
    /// The failure, given who is at the other end.
    pub(crate) fn blame(self, peer: Name) -> Arc<Failure> {
        match self {
            Self::Closed(failure) if failure.origin.is_empty() => {
                Failure::new(peer, failure.kind, failure.cause.clone())
            }
            Self::Closed(failure) => failure,
            Self::Lost(Loss { cause, .. }) => Failure::new(
                peer,
                ErrorKind::Disconnected,
                format!("the connection ended: {cause}"),
            ),
        }
    }
}
