//! Groups of messages, with and without `try`.

use super::{Generator, Scope};
use crate::faulty::{Clauses, Message, Statement};
use crate::model::{FAMILY, I, J};

impl Generator<'_> {
    pub(super) fn group(&mut self, scope: &Scope) -> Option<Statement> {
        let mut messages: Vec<Message> = Vec::new();
        let (is_tried, receiver) = (self.one_in(3), self.any(&scope.cast));
        for _ in 0..[2, 2, 2, 5][self.rng.usize(..4)] {
            let to = if is_tried {
                receiver
            } else {
                self.any(&scope.cast)
            };
            let from = self.any(&scope.cast);
            let (from, to) = (
                if from == FAMILY { I } else { from },
                if to == FAMILY { J } else { to },
            );
            if from != to && messages.iter().all(|it| (it.from, it.to) != (from, to)) {
                let mut value = self.code(from, scope);
                let receipt = value.1.next();
                value.1.index = if to == J { Some(J) } else { scope.index };
                messages.push(Message {
                    from,
                    to,
                    value,
                    receipt,
                });
                // A lone message to a decider can stand for a report.
                if self.rng.bool() {
                    break;
                }
            }
        }
        let first = messages.first()?;
        let is_exposed = |it: &Message| self.is_fallible(it.from) && !self.is_fallible(it.to);
        let must_try = !scope.is_in_a_try && messages.iter().any(is_exposed) && !self.slips();
        let may_be_passed = |process| {
            ![I, J].contains(&process) && (scope.is_in_a_try || !self.is_fallible(process))
        };
        if messages.len() == 1
            && may_be_passed(first.from)
            && may_be_passed(first.to)
            && self.one_in(6)
        {
            let callee = if self.rng.bool() {
                "pass"
            } else {
                "pass_in_blocks"
            };
            return Some(Statement::Run(callee, messages.remove(0)));
        }
        let clauses = if messages.iter().all(|it| it.to == first.to) {
            Clauses {
                until: self.one_in(3).then(|| self.rng.usize(..3)),
                ..self.clauses()
            }
        } else {
            Clauses::default()
        };
        // Senders cannot tell a `try` message, so their branches should merge with or without.
        let is_known = |it: &Message| scope.knowing.contains(&it.to);
        let is_tried = is_tried != (messages.iter().all(is_known) && self.asides.bool());
        Some(Statement::Group(
            messages,
            (is_tried || must_try).then_some(clauses),
        ))
    }

    pub(super) fn clauses(&mut self) -> Clauses {
        Clauses {
            until: None,
            within: self.rng.bool(),
            unless: self.one_in(4),
        }
    }
}
