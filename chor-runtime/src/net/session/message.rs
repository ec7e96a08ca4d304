//! What goes into a channel, and what comes out.

use std::ops::Range;
use std::sync::Arc;

use crate::net::wire::cost;

pub(crate) enum Outgoing {
    /// A head of at most a piece, and a body. Either may be empty.
    Message(Vec<u8>, Arc<Vec<u8>>),
    Batch(Vec<u8>),
    /// A frame that must come after the messages before it.
    Frame(Vec<u8>),
}

/// A part of the body of a large message. It is written from where it is.
#[derive(Default)]
pub(crate) struct Tail {
    pub(super) body: Option<Arc<Vec<u8>>>,
    pub(super) range: Range<usize>,
}

impl Tail {
    pub(crate) fn bytes(&self) -> &[u8] {
        self.body
            .as_ref()
            .map_or(&[], |body| &body[self.range.clone()])
    }

    /// All of the body, if this was its last part.
    pub(crate) fn into_body(self) -> Option<Vec<u8>> {
        Arc::into_inner(self.body?)
    }
}

impl Outgoing {
    pub(crate) fn whole(message: Vec<u8>) -> Self {
        Self::Message(Vec::new(), Arc::new(message))
    }

    pub(crate) fn cost(&self) -> usize {
        match self {
            Self::Message(head, body) => cost(head.len() + body.len()),
            Self::Batch(batch) => cost(batch.len()),
            Self::Frame(_) => 0,
        }
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Arrival {
    Message(Vec<u8>),
    /// A large value that is all bytes, without the head of its message.
    Bytes(Vec<u8>),
    Batch(Vec<u8>),
}
