//! What the decoder notes for the [`review`](super::review).

use super::floats::{NULLED, harms};
use super::head::Head;
use super::marker;

/// What the decoder has met that may not have arrived.
#[derive(Default)]
pub(super) struct Doubts<'de> {
    /// The harms that may have come to numbers, and the four bits below.
    pub(super) kinds: u8,
    /// The binaries that went to an unknown type, in order.
    pub(super) binaries: Vec<&'de [u8]>,
}

impl<'de> Doubts<'de> {
    /// Anything went to an unknown type.
    pub(super) const BUFFER: u8 = 0x10;
    /// Text or a list did that a type for bytes could take.
    pub(super) const SOURCE: u8 = 0x20;
    pub(super) const JSON: u8 = 0x40;
    pub(super) const BINARY: u8 = 0x80;

    /// `rest` is what follows the head.
    #[inline]
    pub(super) fn note(&mut self, head: Head<'de>, rest: &[u8]) {
        self.kinds |= Self::BUFFER;
        self.kinds |= match (head, rest) {
            (Head::Text(_) | Head::Packed(_) | Head::Array(0), _)
            | (Head::Array(_), [..0x80 | marker::BYTE, ..]) => Self::SOURCE,
            (Head::Bytes(bytes), _) => {
                self.binaries.push(bytes);
                Self::BINARY
            }
            _ => harms(head),
        };
    }

    /// A `serde_json::Value` keeps all as it is, but for binary and the floats that JSON lacks.
    #[inline]
    pub(super) fn note_for_value(&mut self, head: Head<'de>) {
        if matches!(head, Head::Bytes(_)) || harms(head) == NULLED {
            self.note(head, &[]);
        }
    }

    #[inline]
    pub(super) fn note_json(&mut self) {
        self.kinds |= Self::JSON;
    }
}
