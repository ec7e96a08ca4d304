//! Whom the opener asks when, and whom it blames.

use super::*;
use crate::net::connection::PATIENCE;
use crate::net::rendezvous::inviter::{
    Action, Event, Excuse, Inviter, Location, Query, StartMessage,
};
use crate::net::wire::Start;

/// Nodes from this id on are replicas.
const POOL: u64 = 100;

/// One that has been told the `nodes` of the clerk and the workers.
fn opener(rules: Rules, nodes: &[u64]) -> Inviter {
    let mut opener = Inviter::new(plan(nodes.len() - 1), rules, TIMEOUT);
    assert_eq!(
        query(&mut opener).wanted,
        (1..=nodes.len()).collect::<Vec<_>>()
    );
    find(&mut opener, (1..).zip(nodes.iter().copied()));
    opener
}

fn find(opener: &mut Inviter, nodes: impl IntoIterator<Item = (usize, u64)>) {
    let found = nodes.into_iter().map(|(process, node)| {
        let (rank, address) = ((node, 0), Some(format!("host{node}").into()));
        (
            process,
            Location {
                rank,
                address,
                is_pooled: node >= POOL,
            },
        )
    });
    opener
        .handle(Event::Found(found.collect()), seconds(0))
        .unwrap();
}

#[track_caller]
fn query(opener: &mut Inviter) -> Query {
    match opener.next_action() {
        Some(Action::Find(query)) => query,
        other => panic!("{other:?}"),
    }
}

/// The processes of the next invitation, which must be all that is to do.
#[track_caller]
fn invited(opener: &mut Inviter) -> Vec<usize> {
    match (opener.next_action(), opener.next_action()) {
        (Some(Action::Invite(invite)), None) => {
            let invitees = invite.invitees.iter();
            invitees.map(|invitee| invitee.participant.number).collect()
        }
        other => panic!("{other:?}"),
    }
}

fn answer_as(opener: &mut Inviter, process: usize, answer: Answer) -> Delivery<()> {
    opener.handle(Event::Answered(process, answer), seconds(0))
}

#[track_caller]
fn accept(opener: &mut Inviter, process: usize) {
    answer_as(opener, process, accepted()).unwrap();
    assert!(matches!(opener.next_action(), Some(Action::Watch(watched)) if watched == process));
}

fn later() -> Answer {
    says(kind::LATER, &"it is shutting down".to_owned())
}

/// The clerk on node 20 has accepted, and the worker's node 30 has been replaced by `node`.
fn replaced(rules: Rules, node: u64) -> Inviter {
    let mut opener = opener(rules, &[20, 30]);
    assert_eq!(invited(&mut opener), [1]);
    accept(&mut opener, 1);
    assert_eq!(invited(&mut opener), [2]);
    answer_as(&mut opener, 2, later()).unwrap();
    let (wanted, last, gone) = (vec![2], Some((20, 0)), Some(2));
    assert_eq!(query(&mut opener), Query { wanted, last, gone });
    find(&mut opener, [(2, node)]);
    opener
}

#[track_caller]
fn assert_starts_anew(opener: &mut Inviter) {
    assert!(
        matches!(opener.next_action(), Some(Action::Cancel(failure)) if failure.kind == ErrorKind::Cancelled)
    );
    let (wanted, last, gone) = (vec![1, 2], None, None);
    assert_eq!(query(opener), Query { wanted, last, gone });
}

#[test]
fn nodes_are_invited_one_at_a_time_by_id() {
    let mut opener = opener(BY_ADDRESS, &[30, 10, 20, 10]);
    assert_eq!(invited(&mut opener), [2, 4]);
    accept(&mut opener, 4);
    assert!(opener.next_action().is_none());
    accept(&mut opener, 2);
    assert_eq!(invited(&mut opener), [3]);
    accept(&mut opener, 3);
    assert_eq!(invited(&mut opener), [1]);
}

#[test]
fn with_no_links_the_start_needs_no_answer() {
    let mut opener = opener(BY_ADDRESS, &[10]);
    assert_eq!(invited(&mut opener), [1]);
    opener
        .handle(Event::Answered(1, accepted()), seconds(12))
        .unwrap();
    let (dials, patience) = (Vec::new(), 18_000);
    let expected = [StartMessage {
        to: 1,
        bytes: message(kind::START, &Start { dials, patience }),
        is_answered: false,
    }];
    let actions: Vec<_> = std::iter::from_fn(|| opener.next_action()).collect();
    assert!(
        matches!(&actions[..], [Action::Watch(1), Action::Start(starts), Action::Finish] if *starts == expected)
    );
}

#[test]
fn a_replacement_in_order_is_just_invited() {
    let mut opener = replaced(BY_ADDRESS, 25);
    assert_eq!(invited(&mut opener), [2]);
    assert_eq!(opener.deadline(), TIMEOUT);
}

#[test]
fn a_replacement_out_of_order_has_only_its_grace() {
    assert_starts_anew(&mut replaced(BY_ADDRESS, 15));

    let mut opener = replaced(BY_NODE, 15);
    assert_eq!(invited(&mut opener), [2]);
    assert_eq!(opener.deadline(), BY_NODE.grace);
    opener.handle(Event::Timeout, BY_NODE.grace).unwrap();
    assert_starts_anew(&mut opener);
}

#[test]
fn a_node_that_goes_is_not_replaced_late_or_after_it_has_accepted() {
    let mut late = opener(BY_ADDRESS, &[10]);
    let outcome = late.handle(Event::Answered(1, later()), Duration::from_millis(29_900));
    assert_fails(outcome, "clerk", ErrorKind::Unreachable, "shutting down");

    let mut shared = opener(BY_ADDRESS, &[10, 10]);
    assert_eq!(invited(&mut shared), [1, 2]);
    accept(&mut shared, 1);
    assert_fails(
        answer_as(&mut shared, 2, lost()),
        "workers[0]",
        ErrorKind::Disconnected,
        "closed",
    );
}

