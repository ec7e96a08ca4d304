//! When a process that has accepted is ready, and whom it blames.

use super::*;
use crate::net::rendezvous::invitation::cast;
use crate::net::rendezvous::joiner::{Action, Event, Joiner};
use crate::net::wire::{Invite, Start};

/// Process 2, whose peers are 3 and 4.
fn joiner(rules: Rules) -> Joiner {
    let invite = plan(3).invite(&[2], 0).unwrap();
    let cast = cast(&PROTOCOL, &invite, &invite.invitees[0]).unwrap();
    Joiner::new(cast, 0, &invite.invitees[0].peers, rules)
}

/// It is to dial process 3, on node 33.
fn start() -> Event {
    let (dials, patience) = (vec![3], 5000);
    Event::Opener(says(
        kind::START,
        &(Start { dials, patience }, vec![33_u64]),
    ))
}

fn step(joiner: &mut Joiner, event: Event) -> Option<Action> {
    joiner.handle(event, seconds(1)).unwrap();
    joiner.next_action()
}

#[test]
fn it_dials_as_it_is_told_and_waits_for_the_rest() {
    for rules in [BY_ADDRESS, BY_NODE] {
        let mut joiner = joiner(rules);
        let Some(Action::Link {
            link,
            node,
            deadline,
        }) = step(&mut joiner, start())
        else {
            panic!("it does not dial");
        };
        assert_eq!((link.to, node, deadline), (3, Some(33), seconds(6)));
        assert!(step(&mut joiner, Event::Dialled(3, Ok(accepted()))).is_none());
        assert!(matches!(
            step(&mut joiner, Event::Linked(4)),
            Some(Action::Finish(_))
        ));
    }
}

#[test]
fn a_link_is_tried_again_only_as_the_rules_allow() {
    let mut joiner = joiner(BY_NODE);
    step(&mut joiner, start());
    assert!(matches!(
        step(&mut joiner, Event::Dialled(3, Ok(lost()))),
        Some(Action::Link { .. })
    ));
    assert!(step(&mut joiner, Event::Dialled(3, Ok(lost()))).is_none());
    let outcome = joiner.handle(Event::Timeout, joiner.deadline().unwrap());
    assert_fails(outcome, "workers[1]", ErrorKind::Disconnected, "closed");
}

#[test]
fn the_opener_may_name_the_true_origin_of_a_failed_link() {
    let mut joiner = joiner(BY_ADDRESS);
    step(&mut joiner, start());
    assert!(step(&mut joiner, Event::Dialled(3, Ok(lost()))).is_none());
    assert!(joiner.deadline() > Some(seconds(1)));
    let outcome = joiner.handle(
        Event::Opener(closed("clerk", ErrorKind::Panicked)),
        seconds(1),
    );
    assert_fails(outcome, "clerk", ErrorKind::Panicked, "why");
}

#[test]
fn a_token_in_use_matters_only_for_a_link_that_is_awaited() {
    let start_after = |peer| {
        let mut joiner = joiner(BY_ADDRESS);
        assert!(step(&mut joiner, Event::TokenInUse(peer)).is_none());
        joiner.handle(start(), seconds(1))
    };
    start_after(3).unwrap();
    assert_fails(start_after(4), "boss", ErrorKind::Refused, "token");
}

#[test]
fn an_invitation_must_fit_the_protocol() {
    let damages: [fn(&mut Invite); 5] = [
        |invite| invite.sizes.truncate(2),
        |invite| invite.sizes[1] = 2,
        |invite| invite.opener.declared = "clerk".into(),
        |invite| invite.invitees[0].peers[0].number = 2,
        |invite| invite.invitees[0].peers[0].number = 5,
    ];
    for damage in damages {
        let mut invite = plan(3).invite(&[2], 0).unwrap();
        damage(&mut invite);
        assert!(cast(&PROTOCOL, &invite, &invite.invitees[0]).is_none());
    }
}
