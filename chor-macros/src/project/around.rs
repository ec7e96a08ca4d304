//! Where an exit leads, and where falling through does.

use super::flow::{Flow, NodeId, Op};
use crate::behaviour::Action;
use crate::choreography::Level;
use crate::syntax::Jump;

/// What a process does next, with exits followed to where they lead.
#[derive(Clone, Copy)]
pub(super) enum Future {
    Nothing,
    /// Another round of this loop.
    Round(Level),
    Step(NodeId),
    /// It is not known because of an error, so it matches any.
    Unknown,
}

impl PartialEq for Future {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Unknown, _) | (_, Self::Unknown) | (Self::Nothing, Self::Nothing) => true,
            (Self::Round(a), Self::Round(b)) | (Self::Step(a), Self::Step(b)) => a == b,
            _ => false,
        }
    }
}

/// What comes after the body and the loops that are being projected.
#[derive(Default)]
pub(super) struct Around {
    idle_after: bool,
    /// Each with what follows it, and whether it repeats. The blocks of a `try` do not.
    loops: Vec<(Level, Future, bool)>,
}

impl Around {
    pub(super) fn body(idle_after: bool) -> Self {
        Self {
            idle_after,
            loops: Vec::new(),
        }
    }

    pub(super) fn enter(
        &mut self,
        (level, repeats): (Level, bool),
        after: NodeId,
        flow: &Flow<'_>,
    ) {
        self.loops.push((level, self.future(after, flow), repeats));
    }

    pub(super) fn leave(&mut self) {
        self.loops.pop();
    }

    pub(super) fn future(&self, node: NodeId, flow: &Flow<'_>) -> Future {
        match &flow[node].op {
            Op::End if self.idle_after => Future::Nothing,
            Op::End => Future::Step(node),
            Op::Do(action) => self.target(action).unwrap_or(Future::Step(node)),
            Op::Broken => Future::Unknown,
        }
    }

    /// Where `action` leads, if it is an exit and nothing more.
    pub(super) fn target(&self, action: &Action<'_>) -> Option<Future> {
        match *action {
            Action::Return(None, _) => Some(Future::Nothing),
            Action::Jump(jump, level, _) => {
                match self.loops.iter().rfind(|(other, ..)| *other == level) {
                    Some(&(_, after, repeats)) if jump == Jump::Break || !repeats => Some(after),
                    _ => (jump == Jump::Continue).then_some(Future::Round(level)),
                }
            }
            _ => None,
        }
    }
}
