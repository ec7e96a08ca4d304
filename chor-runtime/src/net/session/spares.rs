//! Large buffers that a busy connection uses again. An allocator would give them back to the system, and page
//! faults would then take longer than the copying.

use crate::net::wire::PIECE;

/// Enough batches for a window each way.
const BATCHES: usize = 36;

#[derive(Default)]
pub(crate) struct Spares {
    batches: Vec<Vec<u8>>,
    /// That of a large message which has been written.
    body: Option<Vec<u8>>,
    /// Whether such messages arrive too.
    wants_a_body: bool,
}

impl Spares {
    /// An empty buffer for a batch of about this `length`.
    #[inline]
    pub(super) fn batch(&mut self, length: usize) -> Vec<u8> {
        let spare = (length >= PIECE / 2).then(|| self.batches.pop());
        spare.flatten().unwrap_or_default()
    }

    #[inline]
    pub(crate) fn keep_batch(&mut self, mut batch: Vec<u8>) {
        if (PIECE / 2..=3 * PIECE).contains(&batch.capacity()) && self.batches.len() < BATCHES {
            batch.clear();
            self.batches.push(batch);
        }
    }

    /// An empty buffer for a value of `length` bytes. Its receiver keeps that, so it is not much larger.
    pub(super) fn body(&mut self, length: usize) -> Vec<u8> {
        self.wants_a_body = true;
        let fits = |body: &mut Vec<u8>| {
            (length..=length.saturating_add(length / 4)).contains(&body.capacity())
        };
        self.body.take_if(fits).unwrap_or_default()
    }

    pub(crate) fn keep_body(&mut self, mut body: Vec<u8>) {
        if self.wants_a_body {
            body.clear();
            self.body = Some(body);
        }
    }
}
