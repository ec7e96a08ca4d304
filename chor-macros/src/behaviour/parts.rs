//! The part that one process has in a statement with blocks.

use std::collections::BTreeSet;

use proc_macro2::Ident;

use crate::choreography::{Bound, Follower, Guard, Loop, Selection, Who};

/// The part of one process in a `try` block.
#[derive(Clone, Default, PartialEq)]
pub struct TryPart {
    pub decides: bool,
    /// For the decider, all. For any other, itself.
    pub followers: Vec<Follower>,
    /// In the first block.
    pub peers: BTreeSet<Who>,
}

impl TryPart {
    /// Whether a follower reports that it is done.
    pub fn reports(&self) -> bool {
        self.followers.iter().any(|(_, reports)| *reports)
    }
}

/// The part of one process in a `par`.
#[derive(Clone, PartialEq)]
pub struct ParPart {
    /// The binder of a `par for`, if the process is a member.
    pub me: Who,
    /// In each of its blocks.
    pub peers: Vec<BTreeSet<Who>>,
}

impl ParPart {
    pub fn new(me: Who) -> Self {
        Self {
            me,
            peers: Vec::new(),
        }
    }
}

/// Which turns of a `for` block a process takes part in.
#[derive(Clone, Copy, PartialEq)]
pub enum Turns {
    Every,
    /// A member, only its own.
    Own,
    /// A member, with one body for its own turn and one for those of the others. With a third, that is
    /// for the turns after its own.
    OwnAndOthers,
}

/// The part of one process in a loop.
#[derive(Clone, Default)]
pub struct LoopPart<'c> {
    /// What it runs over, if the process goes through that itself.
    pub iterable: Option<&'c Guard>,
    /// For each family that [serves](crate::choreography::Service) the loop, unless it serves one around it.
    pub dismissals: Vec<&'c Selection>,
}

impl<'c> LoopPart<'c> {
    /// With no dismissals.
    pub fn new(repeated: &'c Loop, me: Who) -> Self {
        Self {
            iterable: repeated.iterable().filter(|guard| guard.is_known_to(me)),
            dismissals: Vec::new(),
        }
    }
}

/// The part of one process in a `with`.
#[derive(Clone)]
pub enum WithPart<'c> {
    Picker {
        /// Whether the members that are not picked must hear so. That is settled once calls are written out.
        tells_all: bool,
        /// Those who get the index.
        receivers: BTreeSet<Who>,
        /// The binders whose indices the member gets.
        forwarded: Vec<&'c Bound>,
    },
    /// It comes after the offer of the pick.
    Member {
        forwarded: Vec<&'c Bound>,
        hidden: Vec<&'c Ident>,
    },
    Other {
        gets_the_index: bool,
    },
}
