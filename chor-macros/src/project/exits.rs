//! Whom a `return`, a `break` or a `continue` concerns, and so who may skip a loop or a call.
//!
//! An exit is no step for a process if taking it and falling through lead to the same place.

use super::around::Future;
use super::flow::NodeId;
use super::projector::{Position, Projector};
use crate::behaviour::{Action, LoopPart};
use crate::choreography::{Call, Kind, Loop, Seat, Summary, Who, walk};

impl<'c> Projector<'_, 'c> {
    fn makes_no_difference(&self, exit: &Action<'_>, next: NodeId) -> bool {
        self.around.target(exit) == Some(self.around.future(next, &self.out.flow))
    }

    fn is_idle(&self, next: NodeId) -> bool {
        self.around.future(next, &self.out.flow) == Future::Nothing
    }

    /// Whether the process must follow a block with this summary, leaving aside its jumps.
    fn takes_part(&self, summary: &Summary, next: NodeId) -> bool {
        self.is_named(summary) || (summary.returns && !self.is_idle(next))
    }

    pub(super) fn exit(&mut self, exit: Action<'c>, position: Position, next: NodeId) -> NodeId {
        if self.makes_no_difference(&exit, next) {
            next
        } else {
            self.add(exit, Vec::new(), position)
        }
    }

    pub(super) fn call(&mut self, call: &'c Call, position: Position, next: NodeId) -> NodeId {
        let defs = &self.choreography.defs;
        let (summary, idle_after) = (&defs[call.def].summary, self.is_idle(next));
        // A member in its turn can neither play the whole family nor return. Each has its error
        // already, and projecting the callee would only add false ones.
        let is_refused = summary.named.contains(&Who::all(self.me.process))
            || (summary.broken && summary.returns);
        let fits = self.me.seat == Seat::All || !is_refused;
        let takes_part = fits && self.takes_part(summary, next);
        let procedure =
            takes_part.then(|| self.out.procedures.of(call.def, defs, self.me, idle_after));
        match procedure {
            _ if summary.broken => self.out.flow.broken(),
            Some(procedure) => self.add(Action::Call(procedure, call), vec![next], position),
            None => next,
        }
    }

    pub(super) fn repeat(
        &mut self,
        repeated: &'c Loop,
        position: Position,
        next: NodeId,
    ) -> NodeId {
        let (me, place) = (self.me, repeated.place);
        let summary = Summary::with_calls(&repeated.body, &self.choreography.defs);
        let mut has_an_exit = summary.returns || repeated.ends;
        let mut is_concerned = summary.returns && !self.is_idle(next);
        walk(&repeated.body, false, &mut |statement, _| {
            if let Kind::Jump(jump, level) = statement.kind
                && level < repeated.level
            {
                has_an_exit = true;
                is_concerned |= !self.makes_no_difference(&Action::Jump(jump, level, place), next);
            }
        });
        let outside = self.obstacle;
        if summary.picked.contains(&me.process) && me.seat == Seat::All {
            if is_concerned {
                self.told.insert((repeated.id, me));
            }
            match self.parties().service(repeated, me.process) {
                _ if summary.broken => return self.out.flow.broken(),
                Ok(service) => return self.serve(repeated, (service, has_an_exit), position, next),
                Err(obstacle) => self.obstacle = Some(obstacle),
            }
        }
        let takes_part = is_concerned || self.is_named(&summary);
        let body = takes_part.then(|| {
            self.round(&repeated.body, repeated.level, place, position, next)
                .0
        });
        self.obstacle = outside;
        match body {
            _ if summary.broken => self.out.flow.broken(),
            Some(body) => {
                let mut part = LoopPart::new(repeated, me);
                if !summary.picked.is_empty() {
                    part.dismissals = self.parties().dismissals(repeated);
                    part.dismissals.retain(|item| item.from.who == me);
                }
                let successors = [body].into_iter().chain(repeated.ends.then_some(next));
                self.add(Action::Loop(repeated, part), successors.collect(), position)
            }
            None => next,
        }
    }
}
