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
    fn take_value<T: 'static>(&mut self, from: Route) -> Option<T> {
        self.channels
            .get(from.peer)?
            .take_short(kind::VALUE, fast::decode_natural)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_label(&mut self, from: Route, labels: &[&str]) -> Option<usize> {
        self.channels
            .get(from.peer)?
            .take_short(kind::LABEL, |text| find_label(labels, text))
    }
}

/// Packs the first `length` bytes of `body`, lowest first, with no loop and no call.
#[cfg_attr(not(debug_assertions), inline(always))]
fn pack_short(kind: u8, (body, length): (u128, u8), batch: &mut Vec<u8>) {
    let end = batch.len() + 2 + usize::from(length);
    batch.extend_from_slice(
        &(body << 16 | u128::from(kind) << 8 | u128::from(length + 1)).to_le_bytes(),
    );
    batch.truncate(end);
}

impl BatchedChannel {
    /// `value`, if it is for [`Self::send_natural`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn natural<T: Message>(&self, value: &T) -> Option<u64> {
        fast::as_natural(value).filter(|_| self.limits.size > 8)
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

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn send_natural(
        &mut self,
        natural: u64,
        coalescer: &mut Coalescer,
    ) -> Result<IsFull, Stop> {
        let short @ (body, length) = fast::natural_bytes(natural);
        if self.buffer.is_none() {
            return self.send(
                kind::VALUE,
                &body.to_le_bytes()[..length.into()],
                Then::Other,
                coalescer,
            );
        }
        self.gather(Then::Other, coalescer, |batch| {
            pack_short(kind::VALUE, short, batch);
        })
    }

    /// Takes the next message of the batch, if it is short, of this `kind`, and `read` makes something of it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_short<T>(&mut self, kind: u8, read: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        let [length @ 1..0x80, found, rest @ ..] = self.inbox.get(self.taken..)? else {
            return None;
        };
        let length = usize::from(*length);
        read(rest.get(..length - 1).filter(|_| *found == kind)?).inspect(|_| {
            self.taken += 1 + length;
            self.channel.note_read();
        })
    }
}
