mod lanes;
mod receipts;

use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use fastrand::Rng;

use super::exercise::exercise;
use super::*;
use crate::error::{ErrorKind, Failure};
use crate::net::wire::{Close, PIECE};
use crate::util::lock;

fn cx() -> Context<'static> {
    Context::from_waker(Waker::noop())
}

fn link(channel: ChannelId) -> Frame<'static> {
    Frame::Link(Link {
        channel,
        token: 0,
        to: 0,
        order: crate::protocol::order::Order::default(),
    })
}

fn failure() -> Arc<Failure> {
    Failure::new("p", ErrorKind::Failed, "why")
}

/// Two sessions, and the bytes on their way to each.
struct Pair {
    sides: [Session; 2],
    wires: [VecDeque<u8>; 2],
    buffers: [Vec<u8>; 2],
}

impl Pair {
    fn new(version: Version, channels: usize) -> Self {
        let sides = [true, false].map(|is_dialler| Session::new(is_dialler, version, 1 << 20));
        let mut pair = Self {
            sides,
            wires: Default::default(),
            buffers: Default::default(),
        };
        for _ in 0..channels {
            pair.sides[0].open(1, link);
        }
        pair.settle();
        pair
    }

    /// Moves up to `limit` bytes to side `to`, and says whether there were any.
    fn carry(&mut self, to: usize, limit: usize) -> bool {
        let mut written = Vec::new();
        let tail = self.sides[1 - to].take_output(&mut written);
        written.extend(tail.bytes());
        self.wires[to].extend(written);
        let count = limit.min(self.wires[to].len());
        self.buffers[to].extend(&self.wires[to].make_contiguous()[..count]);
        self.wires[to].drain(..count);
        let mut rest = &self.buffers[to][..];
        self.sides[to].arrive(&mut rest, &mut Vec::new()).unwrap();
        self.buffers[to] = rest.to_vec();
        count > 0 || self.sides[1 - to].has_output()
    }

    fn settle(&mut self) {
        while self.carry(0, usize::MAX) | self.carry(1, usize::MAX) {}
    }
}

/// Sends `byte` many times, in one of the ways that the session has. Gives what must arrive.
fn send_any(session: &mut Session, id: ChannelId, byte: u8, rng: &mut Rng) -> Arrival {
    let bytes = vec![
        byte;
        rng.choice([0, 1, 100, PIECE, PIECE + 1, 9 * PIECE])
            .unwrap()
    ];
    let (head, arrival) = match rng.u8(..3) {
        0 if session.version == Version::Two && !bytes.is_empty() => {
            lock(&session.buffer(id)).bytes.extend(&bytes);
            session.collect_later(id).unwrap();
            session.collect_all();
            return Arrival::Batch(bytes);
        }
        1 if !bytes.is_empty() => {
            let header = crate::encoding::fast::bytes_header(bytes.len()).unwrap();
            ([&[0], &header[..]].concat(), Arrival::Bytes(bytes.clone()))
        }
        _ => (Vec::new(), Arrival::Message(bytes.clone())),
    };
    session
        .send(id, Outgoing::Message(head, bytes.into()))
        .unwrap();
    arrival
}

#[test]
fn messages_arrive_whole_and_in_order_under_any_schedule() {
    for (seed, version) in (0..30).zip([Version::One, Version::Two].into_iter().cycle()) {
        let (mut rng, mut pair) = (Rng::with_seed(seed), Pair::new(version, 3));
        let mut expected: HashMap<_, VecDeque<Arrival>> = HashMap::new();
        for step in 0..u8::MAX {
            let (side, id) = (rng.usize(..2), rng.u64(..3));
            if pair.sides[side].poll_room(id, &mut cx()).is_ready() {
                // A group may send twice before it waits.
                for _ in 0..rng.u8(..3) {
                    let arrival = send_any(&mut pair.sides[side], id, step, &mut rng);
                    expected
                        .entry((1 - side, id))
                        .or_default()
                        .push_back(arrival);
                }
            }
            pair.carry(rng.usize(..2), rng.choice([1, 7, 5000, 300_000]).unwrap());
            if let Poll::Ready(message) = pair.sides[side].poll_receive(id, &mut cx()) {
                assert_eq!(
                    message.ok(),
                    expected.entry((side, id)).or_default().pop_front()
                );
            }
        }
        for ((side, id), messages) in expected {
            for message in messages {
                pair.settle();
                assert!(
                    matches!(pair.sides[side].poll_receive(id, &mut cx()), Poll::Ready(Ok(got)) if got == message)
                );
            }
        }
    }
}

#[test]
fn a_stalled_or_busy_channel_holds_up_no_other() {
    let mut pair = Pair::new(Version::Two, 2);
    pair.sides[0]
        .send(0, Outgoing::whole(vec![0; 1 << 20]))
        .unwrap();
    pair.sides[0].send(1, Outgoing::whole(vec![1])).unwrap();
    pair.carry(1, PIECE);
    assert!(pair.sides[1].poll_receive(1, &mut cx()).is_ready());
    pair.settle();
    assert!(pair.sides[0].poll_room(0, &mut cx()).is_pending());
    assert!(pair.sides[0].poll_room(1, &mut cx()).is_ready());
}