#[test]
fn one_who_has_accepted_may_say_nothing_more() {
    for (answer, kind) in [
        (closed("", ErrorKind::Dropped), ErrorKind::Dropped),
        (lost(), ErrorKind::Disconnected),
        (accepted(), ErrorKind::Mismatch),
    ] {
        assert_fails(
            replaced(BY_ADDRESS, 25).handle(Event::Left(1, answer), seconds(0)),
            "clerk",
            kind,
            "",
        );
    }
}

#[test]
fn a_timeout_names_all_who_were_asked_and_are_silent() {
    let mut opener = opener(BY_ADDRESS, &[10, 10, 10]);
    assert_eq!(invited(&mut opener), [1, 2, 3]);
    accept(&mut opener, 2);
    let words = "at host10 within 30s, nor did `workers[1]`";
    assert_fails(
        opener.handle(Event::Timeout, TIMEOUT),
        "clerk",
        ErrorKind::Unreachable,
        words,
    );
}

#[test]
fn two_who_talk_need_one_address_and_their_links_in_time() {
    let both_accept = |reached: Vec<usize>| {
        let mut opener = opener(BY_ADDRESS, &[10, 20, 20]);
        answer_as(&mut opener, 1, accepted()).unwrap();
        answer_as(&mut opener, 2, says(kind::ACCEPTED, &vec![0_usize])).unwrap();
        (
            answer_as(&mut opener, 3, says(kind::ACCEPTED, &reached)),
            opener,
        )
    };
    assert_fails(
        both_accept(vec![0]).0,
        "workers[1]",
        ErrorKind::Unreachable,
        "neither node",
    );

    let (outcome, mut opener) = both_accept(vec![2]);
    outcome.unwrap();
    answer_as(&mut opener, 2, says(kind::READY, &Vec::<usize>::new())).unwrap();
    assert!(opener.deadline() > TIMEOUT);
    let outcome = opener.handle(Event::Timeout, opener.deadline());
    assert_fails(outcome, "workers[1]", ErrorKind::Unreachable, "its links");
}

#[track_caller]
fn excuse(opener: &mut Inviter, process: usize) -> Excuse {
    match opener.next_action() {
        Some(Action::PassOver(passed, excuse)) if passed == process => excuse,
        other => panic!("{other:?}"),
    }
}

#[test]
fn only_a_replica_is_passed_over_for_a_refusal() {
    let mut single = opener(BY_ADDRESS, &[10]);
    assert_fails(
        answer_as(&mut single, 1, closed("", ErrorKind::Refused)),
        "clerk",
        ErrorKind::Refused,
        "why",
    );

    let mut pooled = opener(BY_ADDRESS, &[POOL]);
    assert_eq!(invited(&mut pooled), [1]);
    answer_as(&mut pooled, 1, closed("", ErrorKind::Refused)).unwrap();
    assert!(matches!(excuse(&mut pooled, 1), Excuse::Refused(_)));
    assert_eq!(query(&mut pooled).wanted, [1]);
}

#[test]
fn a_slow_replica_becomes_a_standby_unless_its_queue_moves() {
    let mut opener = opener(BY_NODE, &[POOL]);
    assert_eq!(
        (invited(&mut opener), opener.deadline()),
        (vec![1], PATIENCE)
    );
    opener.handle(Event::Queued, PATIENCE).unwrap();
    assert!(opener.next_action().is_none() && opener.deadline() == 2 * PATIENCE);
    opener.handle(Event::Queued, TIMEOUT / 4).unwrap();
    assert!(matches!(excuse(&mut opener, 1), Excuse::Standby));
    assert_eq!(query(&mut opener).wanted, [1]);
    assert_fails(
        opener.handle(Event::Timeout, TIMEOUT),
        "clerk",
        ErrorKind::Unreachable,
        "did not accept",
    );
}

#[test]
fn a_standby_out_of_order_has_only_a_grace_which_doubles() {
    let mut opener = opener(BY_NODE, &[POOL, 20 + POOL]);
    for grace in [BY_NODE.grace, 2 * BY_NODE.grace] {
        // The clerk's first replica is slow, and its second comes after the worker and is slow too.
        assert_eq!(invited(&mut opener), [1]);
        opener.handle(Event::Timeout, PATIENCE).unwrap();
        assert!(matches!(excuse(&mut opener, 1), Excuse::Standby));
        query(&mut opener);
        find(&mut opener, [(1, 30 + POOL), (2, 20 + POOL)]);
        assert_eq!(invited(&mut opener), [2]);
        accept(&mut opener, 2);
        assert_eq!(invited(&mut opener), [1]);
        opener.handle(Event::Timeout, PATIENCE).unwrap();
        excuse(&mut opener, 1);
        assert_eq!(
            (query(&mut opener).wanted, opener.deadline()),
            (vec![1], grace)
        );
        opener.handle(Event::Timeout, grace).unwrap();
        assert_starts_anew(&mut opener);
        find(&mut opener, [(1, POOL), (2, 20 + POOL)]);
    }
}

#[test]
fn one_who_has_accepted_may_withdraw() {
    let mut opener = replaced(BY_ADDRESS, 25);
    assert_eq!(invited(&mut opener), [2]);
    opener.handle(Event::Left(1, later()), seconds(1)).unwrap();
    assert_starts_anew(&mut opener);
}
