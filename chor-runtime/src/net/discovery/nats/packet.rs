//! The payloads of NATS messages.

use crate::net::wire::Field;

/// The most bytes before the data of a packet: its kind and two numbers.
pub(super) const HEAD: usize = 21;

/// The most data in one packet.
pub(super) const MAX_DATA: usize = 128 << 10;

/// Data may be sent while the cost of that not yet credited is below this. The session's windows are
/// not enough: they let a message of any size through at once, and a server drops a client that
/// falls behind.
pub(super) const WINDOW: usize = 512 << 10;

/// The flag in an Open of a dialler that can send packets again.
pub(super) const RESENDS: u64 = 1;

/// What `length` bytes of data take from the window. The constant bounds the number of packets too.
pub(super) fn cost(length: usize) -> usize {
    length + 256
}

/// The place of a packet in its tunnel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Head {
    pub(super) number: u64,
    /// How many packets its sender has received in order. Only a tunnel that resends says so.
    pub(super) received: Option<u64>,
}

/// Where one end of a tunnel stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Status {
    pub(super) sent: u64,
    pub(super) received: u64,
    /// How many packets it wants again, from number `received` on.
    pub(super) missing: u64,
    pub(super) wants_answer: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Packet<'b> {
    /// The next bytes of the stream.
    Data(Head, &'b [u8]),
    /// An amount.
    Credit(Head, usize),
    /// Starts a tunnel, from this node and with these flags.
    Open(u64, u64),
    /// Ends a tunnel, for this reason.
    End(&'b [u8]),
    /// Asks all replicas of a process to answer.
    Call,
    Here,
    /// From a node to itself, with a number.
    Echo(u64),
    Status(Status),
    /// Asks the replicas whose fingerprint is not this one for their outline.
    Which(u128),
    /// The length of an outline, and as much of it as fits.
    Outline(usize, &'b [u8]),
}

impl<'b> Packet<'b> {
    pub(super) fn encode(self) -> Vec<u8> {
        let (kind, rest) = match self {
            Self::Data(head, data) => (if head.received.is_some() { 7 } else { 0 }, data),
            Self::Credit(head, _) => (if head.received.is_some() { 8 } else { 1 }, &[][..]),
            Self::Open(..) => (2, &[][..]),
            Self::End(reason) => (3, reason),
            Self::Call => (4, &[][..]),
            Self::Here => (5, &[][..]),
            Self::Echo(_) => (6, &[][..]),
            Self::Status(_) => (9, &[][..]),
            Self::Which(_) => (10, &[][..]),
            Self::Outline(_, outline) => (11, outline),
        };
        let mut out = Vec::with_capacity(HEAD + rest.len());
        out.push(kind);
        if let Self::Data(head, _) | Self::Credit(head, _) = self {
            head.number.put(&mut out);
            head.received.inspect(|received| received.put(&mut out));
        }
        match self {
            Self::Credit(_, number) | Self::Outline(number, _) => number.put(&mut out),
            Self::Open(node, flags) => (node, flags).put(&mut out),
            Self::Echo(number) => number.put(&mut out),
            Self::Status(status) => {
                (status.sent, status.received).put(&mut out);
                (status.missing, u64::from(status.wants_answer)).put(&mut out);
            }
            Self::Which(fingerprint) => fingerprint.put(&mut out),
            Self::Data(..) | Self::End(_) | Self::Call | Self::Here => {}
        }
        out.extend(rest);
        out
    }

    /// Nothing if it is damaged or of an unknown kind. If it was part of a tunnel, the gap will tell.
    pub(super) fn decode(payload: &'b [u8]) -> Option<Self> {
        let (&kind, mut rest) = payload.split_first()?;
        let rest = &mut rest;
        let number = |rest: &mut &[u8]| u64::take(rest).ok();
        let head = |rest: &mut &[u8]| {
            Some(Head {
                number: number(rest)?,
                received: if kind < 7 { None } else { Some(number(rest)?) },
            })
        };
        Some(match kind {
            0 | 7 => Self::Data(head(rest)?, rest),
            1 | 8 => Self::Credit(head(rest)?, Field::take(rest).ok()?),
            2 => Self::Open(number(rest)?, number(rest).unwrap_or(0)),
            3 => Self::End(rest),
            4 => Self::Call,
            5 => Self::Here,
            6 => Self::Echo(number(rest)?),
            9 => Self::Status(Status {
                sent: number(rest)?,
                received: number(rest)?,
                missing: number(rest)?,
                wants_answer: number(rest)? & 1 == 1,
            }),
            10 => Self::Which(Field::take(rest).ok()?),
            11 => Self::Outline(Field::take(rest).ok()?, rest),
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Head, Packet, Status};

    /// Released peers depend on these bytes.
    #[test]
    fn packets_have_the_bytes_of_version_1() {
        let head = |number, received| Head { number, received };
        let status = Status {
            sent: 4,
            received: 3,
            missing: 2,
            wants_answer: true,
        };
        for (packet, bytes) in [
            (Packet::Data(head(300, None), b"hi"), &b"\x00\xAC\x02hi"[..]),
            (Packet::Credit(head(1, None), 128), b"\x01\x01\x80\x01"),
            (Packet::Open(7, 1), b"\x02\x07\x01"),
            (Packet::End(b"why"), b"\x03why"),
            (Packet::Call, b"\x04"),
            (Packet::Here, b"\x05"),
            (Packet::Echo(7), b"\x06\x07"),
            (Packet::Data(head(1, Some(2)), b"hi"), b"\x07\x01\x02hi"),
            (Packet::Credit(head(1, Some(2)), 3), b"\x08\x01\x02\x03"),
            (Packet::Status(status), b"\x09\x04\x03\x02\x01"),
            (Packet::Which(7), b"\x0A\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x07"),
            (Packet::Outline(9, b"pro"), b"\x0B\x09pro"),
        ] {
            assert_eq!(packet.encode(), bytes);
            assert_eq!(Packet::decode(bytes), Some(packet));
        }
        assert_eq!(Packet::decode(b"\x02\x07"), Some(Packet::Open(7, 0)));
        for damaged in [
            &b""[..],
            b"\0",
            b"\0\x80",
            b"\x01\x01",
            b"\x07\x01",
            b"\x0C",
        ] {
            assert_eq!(Packet::decode(damaged), None);
        }
    }
}
