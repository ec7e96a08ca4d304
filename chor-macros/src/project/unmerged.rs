//! The steps of one process as the sequential reading has them, with no two merged. They never run:
//! rustc only infers their types, to compare with those of merged steps. So all branches of another's
//! choice follow each other, exits are left out, and a `def` stands at only its first call.

use std::collections::{BTreeSet, HashSet};

use super::projector::action;
use crate::behaviour::{Action, Block, LoopPart, ParPart, Step, TryPart, Turns, WithPart};
use crate::choreography::{self, Choreography, DefId, Kind, ProcessId, Seat, Statement, Who};

pub fn steps(choreography: &Choreography, process: ProcessId) -> Block<'_> {
    let mut reader = Reader {
        choreography,
        called: HashSet::new(),
    };
    reader.block(&choreography.body, Who::all(process))
}

struct Reader<'c> {
    choreography: &'c Choreography,
    called: HashSet<(DefId, Who)>,
}

impl<'c> Reader<'c> {
    fn block(&mut self, block: &'c choreography::Block, me: Who) -> Block<'c> {
        block
            .iter()
            .flat_map(|statement| self.statement(statement, me))
            .collect()
    }

    /// A block for one member of `family`, in each seat that `me` could have there.
    fn turns(&mut self, body: &'c choreography::Block, family: ProcessId, me: Who) -> Block<'c> {
        let seats = if me == Who::all(family) {
            vec![me.in_seat(Seat::Outer), me.in_seat(Seat::Inner)]
        } else {
            vec![me]
        };
        let turn = |seat| Step::Scope(None, self.block(body, seat));
        seats.into_iter().map(turn).collect()
    }

    fn statement(&mut self, statement: &'c Statement, me: Who) -> Block<'c> {
        let place = statement.place;
        let (action, blocks) = match &statement.kind {
            Kind::Choice(choice) => {
                let blocks = choice
                    .branches
                    .iter()
                    .map(|branch| self.block(&branch.body, me));
                if !choice.guard.is_known_to(me) {
                    return blocks.map(|block| Step::Scope(None, block)).collect();
                }
                (Action::Choose(choice), blocks.collect())
            }
            Kind::Loop(repeated) => (
                Action::Loop(repeated, LoopPart::new(repeated, me)),
                vec![self.block(&repeated.body, me)],
            ),
            Kind::Members(members) => (
                Action::Members(members, Turns::Every, place),
                vec![self.turns(&members.body, members.member.who.process, me)],
            ),
            Kind::With(with) => {
                let part = if me == with.picker.who {
                    let (receivers, forwarded) = Default::default();
                    WithPart::Picker {
                        tells_all: false,
                        receivers,
                        forwarded,
                    }
                } else {
                    WithPart::Other {
                        gets_the_index: true,
                    }
                };
                let body = self.turns(&with.body, with.family().process, me);
                (Action::With(with, part), vec![body])
            }
            Kind::Try(attempt) => {
                let part = TryPart {
                    decides: attempt.decider.who == me,
                    ..TryPart::default()
                };
                let blocks = [&attempt.body, &attempt.handler].map(|block| self.block(block, me));
                (Action::Try(attempt, part, place), blocks.into())
            }
            Kind::Par(par) => {
                let me = par.seat(me);
                let peers = vec![BTreeSet::new(); par.blocks.len()];
                let blocks = par.blocks.iter().map(|block| self.block(block, me));
                (
                    Action::Par(par, ParPart { me, peers }, place),
                    blocks.collect(),
                )
            }
            Kind::Call(call) if self.called.insert((call.def, me)) => {
                return vec![Step::Scope(
                    None,
                    self.block(&self.choreography.defs[call.def].body, me),
                )];
            }
            Kind::Return(results) => match results.iter().find(|result| result.who == me) {
                Some(result) => (Action::Return(Some(result), place), Vec::new()),
                None => return Vec::new(),
            },
            Kind::Multisel(_) => return Vec::new(),
            _ => {
                return action(statement, me)
                    .map(|action| Step::Do(action, Vec::new()))
                    .into_iter()
                    .collect();
            }
        };
        vec![Step::Do(action, blocks)]
    }
}
