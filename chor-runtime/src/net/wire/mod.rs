//! The wire format, which `docs/wire.md` describes. Nothing here does I/O.

mod bytes;
mod invite;
mod terms;
#[cfg(test)]
mod tests;
pub(crate) mod trunk;

use std::sync::Arc;

pub(crate) use self::bytes::{ChannelId, Field, Result, Token, Violation};
use self::bytes::{TRUNCATED, put_text, records};
pub(crate) use self::invite::{Invite, Invitee, Participant, Partner};
pub(crate) use self::terms::{Exact, Terms};
use crate::encoding::Dialect;
use crate::error::{ErrorKind, Failure};
use crate::protocol::order::Order;

/// What each side sends first: four letters, and the lowest and highest version that it speaks.
pub(crate) const PREAMBLE: [u8; 6] = *b"chor\x01\x03";

/// The second has batches, and a larger window. The third has trunks.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Version {
    One = 1,
    Two = 2,
    Three = 3,
}

impl Version {
    /// A message or a batch may start while the cost of those not yet credited is at most this.
    pub(crate) fn window(self) -> usize {
        match self {
            Self::One => 128 << 10,
            Self::Two | Self::Three => 1 << 20,
        }
    }
}

/// The flag in a Hello of a node that knows Finish, Redial, Differs, and a Later after Accepted. The first releases do not.
pub(crate) const NOTICES: u64 = 8;

pub(crate) const MAX_FRAME: usize = 1 << 20;

/// Bounds what an opener can make others allocate by naming the size of a family.
pub(crate) const MAX_PROCESSES: usize = 1 << 16;

/// A batch is written once it is this long, and a longer message goes by itself.
pub(crate) const PIECE: usize = 64 << 10;

/// The most bytes of a message in one frame, so that a large one holds up no other channel.
pub(crate) const LARGE_PIECE: usize = 512 << 10;

/// What a message or a batch of `length` bytes takes from the window.
pub(crate) fn cost(length: usize) -> usize {
    length + 32
}

/// The first byte of a message.
pub(crate) mod kind {
    pub(crate) const VALUE: u8 = 0;
    pub(crate) const LABEL: u8 = 1;
    /// To the opener, with the declarations whose addresses the node has; or in reply to a link.
    pub(crate) const ACCEPTED: u8 = 2;
    /// From the opener, once all have accepted.
    pub(crate) const START: u8 = 3;
    /// To the opener, once all links are there.
    pub(crate) const READY: u8 = 4;
    /// To the opener, with the reason: try this invitation again later.
    pub(crate) const LATER: u8 = 5;
    /// From the opener, to a process that has links with fallible ones.
    pub(crate) const MEET: u8 = 6;
    /// These are the kinds of [`Control`](super::trunk::Control).
    pub(crate) const CHANNEL: u8 = 7;
    pub(crate) const SIGNAL: u8 = 8;
    pub(crate) const CREDIT: u8 = 9;
    pub(crate) const FINISH: u8 = 10;
    pub(crate) const SYNC: u8 = 11;
    pub(crate) const ACK: u8 = 12;
    /// To the opener, in place of `ACCEPTED`: the outline of the version that the node has.
    pub(crate) const DIFFERS: u8 = 13;
    /// Before a value: the next list of its channel's glossary.
    pub(crate) const NAMES: u8 = 14;
}