#[test]
fn a_flush_waits_for_the_peer_and_closed_channels_leave_nothing() {
    let mut pair = Pair::new(Version::One, 1);
    pair.sides[0]
        .send(0, Outgoing::whole(vec![0; 2 * PIECE]))
        .unwrap();
    pair.sides[0].send(0, Outgoing::whole(vec![1])).unwrap();
    pair.sides[0].close(0, failure);
    assert!(pair.sides[0].poll_flush(0, &mut cx()).is_pending());
    pair.settle();
    assert!(pair.sides[0].poll_flush(0, &mut cx()).is_ready());
    assert!(matches!(
        pair.sides[1].poll_receive(0, &mut cx()),
        Poll::Ready(Ok(_))
    ));
    assert!(matches!(
        pair.sides[1].poll_receive(0, &mut cx()),
        Poll::Ready(Err(Stop::Closed(_)))
    ));
    for side in &mut pair.sides {
        side.close(0, failure);
        side.release(0);
        assert!(side.channels.is_empty());
    }
}

#[test]
fn a_peer_that_breaks_a_limit_is_refused() {
    let violation = |frames: &mut dyn Iterator<Item = Frame<'_>>| {
        let mut bytes = Vec::new();
        link(0).put(&mut bytes);
        frames.for_each(|frame| frame.put(&mut bytes));
        Session::new(false, Version::One, 100)
            .arrive(&mut &bytes[..], &mut Vec::new())
            .unwrap_err()
            .0
    };
    let repeat = |count, frame: fn() -> Frame<'static>| violation(&mut (0..count).map(|_| frame()));
    assert!(repeat(2, || Frame::Piece(0, &[0; 60], false)).contains("size limit"));
    assert!(repeat(5000, || Frame::Piece(0, &[], true)).contains("had credit for"));
    assert!(
        repeat(1, || Frame::Credit(Credit {
            channel: 0,
            amount: 1
        }))
        .contains("gave credit")
    );
    assert!(repeat(1, || Frame::Batch(0, &[])).contains("unknown type"));
    let short = [
        Frame::Piece(0, b"\x00\xC6\0\0\0\x02", false),
        Frame::Piece(0, b"x", true),
    ];
    assert!(violation(&mut short.into_iter()).contains("not as long as it says"));
    assert!(repeat(1, || Frame::Piece(0, b"\x00\xC6\0\0\0\x60", false)).contains("size limit"));
    assert!(repeat(1, || link(0)).contains("out of turn"));
    assert!(repeat(1_000_000, || Frame::Flush(0)).contains("without reading"));
}

#[test]
fn damaged_streams_never_panic_a_session() {
    let mut valid = vec![0];
    let frames = [
        link(0),
        Frame::Piece(0, b"\x00\x92\x01", false),
        Frame::Piece(0, b"\xA1x", true),
        Frame::Flush(0),
        link(1),
        Frame::Piece(1, b"\x01Label", true),
        Frame::Batch(1, b"\x02\x00\x07"),
        Frame::Piece(0, b"\x00\xC6\0\0\0\x01", false),
        Frame::Piece(0, b"x", true),
        Frame::Flushed(0),
        Frame::Close(Close::new(1, &failure())),
        Frame::Goodbye("bye".to_owned()),
    ];
    frames.iter().for_each(|frame| frame.put(&mut valid));
    assert_eq!(exercise(&valid), 4);
    for seed in 0..20_000 {
        let (mut rng, mut bytes) = (Rng::with_seed(seed), valid.clone());
        for _ in 0..rng.u8(1..4) {
            let (position, byte) = (rng.usize(..bytes.len()), rng.u8(..) >> rng.u8(..8));
            match rng.u8(..3) {
                0 => bytes[position] = byte,
                1 => bytes.insert(position, byte),
                _ => drop(bytes.remove(position)),
            }
        }
        assert!(exercise(&bytes) <= bytes.len() / 3);
    }
}

#[test]
fn only_small_answers_to_many_channels_wait_for_each_other() {
    let mut pair = Pair::new(Version::Two, CROWD);
    let mut hear = |ids: &[ChannelId]| {
        for &id in ids {
            pair.sides[0].send(id, Outgoing::whole(vec![1])).unwrap();
        }
        pair.settle();
        pair.sides[1].is_crowded()
    };
    let all: Vec<ChannelId> = (0..).take(CROWD).collect();
    assert!(!hear(&all[1..]));
    assert!(!hear(&[0; 2 * CROWD]));
    assert!(hear(&all));
    for size in [PIECE, 9 * PIECE] {
        let large = Outgoing::whole(vec![1; size]);
        pair.sides[1].send(0, large).unwrap();
        assert!(!pair.sides[1].is_crowded());
        pair.settle();
    }
}

#[test]
fn an_answer_spares_its_asker_the_round_trip_of_a_flush() {
    let mut pair = Pair::new(Version::Two, 1);
    for side in [0, 1] {
        lock(&pair.sides[side].buffer(0)).bytes.push(7);
        pair.sides[side].collect(0).unwrap();
        pair.settle();
        assert!(pair.sides[1 - side].poll_receive(0, &mut cx()).is_ready());
    }
    assert!(pair.sides[1].poll_flush(0, &mut cx()).is_pending());
    pair.settle();
    assert!(pair.sides[0].is_quiet(0));
    pair.sides[0].confirm(0);
    assert!(pair.sides[0].poll_flush(0, &mut cx()).is_ready());
    assert!(!pair.sides[0].has_output());
}
