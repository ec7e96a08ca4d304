//! The projection of `with`, and of the loops that a family serves.
//!
//! For a member, a `with` is an offer of two labels. A served loop is a loop around one offer, with a label for each
//! `with` in it and one for its end.

use proc_macro2::Ident;

use super::flow::{NodeId, Op};
use super::projector::{Position, Projector};
use crate::behaviour::{Action, LoopPart, WithPart};
use crate::choreography::{Loop, Seat, Service, Who, With, has_inner};
use crate::syntax::Jump;

impl<'c> Projector<'_, 'c> {
    pub(super) fn with(&mut self, with: &'c With, position: Position, next: NodeId) -> NodeId {
        let (me, member) = (self.me, with.bound.member.who);
        let receivers = self.parties().index_receivers(with);
        let other = WithPart::Other {
            gets_the_index: receivers.contains(&me),
        };
        if me == with.picker.who {
            let part = WithPart::Picker {
                tells_all: true,
                receivers,
                forwarded: self.parties().forwarded(with),
            };
            return self.block_of(with, (me, part), position, next);
        } else if me != with.family() && me != member {
            return self.block_of(with, (me, other), position, next);
        }
        let picked = self.picked(with, Vec::new(), position.deeper(), next);
        // It may yet be the second member.
        let skipped = if member.seat == Seat::Outer && has_inner(&with.body, member) {
            let inner = member.in_seat(Seat::Inner);
            self.block_of(with, (inner, other), position.deeper(), next)
        } else {
            next
        };
        let offer = Action::Offer(vec![&with.pick, &with.skip]);
        self.add(offer, vec![picked, skipped], position)
    }

    /// The part of a member, in a loop that it serves. That `ends` if it has any exit.
    pub(super) fn serve(
        &mut self,
        repeated: &'c Loop,
        (service, ends): (Service<'c>, bool),
        position: Position,
        next: NodeId,
    ) -> NodeId {
        let inside = position.raised().deeper();
        let jump = |jump| Action::Jump(jump, repeated.level, repeated.place);
        let again = self.add(jump(Jump::Continue), Vec::new(), inside);
        let dismissal = service.dismissal();
        let (mut labels, mut branches) = (Vec::new(), Vec::new());
        for pick in service.picks {
            labels.push(&pick.with.pick);
            branches.push(self.picked(pick.with, pick.hidden, inside.deeper(), again));
        }
        if ends {
            labels.push(dismissal);
            branches.push(self.add(jump(Jump::Break), Vec::new(), inside.deeper()));
        }
        let offer = self.add(Action::Offer(labels), branches, inside);
        let successors = [offer].into_iter().chain(ends.then_some(next));
        let action = Action::Loop(repeated, LoopPart::default());
        self.add(action, successors.collect(), position)
    }

    fn picked(
        &mut self,
        with: &'c With,
        hidden: Vec<&'c Ident>,
        position: Position,
        next: NodeId,
    ) -> NodeId {
        let forwarded = self.parties().forwarded(with);
        let part = WithPart::Member { forwarded, hidden };
        self.block_of(with, (with.bound.member.who, part), position, next)
    }

    /// The block of `with`, for the process in this `seat`.
    fn block_of(
        &mut self,
        with: &'c With,
        (seat, part): (Who, WithPart<'c>),
        position: Position,
        next: NodeId,
    ) -> NodeId {
        let me = std::mem::replace(&mut self.me, seat);
        let (start, end) = self.round(&with.body, with.level, with.pick.place, position, next);
        self.me = me;
        match part {
            _ if matches!(self.out.flow[start].op, Op::Broken) => start,
            WithPart::Other {
                gets_the_index: false,
            } if start == end => next,
            _ => self.add(Action::With(with, part), vec![start, next], position),
        }
    }
}
