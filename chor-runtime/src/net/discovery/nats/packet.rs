//! The payloads of NATS messages.

use crate::net::wire::Field;

/// The most bytes before the data of a packet: its kind and a number.
pub(super) const HEAD: usize = 11;

/// The most data in one packet.
pub(super) const MAX_DATA: usize = 128 << 10;

/// Data may be sent while the cost of that not yet credited is below this. The session's windows are
/// not enough: they let a message of any size through at once, and a server drops a client that
/// falls behind.
pub(super) const WINDOW: usize = 512 << 10;

/// What `length` bytes of data take from the window. The constant bounds the number of packets too.
pub(super) fn cost(length: usize) -> usize {
    length + 256
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Packet<'b> {
    /// Its number in the tunnel, and the next bytes of the stream.
    Data(u64, &'b [u8]),
    /// Its number in the tunnel, and an amount.
    Credit(u64, usize),
    /// Starts a tunnel, from this node.
    Open(u64),
    /// Ends a tunnel, for this reason.
    End(&'b [u8]),
    /// Asks all replicas of a process to answer.
    Call,
    Here,
    /// From a node to itself, with a number.
    Echo(u64),
}

impl<'b> Packet<'b> {
    pub(super) fn encode(self) -> Vec<u8> {
        let (kind, number, rest) = match self {
            Self::Data(number, data) => (0, Some(number), data),
            Self::Credit(number, _) => (1, Some(number), &[][..]),
            Self::Open(node) => (2, Some(node), &[][..]),
            Self::End(reason) => (3, None, reason),
            Self::Call => (4, None, &[][..]),
            Self::Here => (5, None, &[][..]),
            Self::Echo(number) => (6, Some(number), &[][..]),
        };
        let mut out = Vec::with_capacity(HEAD + rest.len());
        out.push(kind);
        number.inspect(|number| number.put(&mut out));
        if let Self::Credit(_, amount) = self {
            amount.put(&mut out);
        }
        out.extend(rest);
        out
    }

    /// Nothing if it is damaged or of an unknown kind. If it was part of a tunnel, the gap will tell.
    pub(super) fn decode(payload: &'b [u8]) -> Option<Self> {
        let (kind, mut rest) = payload.split_first()?;
        let rest = &mut rest;
        Some(match kind {
            0 => Self::Data(Field::take(rest).ok()?, rest),
            1 => Self::Credit(Field::take(rest).ok()?, Field::take(rest).ok()?),
            2 => Self::Open(Field::take(rest).ok()?),
            3 => Self::End(rest),
            4 => Self::Call,
            5 => Self::Here,
            6 => Self::Echo(Field::take(rest).ok()?),
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Packet;

    /// Released peers depend on these bytes.
    #[test]
    fn packets_have_the_bytes_of_version_1() {
        for (packet, bytes) in [
            (Packet::Data(300, b"hi"), &b"\x00\xAC\x02hi"[..]),
            (Packet::Credit(1, 128), b"\x01\x01\x80\x01"),
            (Packet::Open(7), b"\x02\x07"),
            (Packet::End(b"why"), b"\x03why"),
            (Packet::Call, b"\x04"),
            (Packet::Here, b"\x05"),
            (Packet::Echo(7), b"\x06\x07"),
        ] {
            assert_eq!(packet.encode(), bytes);
            assert_eq!(Packet::decode(bytes), Some(packet));
        }
        for damaged in [&b""[..], b"\x00", b"\x00\x80", b"\x01\x01", b"\x07"] {
            assert_eq!(Packet::decode(damaged), None);
        }
    }
}
