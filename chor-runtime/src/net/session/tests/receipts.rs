//! What a flush takes as proof, and what a receiver waits for.

use super::*;

fn flush(session: &mut Session) -> Poll<bool> {
    session.poll_flush(0, &mut cx()).map(|proof| proof.is_ok())
}

fn lose(session: &mut Session, ending: Ending) {
    let cause = "why".into();
    session.lose(Loss { cause, ending });
}

/// Side 0 has sent a message of this size, which has yet to be carried.
fn sent(size: usize, channels: usize) -> Pair {
    let mut pair = Pair::new(Version::Two, channels);
    let message = Outgoing::whole(vec![1; size]);
    pair.sides[0].send(0, message).unwrap();
    pair
}

/// The same once side 1 has read it.
fn read(channels: usize) -> Pair {
    let mut pair = sent(1, channels);
    pair.settle();
    assert!(pair.sides[1].poll_receive(0, &mut cx()).is_ready());
    pair
}

#[test]
fn only_a_peer_without_receipts_may_leave_without_a_word() {
    // A large message is never written here, so not even that peer can have it.
    for (gives_receipts, size) in [(true, 1), (false, 1), (false, 2 * PIECE)] {
        for ending in [
            None,
            Some(Ending::Hangup),
            Some(Ending::Goodbye),
            Some(Ending::Here),
        ] {
            let mut pair = sent(size, 1);
            pair.sides[0].peer_gives_receipts = gives_receipts;
            match ending {
                Some(ending) => lose(&mut pair.sides[0], ending),
                None => {
                    pair.sides[1].close(0, failure);
                    pair.carry(0, usize::MAX);
                }
            }
            let may_have_left = matches!(ending, None | Some(Ending::Hangup));
            let expected = !gives_receipts && size == 1 && may_have_left;
            assert_eq!(flush(&mut pair.sides[0]), Poll::Ready(expected));
        }
    }
}

#[test]
fn a_batch_that_never_left_is_an_error_with_any_peer() {
    let mut pair = Pair::new(Version::Two, 1);
    pair.sides[0].peer_gives_receipts = false;
    lock(&pair.sides[0].buffer(0)).bytes.push(7);
    lose(&mut pair.sides[0], Ending::Hangup);
    assert_eq!(flush(&mut pair.sides[0]), Poll::Ready(false));
}

#[test]
fn the_answer_of_a_closed_channel_is_no_proof() {
    // Its `Close` may be behind a large message.
    for size in [1, 2 * PIECE] {
        let mut pair = sent(1, 1);
        let message = Outgoing::whole(vec![1; size]);
        pair.sides[1].send(0, message).unwrap();
        pair.sides[1].close(0, failure);
        assert!(flush(&mut pair.sides[0]).is_pending());
        pair.carry(1, usize::MAX);
        pair.settle();
        assert_eq!(flush(&mut pair.sides[0]), Poll::Ready(false));
    }
}

#[test]
fn two_sides_that_close_behind_large_messages_wait_for_nothing() {
    let mut pair = sent(1, 1);
    let message = Outgoing::whole(vec![1; 1 << 20]);
    pair.sides[1].send(0, message).unwrap();
    pair.sides[1].close(0, failure);
    for _ in 0..2 {
        assert!(flush(&mut pair.sides[0]).is_pending());
        pair.carry(1, usize::MAX);
        pair.sides[0].close(0, failure);
    }
    pair.settle();
    assert!(pair.sides.iter_mut().all(|side| flush(side).is_ready()));
}

#[test]
fn a_lost_answer_from_the_start_of_a_run_fails_nothing_here() {
    let mut pair = Pair::new(Version::Two, 1);
    pair.sides[1].send_setup(0, &[4], false).unwrap();
    assert!(flush(&mut pair.sides[1]).is_pending());
    lose(&mut pair.sides[1], Ending::Here);
    assert_eq!(flush(&mut pair.sides[1]), Poll::Ready(true));
}

#[test]
fn a_receiver_waits_until_its_receipt_has_arrived() {
    let mut pair = read(1);
    assert!(flush(&mut pair.sides[1]).is_pending());
    pair.settle();
    assert_eq!(flush(&mut pair.sides[1]), Poll::Ready(true));
    lose(&mut pair.sides[0], Ending::Hangup);
    assert_eq!(flush(&mut pair.sides[0]), Poll::Ready(true));
}

#[test]
fn a_channel_is_quiet_only_alone_and_while_its_sender_waits() {
    for channels in [1, 2] {
        let mut pair = read(channels);
        assert!(!pair.sides[1].is_quiet(0));
        assert!(flush(&mut pair.sides[0]).is_pending());
        pair.settle();
        assert_eq!(pair.sides[1].is_quiet(0), channels == 1);
        pair.sides[0].send(0, Outgoing::whole(vec![1])).unwrap();
        pair.settle();
        assert!(!pair.sides[1].is_quiet(0));
    }
}

/// Side 1 has read a message and asked its relay, which is late.
fn bypassed() -> (Pair, Vec<(ChannelId, u64)>) {
    let mut pair = read(1);
    pair.sides[1].relayed = Some(Vec::new());
    assert!(flush(&mut pair.sides[1]).is_pending());
    let late = pair.sides[1].take_relayed();
    let flushes = pair.sides[1].bypass_relay(late);
    assert!(flush(&mut pair.sides[1]).is_pending());
    (pair, flushes)
}

#[test]
fn a_late_relay_still_confirms_a_receipt() {
    let (mut pair, flushes) = bypassed();
    pair.sides[1].restore_relay(&flushes);
    assert_eq!(flush(&mut pair.sides[1]), Poll::Ready(true));
}

#[test]
fn the_peer_stands_in_for_a_late_relay_whose_answer_is_not_for_the_next_run() {
    let (mut pair, flushes) = bypassed();
    pair.settle();
    assert_eq!(flush(&mut pair.sides[1]), Poll::Ready(true));

    pair.sides[0].send(0, Outgoing::whole(vec![1])).unwrap();
    pair.settle();
    assert!(pair.sides[1].poll_receive(0, &mut cx()).is_ready());
    assert!(flush(&mut pair.sides[1]).is_pending());
    assert!(!pair.sides[1].has_relayed());
    pair.sides[1].restore_relay(&flushes);
    assert!(flush(&mut pair.sides[1]).is_pending());
    pair.settle();
    assert_eq!(flush(&mut pair.sides[1]), Poll::Ready(true));
}
