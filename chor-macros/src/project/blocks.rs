//! The projection of `try` and `par`.
//!
//! Each of their blocks has an end of its own, as the body of a loop has. So they merge block by block, and what a
//! process learns in one counts only there.

use super::equal::same;
use super::flow::{NodeId, Op};
use super::projector::{Position, Projector};
use crate::behaviour::{Action, ParPart, TryPart};
use crate::choreography::{Block, Par, Summary, Try};
use crate::diagnostics::Place;

impl<'c> Projector<'_, 'c> {
    fn is_named_in(&self, block: &Block) -> bool {
        self.is_named(&Summary::with_calls(block, &self.choreography.defs))
    }

    /// For those who have no step in it, it is a choice that tells them if they need to know.
    pub(super) fn attempt(
        &mut self,
        attempt: &'c Try,
        place: Place,
        position: Position,
        next: NodeId,
    ) -> NodeId {
        let (me, blocks) = (self.me, [&attempt.body, &attempt.handler]);
        let parts =
            blocks.map(|block| self.part(block, (attempt.level, false), place, position, next));
        if parts
            .iter()
            .any(|&(start, _)| matches!(self.out.flow[start].op, Op::Broken))
        {
            return self.out.flow.broken();
        }
        let is_told = self.told.contains(&(attempt.id, me));
        if !is_told
            && me != attempt.decider.who
            && !blocks.iter().any(|block| self.is_named_in(block))
        {
            match parts.map(|(start, end)| self.out.flow.action(start).filter(|_| start != end)) {
                [None, None] => return next,
                [
                    Some(exit @ (Action::Jump(..) | Action::Return(..))),
                    Some(other),
                ] if same(exit, other, &mut Vec::new()) => {
                    return self.add(exit.clone(), Vec::new(), position);
                }
                _ => drop(self.told.insert((attempt.id, me))),
            }
        }
        let mut followers = self.parties().followers(attempt);
        let decides = me == attempt.decider.who;
        followers.retain(|(who, _)| decides || *who == me);
        let part = TryPart {
            decides,
            followers,
            peers: self.parties().peers_in_try(attempt, me),
        };
        self.add(
            Action::Try(attempt, part, place),
            vec![parts[0].0, parts[1].0, next],
            position,
        )
    }

    pub(super) fn par(
        &mut self,
        par: &'c Par,
        place: Place,
        position: Position,
        next: NodeId,
    ) -> NodeId {
        let outside = self.me;
        self.me = par.seat(outside);
        let (mut part, mut successors) = (ParPart::new(self.me), Vec::new());
        let mut is_broken = false;
        for block in &par.blocks {
            let (start, _) = self.round(block, par.level, place, position, next);
            is_broken |= matches!(self.out.flow[start].op, Op::Broken);
            if self.is_named_in(block) {
                part.peers
                    .push(self.parties().peers(block, &par.members, self.me));
                successors.push(start);
            }
        }
        self.me = outside;
        if is_broken {
            return self.out.flow.broken();
        } else if successors.is_empty() {
            return next;
        }
        successors.push(next);
        self.add(Action::Par(par, part, place), successors, position)
    }
}
