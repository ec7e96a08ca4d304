//! A choreography as static data, from the global view. The sequential simulator follows it, and
//! diagrams are drawn from it.

#![expect(
    missing_docs,
    reason = "the fields are those of the language's statements"
)]

use crate::error::Site;
use crate::protocol::Protocol;

pub type Block = &'static [Statement];

/// A declaration, and 0 for all of it, or 1 or 2 for the member that the outer or the inner `for`
/// block over it is at.
pub type Actor = (usize, usize);

pub enum Statement {
    /// Local code, alone or in a `let`.
    Local(Site, Actor),
    Multicom(&'static [Arrow]),
    Multisel(&'static [Arrow]),
    Choice {
        site: Site,
        decider: Actor,
        is_match: bool,
        branches: &'static [Branch],
    },
    /// A guarded one holds just a choice, whose second branch is a `break`.
    Loop {
        site: Site,
        level: usize,
        is_guarded: bool,
        body: Block,
    },
    Members(Site, Actor, Block),
    /// `continue` or `break`, to the loop of this `level`.
    Jump {
        site: Site,
        level: usize,
        repeats: bool,
    },
    /// By the position of the `def`.
    Call(usize),
    Run(Site, fn() -> &'static Protocol, &'static [Actor]),
    /// With those who give a result, as written.
    Return(Site, &'static [Actor]),
}

/// An item of a group.
pub struct Arrow {
    pub site: Site,
    pub from: Actor,
    pub to: Actor,
    pub label: &'static str,
    /// The `for` and `if` of a comprehension.
    pub binders: &'static str,
}

pub struct Branch {
    /// Such as `true`, or the pattern of an arm.
    pub outcome: &'static str,
    /// What `notify` stands for.
    pub notices: &'static [Arrow],
    pub body: Block,
}
