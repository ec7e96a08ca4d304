//! A choreography as the static data that the macro leaves for the runtime. Its statements are from the
//! global view: the sequential simulator follows them, and diagrams are drawn from them.

#![expect(
    missing_docs,
    reason = "the fields of statements are those of the language"
)]

use std::fmt;
use std::ops::Range;
use std::sync::OnceLock;

use crate::error::Site;

/// Describes one choreography. The macro emits it as `PROTOCOL`.
pub struct Protocol(pub(crate) Description);

/// What the macro knows of a choreography. Processes and families go by their positions.
pub struct Description {
    /// The path of the module with the generated items.
    pub path: &'static str,
    /// The name on the `mod` line, or nothing.
    pub module: &'static str,
    /// The name of each process or family, and whether it is a family.
    pub declarations: &'static [(&'static str, bool)],
    /// The declarations that are fallible.
    pub fallible: &'static [usize],
    /// Whether it has a `try` or a `par` of its own.
    pub has_blocks: bool,
    /// All that two peers must agree on, as text; see `docs/wire.md`.
    pub shape: &'static str,
    /// The values of the constants in the guards of the shape.
    pub constants: &'static [fn() -> String],
    /// For each class of parts that could change places, their marks; see there too.
    pub order: &'static [(u64, &'static [u128])],
    /// Who may send to whom, leaving aside `run` statements.
    pub edges: &'static [Edge],
    /// The `run` statements, in the order that the shape has them.
    pub calls: &'static [Call],
    /// The statements.
    pub body: Block,
    /// The name and the statements of each `def`.
    pub defs: &'static [(&'static str, Block)],
    /// A static of its own, so that a constant may refer to a `PROTOCOL`.
    pub cache: fn() -> &'static Cache,
}

/// What follows from a choreography and all its callees, once it is known.
pub struct Cache {
    pub(super) has_blocks: OnceLock<bool>,
    pub(super) caught: OnceLock<Vec<bool>>,
    #[cfg(feature = "net")]
    pub(super) fingerprint: OnceLock<u128>,
    #[cfg(feature = "net")]
    pub(super) order: OnceLock<Vec<(u64, Vec<u128>)>>,
}

/// An empty one.
#[must_use]
pub const fn cache() -> Cache {
    Cache {
        has_blocks: OnceLock::new(),
        caught: OnceLock::new(),
        #[cfg(feature = "net")]
        fingerprint: OnceLock::new(),
        #[cfg(feature = "net")]
        order: OnceLock::new(),
    }
}

/// What a `run` statement calls, or passes.
#[derive(Clone, Copy)]
pub enum Callee {
    /// With what it is given for its own parameters.
    Module(fn() -> &'static Protocol, &'static [Callee]),
    /// By the position of the `choreography` line.
    Parameter(usize),
}

/// A sender, a receiver, and perhaps a filter.
pub type Edge = (usize, usize, Option<Filter>);

/// Takes the indices of sender and receiver, and the size of each declaration.
pub type Filter = fn(usize, usize, &[usize]) -> bool;

/// A callee, and which of the caller's declarations plays each of its own.
pub type Call = (Callee, &'static [usize]);

impl Protocol {
    /// The path of the module that holds the generated items, such as `shop::bookseller`.
    #[must_use]
    pub fn name(&self) -> &str {
        self.0.path
    }

    /// The names of the processes and families, in declaration order.
    pub fn processes(&self) -> impl Iterator<Item = &str> {
        self.0.declarations.iter().map(|(name, _)| *name)
    }

    /// The position of the process or family with this name.
    #[cfg(feature = "net")]
    pub(crate) fn declaration(&self, name: &str) -> Result<usize, crate::error::Error> {
        use crate::error::{Error, ErrorKind};
        self.processes()
            .position(|declared| declared == name)
            .ok_or_else(|| {
                let all: Vec<_> = self.processes().collect();
                Error::at(
                    name,
                    ErrorKind::Setup,
                    format!("`{}` has no process `{name}`; it has {all:?}", self.name()),
                )
            })
    }
}

impl fmt::Debug for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Protocol")
            .field("name", &self.name())
            .field("processes", &self.processes().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}

/// Builds a `PROTOCOL`.
#[must_use]
pub const fn protocol(description: Description) -> Protocol {
    Protocol(description)
}

/// Whether a callee with these `fallible` declarations keeps its guarantee, if a `run` gives it fallible processes
/// at the positions `given`, of which there is at least one. Where it takes more for fallible, it may let
/// them wait for each other.
#[must_use]
pub const fn tolerates(fallible: &[usize], given: &[usize]) -> bool {
    match (fallible, given) {
        ([a, fallible @ ..], [b, given @ ..]) => *a == *b && tolerates(fallible, given),
        _ => fallible.len() == given.len(),
    }
}

pub type Block = &'static [Statement];

/// A declaration, and 0 for all of it, or 1 or 2 for the member that the outer or the inner `for`
/// or `with` block over it is at.
pub type Actor = (usize, usize);

pub enum Statement {
    /// Local code, alone or in a `let`.
    Local(Site, Actor),
    Multicom(&'static [Arrow]),
    /// A multicom after `try`, with its clauses as text.
    Tried(&'static [Arrow], &'static str),
    Multisel(&'static [Arrow]),
    /// With its decider, its first block, the head of its second, and that block.
    Try(Site, Actor, Block, &'static str, Block),
    Par(Site, &'static [Block]),
    Choice {
        site: Site,
        decider: Actor,
        is_match: bool,
        branches: &'static [Branch],
    },
    /// A conditional that stands at no process.
    If(Site, Guard, [Block; 2]),
    Loop(&'static Loop),
    Members(Site, Actor, Block),
    With(&'static With),
    /// The start of a `share`, with the number by which guards know its value. Its multicom follows.
    Share(Site, Actor, usize),
    /// `continue` or `break`, to the loop of this `level`.
    Jump {
        site: Site,
        level: usize,
        repeats: bool,
    },
    /// By the position of the `def`.
    Call(usize),
    Run(Site, Callee, &'static [Actor]),
    /// With those who give a result, as written.
    Return(Site, &'static [Actor]),
}

pub struct Loop {
    pub site: Site,
    pub level: usize,
    pub form: LoopForm,
    /// For each family that serves it, unless that serves a loop around it.
    pub dismissals: &'static [Arrow],
    pub body: Block,
}

pub enum LoopForm {
    Bare,
    /// It holds just a choice, whose second branch is a `break`.
    Guarded,
    /// A `for` loop that stands at no process. If its variable has a name, guards know it by this number.
    Counted(&'static [usize], Guard),
}

/// One that stands at no process.
pub struct Guard {
    pub inputs: &'static [Input],
    /// Gives nothing if it overflows. A condition is false if its range is empty.
    pub evaluate: fn(&[u128]) -> Option<Range<usize>>,
}

pub enum Input {
    Value(usize),
    /// That of a family.
    Size(usize),
}

pub struct With {
    /// From the picker to the member.
    pub pick: Arrow,
    /// To the others who need the index. These are one group.
    pub indices: &'static [Arrow],
    /// To the member, with the indices of binders around it. Each is a group.
    pub forwarded: &'static [Arrow],
    pub body: Block,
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
