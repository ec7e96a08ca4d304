//! Feeds arbitrary bytes to a session, for the property test and the fuzzer.

use std::task::{Context, Poll, Waker};

use super::{Arrival, Frame, Outgoing, Request, Session, Version};
use crate::encoding::decode;

/// Plays a node that accepts every channel and echoes what it reads. The bytes arrive in pieces whose
/// size the first sets. Gives the number of messages read.
///
/// # Panics
///
/// If the session writes something that is not a frame.
#[must_use]
pub fn exercise(bytes: &[u8]) -> usize {
    let Some((&size, bytes)) = bytes.split_first() else {
        return 0;
    };
    let cx = &mut Context::from_waker(Waker::noop());
    let mut session = Session::new(false, Version::Two, 1000);
    let (mut buffer, mut channels, mut messages) = (Vec::new(), Vec::new(), 0);
    for piece in bytes.chunks(usize::from(size) + 1) {
        buffer.extend(piece);
        let (mut rest, mut requests) = (&buffer[..], Vec::new());
        if session.arrive(&mut rest, &mut requests).is_err() {
            break;
        }
        buffer = rest.to_vec();
        channels.extend(requests.into_iter().flat_map(|request| match request {
            Request::Invite(invite) => {
                invite.channel..invite.channel + invite.invitees.len() as u64
            }
            Request::Link(link) | Request::EarlyLink(link) => link.channel..link.channel + 1,
        }));
        for &id in &channels {
            while let Poll::Ready(Ok(arrival)) = session.poll_receive(id, cx) {
                let (Arrival::Message(message) | Arrival::Bytes(message) | Arrival::Batch(message)) =
                    arrival;
                let _ = decode::<serde::de::IgnoredAny>(message.get(1..).unwrap_or_default(), 128);
                let _ = session.send(id, Outgoing::whole(message));
                let _ = session.poll_flush(id, cx);
                messages += 1;
            }
        }
        let mut written = Vec::new();
        let tail = session.take_output(&mut written);
        written.extend(tail.bytes());
        let mut rest = &written[..];
        while !rest.is_empty() {
            assert!(matches!(Frame::take(&mut rest), Ok(Some(_))));
        }
    }
    messages
}
