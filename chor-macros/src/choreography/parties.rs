//! Who takes part in the blocks of a `try` or a `par`, and who may talk to whom there. Both ends of a pair count
//! such a block, so the answer must not depend on which of them asks.

use std::collections::BTreeSet;

use super::reports::must_report;
use super::{Block, Choreography, Kind, Seat, Statement, Summary, Told, Try, Who, walk_with_calls};

/// What is known of a choreography once `notify _` is settled.
#[derive(Clone, Copy)]
pub struct Parties<'c, 't> {
    pub choreography: &'c Choreography,
    pub told: &'t Told,
}

/// A process that hears the verdict of a `try`, and whether it must report that it is done.
pub type Follower = (Who, bool);

/// Seen from outside, a binder that is not among the `members` around a block stands for its whole family.
pub(super) fn from_outside(who: Who, members: &[Who]) -> Who {
    if who.seat == Seat::All || members.contains(&who) {
        who
    } else {
        Who::all(who.process)
    }
}

impl Parties<'_, '_> {
    /// Those who have a step in `block`, or are told of a choice there.
    pub(super) fn named_inside(self, block: &[Statement]) -> BTreeSet<Who> {
        let Summary {
            mut named,
            inferring,
            ..
        } = Summary::with_calls(block, &self.choreography.defs);
        let told = self.told.iter();
        let told = told.filter(|(choice, _)| inferring.contains(choice));
        named.extend(told.map(|(_, who)| *who));
        named
    }

    /// The same as seen from where the binders `members` are around it.
    fn named(self, block: &Block, members: &[Who]) -> BTreeSet<Who> {
        let all = self.named_inside(block).into_iter();
        all.map(|who| from_outside(who, members)).collect()
    }

    /// All who hear the verdict.
    pub(super) fn audience(self, attempt: &Try) -> BTreeSet<Who> {
        let told = self.told.iter().filter(|(choice, _)| *choice == attempt.id);
        let mut all: BTreeSet<_> = told.map(|(_, who)| *who).collect();
        all.extend(self.named(&attempt.body, &attempt.members));
        all.extend(self.named(&attempt.handler, &attempt.members));
        all.remove(&attempt.decider.who);
        all
    }

    pub fn followers(self, attempt: &Try) -> Vec<Follower> {
        let active = self.named(&attempt.body, &attempt.members);
        let follower = |who| {
            (
                who,
                active.contains(&who) && must_report(self, attempt, who),
            )
        };
        self.audience(attempt).into_iter().map(follower).collect()
    }

    /// The peers of `me` in the first block of `attempt`.
    pub fn peers_in_try(self, attempt: &Try, me: Who) -> BTreeSet<Who> {
        let mut peers = self.peers(&attempt.body, &attempt.members, me);
        if me == attempt.decider.who {
            peers.extend(self.audience(attempt));
        } else {
            peers.insert(attempt.decider.who);
        }
        peers
    }

    /// Those with whom `me` may exchange a message in `block`, which the binders `members` are around.
    pub fn peers(self, block: &Block, members: &[Who], me: Who) -> BTreeSet<Who> {
        let mut peers = BTreeSet::new();
        walk_with_calls(block, &self.choreography.defs, &mut |statement| {
            for pair in self.pairs(statement) {
                let [a, b] = pair.map(|who| from_outside(who, members));
                peers.extend((a == me).then_some(b));
                peers.extend((b == me).then_some(a));
            }
        });
        peers
    }

    /// Those who may talk in `statement`, leaving aside its blocks.
    pub(super) fn pairs(self, statement: &Statement) -> Vec<[Who; 2]> {
        match &statement.kind {
            Kind::Multicom(items) => items.iter().map(|c| [c.from.who, c.to.who]).collect(),
            Kind::Multisel(items) => items.iter().map(|s| [s.from.who, s.to.who]).collect(),
            Kind::Choice(choice) => choice
                .sent(0, self.told)
                .map(|s| [s.from.who, s.to.who])
                .collect(),
            Kind::Try(attempt) => self
                .audience(attempt)
                .into_iter()
                .map(|who| [attempt.decider.who, who])
                .collect(),
            Kind::With(with) => {
                let receivers = self
                    .index_receivers(with)
                    .into_iter()
                    .chain([with.family()]);
                receivers.map(|who| [with.picker.who, who]).collect()
            }
            Kind::Run(_) => {
                let parts = statement.named();
                let is_many = |who: Who| {
                    who.seat == Seat::All
                        && self.choreography.header.processes[who.process].is_family
                };
                let pairs = parts
                    .iter()
                    .flat_map(|&a| parts.iter().map(move |&b| [a, b]));
                pairs.filter(|&[a, b]| a != b || is_many(a)).collect()
            }
            _ => Vec::new(),
        }
    }
}
