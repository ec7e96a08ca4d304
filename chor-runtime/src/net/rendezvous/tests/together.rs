//! An opener and its joiners, with their events in random order.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::*;
use crate::net::rendezvous::invitation::{acceptance, cast};
use crate::net::rendezvous::inviter::{self, Inviter, Location};
use crate::net::rendezvous::joiner::{self, Joiner};
use crate::net::wire::{Invite, Link, Partner};

/// What is on its way.
enum Due {
    Opener(inviter::Event),
    Joiner(usize, joiner::Event),
    Link(usize, Link),
}

#[derive(Default)]
struct World {
    due: Vec<Due>,
    joiners: BTreeMap<usize, (Joiner, Vec<Partner>)>,
    links: Vec<BTreeSet<usize>>,
    has_finished: bool,
}

impl World {
    fn accept(&mut self, invite: &Invite, rules: Rules) {
        for invited in &invite.invitees {
            let (me, cast) = (
                invited.participant.number,
                cast(&PROTOCOL, invite, invited).unwrap(),
            );
            let answer = Ok(acceptance(&cast, |_, _| true));
            self.due
                .push(Due::Opener(inviter::Event::Answered(me, answer)));
            let joiner = Joiner::new(cast, 0, &invited.peers, rules);
            self.joiners.insert(me, (joiner, invited.peers.clone()));
        }
    }

    fn act(&mut self, action: inviter::Action, rules: Rules, rng: &mut Rng) {
        match action {
            inviter::Action::Find(query) => {
                let locate = |process| {
                    let (rank, address) = ((rng.u64(..4), 0), None);
                    (
                        process,
                        Location {
                            rank,
                            address,
                            is_pooled: false,
                        },
                    )
                };
                let found = query.wanted.into_iter().map(locate).collect();
                self.due.push(Due::Opener(inviter::Event::Found(found)));
            }
            inviter::Action::Invite(invite) => self.accept(&invite, rules),
            inviter::Action::Watch(_) => {}
            inviter::Action::PassOver(..) => panic!("there is no pool"),
            inviter::Action::Cancel(failure) => panic!("{failure}"),
            inviter::Action::Start(starts) => {
                for inviter::StartMessage {
                    to: process,
                    bytes: start,
                    is_answered: answers,
                } in starts
                {
                    assert_eq!(answers, !self.joiners[&process].1.is_empty());
                    let start = Due::Joiner(process, joiner::Event::Opener(Ok(start)));
                    self.due.extend(answers.then_some(start));
                }
            }
            inviter::Action::Finish => self.has_finished = true,
        }
    }

    fn tell(&mut self, process: usize, event: joiner::Event) {
        let (joiner, _) = self.joiners.get_mut(&process).unwrap();
        joiner.handle(event, seconds(0)).unwrap();
        while let Some(action) = joiner.next_action() {
            self.due.push(match action {
                joiner::Action::Link { link, .. } => Due::Link(process, link),
                joiner::Action::Finish(ready) => {
                    Due::Opener(inviter::Event::Answered(process, Ok(ready)))
                }
            });
        }
    }

    fn link(&mut self, from: usize, link: &Link) {
        let (number, token) = (from, link.token);
        assert!(
            self.joiners[&link.to]
                .1
                .contains(&Partner { number, token })
        );
        self.links.push([from, link.to].into());
        self.due
            .push(Due::Joiner(link.to, joiner::Event::Linked(from)));
        let answer = joiner::Event::Dialled(link.to, Ok(accepted()));
        self.due.push(Due::Joiner(from, answer));
    }
}

#[test]
fn a_run_starts_when_each_pair_has_exactly_one_link() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let (workers, rules) = (rng.usize(..6), [BY_ADDRESS, BY_NODE][rng.usize(..2)]);
        let (mut opener, mut world) = (
            Inviter::new(plan(workers), rules, TIMEOUT),
            World::default(),
        );
        loop {
            while let Some(action) = opener.next_action() {
                world.act(action, rules, &mut rng);
            }
            if world.has_finished {
                break;
            }
            assert!(!world.due.is_empty(), "seed {seed} is stuck");
            match world.due.swap_remove(rng.usize(..world.due.len())) {
                Due::Opener(event) => opener.handle(event, seconds(0)).unwrap(),
                Due::Joiner(process, event) => world.tell(process, event),
                Due::Link(from, link) => world.link(from, &link),
            }
        }
        assert!(world.due.is_empty(), "seed {seed} starts early");
        let pairs = workers * workers.saturating_sub(1) / 2;
        assert_eq!(world.links.len(), pairs, "seed {seed}");
        assert_eq!(BTreeSet::from_iter(world.links).len(), pairs, "seed {seed}");
    }
}
