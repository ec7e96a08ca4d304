//! What the decoder notes for the [`review`](super::review).

use super::floats::harms;
use super::head::Head;

/// What the decoder has met that may not have arrived.
#[derive(Default)]
pub(super) struct Doubts<'de> {
    /// The harms that may have come to numbers, and the three bits below.
    pub(super) kinds: u8,
    /// The binaries that went to an unknown type, in order.
    pub(super) binaries: Vec<&'de [u8]>,
    /// The sum of [`weight`] for all that went as binary.
    pub(super) weight: u64,
}

impl<'de> Doubts<'de> {
    pub(super) const TEXT: u8 = 0x20;
    pub(super) const JSON: u8 = 0x40;
    pub(super) const BINARY: u8 = 0x80;

    #[inline]
    pub(super) fn note(&mut self, head: Head<'de>) {
        self.kinds |= match head {
            Head::Text(_) => Self::TEXT,
            Head::Bytes(bytes) => {
                self.binaries.push(bytes);
                Self::BINARY
            }
            _ => harms(head),
        };
    }

    #[inline]
    pub(super) fn note_json(&mut self) {
        self.kinds |= Self::JSON;
    }

    #[inline]
    pub(super) fn weigh(&mut self, binary: &[u8]) {
        self.weight = self.weight.wrapping_add(weight(binary));
    }
}

/// One binary in the upper half, and its length in the lower.
#[inline]
pub(super) fn weight(binary: &[u8]) -> u64 {
    (1 << 32) + binary.len() as u64
}
