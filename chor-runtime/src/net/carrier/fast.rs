//! Fast paths for labels, natural numbers and large byte vectors. They write and read the same bytes as the
//! plain path, with no encoder and no copy.

use std::any::Any;

use super::NetCarrier;
use super::batch::BatchedChannel;
use super::coalesce::Coalescer;
use crate::carrier::{FastPath, IsFull, Label, Route, Then, Value, find_label};
use crate::encoding::{self, Message, check_size, fast};
use crate::net::session::Stop;
use crate::net::wire::{PIECE, kind};

impl FastPath for NetCarrier {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn hold(&mut self, to: Route, label: Label) -> bool {
        let batched = self.channels.get(to.peer);
        batched.map(|batched| batched.held = Some(label)).is_some()
    }

    #[inline]
    fn near_end(&mut self) {
        self.coalescer.nears_end = true;
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn put_value<T: 'static>(&mut self, to: Route, value: &T) -> bool {
        fast::as_natural(value).is_some_and(|natural| self.stream_natural(to, natural))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_value<T: 'static>(&mut self, from: Route) -> Option<T> {
        let batched = self.channels.get(from.peer)?;
        let body = batched.peek_short(kind::VALUE)?;
        let value = fast::decode_natural(body)?;
        batched.skip_short(body.len());
        Some(value)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_label(&mut self, from: Route, labels: &[&str]) -> Option<usize> {
        let batched = self.channels.get(from.peer)?;
        let text = batched.peek_short(kind::LABEL)?;
        let position = find_label(labels, text)?;
        batched.skip_short(text.len());
        Some(position)
    }
}

impl NetCarrier {
    fn stream_natural(&mut self, to: Route, natural: u64) -> bool {
        let batched = self.channels.get(to.peer).filter(|it| it.takes_naturals());
        batched.is_some_and(|batched| {
            batched.stream(pack_short(kind::VALUE, fast::natural_bytes(natural)))
        })
    }
}

/// Up to 15 bytes, lowest first, and their number.
type Short = (u128, u8);

/// A message as it stands in a batch.
#[cfg_attr(not(debug_assertions), inline(always))]
fn pack_short(kind: u8, (body, length): Short) -> Short {
    (
        body << 16 | u128::from(kind) << 8 | u128::from(length + 1),
        length + 2,
    )
}

/// The same for a label of two bytes, as most of `notify` are.
#[cfg_attr(not(debug_assertions), inline(always))]
fn pack_label(label: Label) -> Option<Short> {
    let bytes = label.as_bytes().try_into().ok()?;
    Some(pack_short(
        kind::LABEL,
        (u16::from_le_bytes(bytes).into(), 2),
    ))
}

impl BatchedChannel {
    /// Whether even the longest is within the limit on size, which then needs no check.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn takes_naturals(&self) -> bool {
        self.limits.size > 8
    }

    /// `value`, if it is for [`Self::send_natural`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn natural<T: Message>(&self, value: &T) -> Option<u64> {
        fast::as_natural(value).filter(|_| self.takes_naturals())
    }

    /// If `value` is a large `Vec<u8>` that moves, the head of its message and its bytes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn take_bytes<T: Message>(
        &self,
        value: &mut Value<'_, T>,
    ) -> Result<Option<[Vec<u8>; 2]>, encoding::Error> {
        if let Value::Moved(value) = value
            && let Some(bytes) = (value as &mut dyn Any).downcast_mut::<Vec<u8>>()
            && let Some(header) = fast::bytes_header(bytes.len()).filter(|_| bytes.len() >= PIECE)
        {
            check_size(header.len() + bytes.len(), self.limits)?;
            let head = [&[kind::VALUE], &header[..]].concat();
            return Ok(Some([head, std::mem::take(bytes)]));
        }
        Ok(None)
    }

    /// Puts `message` into the lane, after any label that is held. Says whether it could.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn stream(&mut self, message: Short) -> bool {
        let Some(lane) = &self.lane else {
            return false;
        };
        let (bytes, length) = match self.held.map(pack_label) {
            None => message,
            Some(Some((label, length))) => (message.0 << (8 * length) | label, message.1 + length),
            Some(None) => return false,
        };
        let is_sent = lane.push(bytes, length);
        if is_sent {
            self.held = None;
        }
        is_sent
    }

    #[inline]
    pub(super) fn send_label(
        &mut self,
        label: Label,
        then: Then,
        coalescer: &mut Coalescer,
    ) -> Result<IsFull, Stop> {
        if let Some(short) = pack_label(label) {
            if self.stream(short) {
                return Ok(false);
            }
            self.streak += 1;
        }
        self.send(kind::LABEL, label.as_bytes(), then, coalescer)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn send_natural(
        &mut self,
        natural: u64,
        coalescer: &mut Coalescer,
    ) -> Result<IsFull, Stop> {
        if self.stream(pack_short(kind::VALUE, fast::natural_bytes(natural))) {
            return Ok(false);
        }
        self.gather_natural(natural, coalescer)
    }

    fn gather_natural(&mut self, natural: u64, coalescer: &mut Coalescer) -> Result<IsFull, Stop> {
        let short @ (body, length) = fast::natural_bytes(natural);
        if self.buffer.is_none() {
            let body = &body.to_le_bytes()[..length.into()];
            return self.send(kind::VALUE, body, Then::Other, coalescer);
        }
        self.streak += 1;
        self.gather(Then::Other, coalescer, |batch| {
            let (bytes, length) = pack_short(kind::VALUE, short);
            let end = batch.len() + usize::from(length);
            batch.extend_from_slice(&bytes.to_le_bytes());
            batch.truncate(end);
        })
    }

    /// The body of the next message of the batch, if it is short and of this `kind`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn peek_short(&self, kind: u8) -> Option<&[u8]> {
        let [length @ 1..0x80, found, rest @ ..] = self.inbox.get(self.taken..)? else {
            return None;
        };
        rest.get(..usize::from(*length) - 1)
            .filter(|_| *found == kind)
    }

    /// Goes past that message, whose body has this `length`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn skip_short(&mut self, length: usize) {
        self.taken += 2 + length;
        self.channel.note_read();
    }
}