records! {
    struct Hello {
        node: u64,
        max_message: usize,
        /// How long the sender lets a connection be silent, in milliseconds.
        patience: u64,
        dialect: Dialect,
    }

    /// Makes a channel between two processes that have both accepted a run.
    struct Link {
        channel: ChannelId,
        token: Token,
        to: usize,
        order: Order,
    }

    /// The body of a message of kind [`kind::START`].
    struct Start {
        /// The processes to link to.
        dials: Vec<usize>,
        /// The time for that, in milliseconds.
        patience: u64,
    }

    /// The body of a message of kind [`kind::MEET`]. The peers that it leaves out may link to its receiver.
    struct Meet {
        /// The processes to link to, each with the id of its node where that has no address.
        dials: Vec<(usize, u64)>,
        /// Those with which there will be no link, each with the reason.
        absent: Vec<(usize, String)>,
        /// The time for the links, in milliseconds.
        patience: u64,
    }

    struct Credit {
        channel: ChannelId,
        amount: usize,
    }

    /// Ends the sender's part in a channel, with the [`Failure`] to tell.
    struct Close {
        channel: ChannelId,
        kind: usize,
        origin: String,
        cause: String,
        /// Empty if there is none.
        site: String,
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Frame<'b> {
    /// Part of a message, and whether it is the last.
    Piece(ChannelId, &'b [u8], bool),
    /// Whole messages, each after its length.
    Batch(ChannelId, &'b [u8]),
    Hello(Hello),
    /// Also what a frame of an unknown optional type comes to.
    Ping,
    Goodbye(String),
    Invite(Invite),
    Link(Link),
    /// One that waits if its process has yet to accept.
    EarlyLink(Link),
    Credit(Credit),
    /// Asks for [`Self::Flushed`], which proves that all before it has arrived.
    Flush(ChannelId),
    Flushed(ChannelId),
    Close(Close),
    /// The sender's endpoint has come to the end of so many runs.
    Finish(ChannelId, u64),
    /// Asks the dialler to make a new connection for its next runs.
    Redial,
}

impl<'b> Frame<'b> {
    /// The channel that it is about, or the first of those.
    pub(crate) fn channel(&self) -> Option<ChannelId> {
        match *self {
            Self::Piece(channel, ..)
            | Self::Batch(channel, _)
            | Self::Invite(Invite { channel, .. })
            | Self::Link(Link { channel, .. })
            | Self::EarlyLink(Link { channel, .. })
            | Self::Credit(Credit { channel, .. })
            | Self::Flush(channel)
            | Self::Flushed(channel)
            | Self::Finish(channel, _)
            | Self::Close(Close { channel, .. }) => Some(channel),
            Self::Hello(_) | Self::Ping | Self::Goodbye(_) | Self::Redial => None,
        }
    }

    /// The first that has it.
    pub(crate) fn version(&self) -> Version {
        match self {
            Self::Batch(..) => Version::Two,
            Self::EarlyLink(_) => Version::Three,
            _ => Version::One,
        }
    }

    pub(crate) fn put(&self, out: &mut Vec<u8>) {
        let (start, mut tail) = (begin_frame(out), &[][..]);
        let (kind, ()) = match self {
            Self::Piece(channel, bytes, last) => {
                tail = bytes;
                (u8::from(!last), channel.put(out))
            }
            Self::Hello(hello) => (2, hello.put(out)),
            Self::Ping => (3, ()),
            Self::Goodbye(reason) => (4, reason.put(out)),
            Self::Invite(invite) => (5, invite.put(out)),
            Self::Link(link) => (6, link.put(out)),
            Self::EarlyLink(link) => (12, link.put(out)),
            Self::Credit(credit) => (7, credit.put(out)),
            Self::Flush(channel) => (8, channel.put(out)),
            Self::Flushed(channel) => (9, channel.put(out)),
            Self::Close(close) => (10, close.put(out)),
            Self::Finish(channel, runs) => (192, (*channel, *runs).put(out)),
            Self::Redial => (193, ()),
            Self::Batch(channel, bytes) => {
                tail = bytes;
                (11, channel.put(out))
            }
        };
        put_head(kind, start, tail.len(), out);
        out.extend_from_slice(tail);
    }

    /// Takes a frame from the front of `input`, if all of it is there. Bytes after the known fields
    /// of a frame are for later versions.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn take(input: &mut &'b [u8]) -> Result<Option<Self>> {
        let Some((&kind, mut rest)) = input.split_first() else {
            return Ok(None);
        };
        if (13..0x80).contains(&kind) {
            return Err(Violation("a frame has an unknown type"));
        }
        let length = match usize::take(&mut rest) {
            Err(TRUNCATED) => return Ok(None),
            Ok(length @ ..=MAX_FRAME) => length,
            _ => return Err(Violation("a frame is too large")),
        };
        let Some(mut body) = rest.split_off(..length) else {
            return Ok(None);
        };
        *input = rest;
        let body = &mut body;
        Ok(Some(match kind {
            0 | 1 => Self::Piece(Field::take(body)?, body, kind == 0),
            2 => Self::Hello(Field::take(body)?),
            4 => Self::Goodbye(Field::take(body)?),
            5 => Self::Invite(Field::take(body)?),
            6 => Self::Link(Field::take(body)?),
            7 => Self::Credit(Field::take(body)?),
            8 => Self::Flush(Field::take(body)?),
            9 => Self::Flushed(Field::take(body)?),
            10 => Self::Close(Field::take(body)?),
            11 => Self::Batch(Field::take(body)?, body),
            12 => Self::EarlyLink(Field::take(body)?),
            192 => {
                Field::take(body).map_or(Self::Ping, |(channel, runs)| Self::Finish(channel, runs))
            }
            193 => Self::Redial,
            _ => Self::Ping,
        }))
    }
}

/// Writes a [`Frame::Piece`] but for its `length` bytes.
pub(crate) fn put_piece_head(channel: ChannelId, length: usize, last: bool, out: &mut Vec<u8>) {
    let start = begin_frame(out);
    channel.put(out);
    put_head(u8::from(!last), start, length, out);
}

/// Leaves room for a type and a short length, which are known only after the fields. Gives where those begin.
#[inline]
fn begin_frame(out: &mut Vec<u8>) -> usize {
    out.extend_from_slice(&[0; 2]);
    out.len()
}

/// Fills that in, for a body of the fields from `start` on and so many `more` bytes.
#[inline]
fn put_head(kind: u8, start: usize, more: usize, out: &mut Vec<u8>) {
    let fields = out.len() - start;
    let length = fields + more;
    out[start - 2..start].copy_from_slice(&[kind, length.to_le_bytes()[0]]);
    if length >= 0x80 {
        out[start - 1] |= 0x80;
        (length >> 7).put(out);
        out[start..].rotate_left(fields);
    }
}

/// A [`Frame::Piece`] of which only the start has come.
#[derive(Clone, Copy)]
pub(crate) struct Unfinished {
    pub(crate) channel: ChannelId,
    pub(crate) missing: usize,
    pub(crate) last: bool,
}

impl Unfinished {
    /// Takes the head of one from `input`, which [`Frame::take`] has found incomplete, if it is large.
    pub(crate) fn take(input: &mut &[u8]) -> Option<Self> {
        let (&kind @ (0 | 1), mut rest) = input.split_first()? else {
            return None;
        };
        let (length, before) = (
            usize::take(&mut rest)
                .ok()
                .filter(|&length| length > PIECE)?,
            rest.len(),
        );
        let channel = Field::take(&mut rest).ok()?;
        *input = rest;
        Some(Self {
            channel,
            missing: length - (before - rest.len()),
            last: kind == 0,
        })
    }
}

/// The kinds of error, by their numbers on the wire. An unknown number reads as the first.
const KINDS: [ErrorKind; 14] = [
    ErrorKind::Failed,
    ErrorKind::Panicked,
    ErrorKind::Cancelled,
    ErrorKind::Dropped,
    ErrorKind::WrongCtx,
    ErrorKind::Mismatch,
    ErrorKind::Conflict,
    ErrorKind::TooDeep,
    ErrorKind::Encoding,
    ErrorKind::Unreachable,
    ErrorKind::Refused,
    ErrorKind::Disconnected,
    ErrorKind::TimedOut,
    ErrorKind::Interrupted,
];

fn number_of(kind: ErrorKind) -> usize {
    KINDS.iter().position(|it| *it == kind).unwrap_or(0)
}

impl Close {
    pub(crate) fn new(channel: ChannelId, failure: &Failure) -> Self {
        Self {
            channel,
            kind: number_of(failure.kind),
            origin: failure.origin.clone(),
            cause: failure.cause.to_string(),
            site: failure.site.as_deref().unwrap_or_default().to_owned(),
        }
    }

    /// Writes the frame of [`Self::new`], which every run ends with, and copies no text on the way.
    pub(crate) fn put_frame(channel: ChannelId, failure: &Failure, out: &mut Vec<u8>) {
        let start = begin_frame(out);
        (channel, number_of(failure.kind)).put(out);
        for text in [
            &*failure.origin,
            &failure.cause,
            failure.site.as_deref().unwrap_or_default(),
        ] {
            put_text(text, out);
        }
        put_head(10, start, 0, out);
    }

    pub(crate) fn into_failure(self) -> Arc<Failure> {
        Arc::new(Failure {
            origin: self.origin,
            kind: *KINDS.get(self.kind).unwrap_or(&KINDS[0]),
            cause: self.cause.into(),
            site: (!self.site.is_empty()).then(|| self.site.into()),
        })
    }
}

/// A message of the given kind.
pub(crate) fn message(kind: u8, body: &impl Field) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(16);
    bytes.push(kind);
    body.put(&mut bytes);
    bytes
}
