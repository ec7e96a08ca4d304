//! What the two ends of a trunk say to each other.

use std::any::Any;
use std::borrow::Cow;
use std::ops::AddAssign;
use std::sync::Arc;

use crate::carrier::Then;
use crate::error::Failure;

/// Names a channel. That of the run is empty. A block adds the number of blocks that the pair has opened
/// before it on its parent, so both ends name it alike with no round trip.
pub(crate) type Path = Arc<[u64]>;

#[cfg_attr(
    not(feature = "net"),
    expect(dead_code, reason = "some fields are for a network")
)]
pub(crate) enum Packet {
    Message {
        path: Path,
        payload: Payload,
        then: Then,
        /// Whether the run fails unless it arrives. In a `try` block, the verdict says that instead.
        is_needed: bool,
    },
    Signal(Path, Signal),
    /// For what was read or thrown away.
    Credit(Path, Load),
    /// The sender has finished so many runs, and needs no more messages of those.
    Finish(u64),
}

pub(crate) enum Payload {
    Label(Cow<'static, [u8]>),
    Value(Box<dyn Any + Send>),
    Encoded(Vec<u8>),
}

/// A report or a verdict. The channel of a `try` block carries at most one each way, past its messages.
#[derive(Clone)]
pub(crate) enum Signal {
    /// The sender has done its part, or as a verdict, all have.
    Done,
    /// A report says why.
    Failed(Option<Arc<Failure>>),
}

/// An amount of messages.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Load {
    pub(crate) messages: usize,
    /// Values that are not encoded have none.
    pub(crate) bytes: usize,
}

impl Packet {
    /// One that has arrived, with nothing of what only its sender's line needs.
    #[cfg(any(feature = "net", test))]
    pub(crate) fn message(path: Path, payload: Payload) -> Self {
        Self::Message {
            path,
            payload,
            then: Then::Other,
            is_needed: false,
        }
    }
}

impl Payload {
    pub(super) fn load(&self) -> Load {
        let bytes = match self {
            Self::Label(text) => text.len(),
            Self::Value(_) => 0,
            Self::Encoded(bytes) => bytes.len(),
        };
        Load { messages: 1, bytes }
    }
}

impl Signal {
    /// What traces show.
    pub(crate) fn text(&self) -> &'static str {
        match self {
            Self::Done => "[done]",
            Self::Failed(Some(_)) => "[failed]",
            Self::Failed(None) => "[catch]",
        }
    }
}

impl Load {
    pub(super) const SIGNAL: Self = Self {
        messages: 1,
        bytes: 0,
    };

    pub(crate) fn is_over(self, limit: Self) -> bool {
        self.messages > limit.messages || self.bytes > limit.bytes
    }

    pub(super) fn checked_sub(self, other: Self) -> Option<Self> {
        Some(Self {
            messages: self.messages.checked_sub(other.messages)?,
            bytes: self.bytes.checked_sub(other.bytes)?,
        })
    }

    pub(super) fn max(self, other: Self) -> Self {
        Self {
            messages: self.messages.max(other.messages),
            bytes: self.bytes.max(other.bytes),
        }
    }
}

impl AddAssign for Load {
    fn add_assign(&mut self, other: Self) {
        self.messages += other.messages;
        self.bytes += other.bytes;
    }
}
