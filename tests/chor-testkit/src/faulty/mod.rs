//! Generated choreographies with `try`, `par` and fallible processes.
//!
//! Such a program has many outcomes, so there is no one result to expect. Instead all its local code logs an event
//! in its [`world`], and [`replay`] judges the logs by the source alone. The logs may come from the real runtime,
//! or from endpoints that are interpreted on the model's [`channels`] under its [`schedule`].

pub mod channels;
mod generate;
mod print;
pub mod replay;
pub mod schedule;
pub mod world;

pub use self::generate::program;
use crate::model::binders::Binders;
use crate::model::{FAMILY, Process};

/// What a crate needs to run compiled programs: [`world`], and the harness that uses it.
pub const WORLD: &str = include_str!("world.rs");
pub const HARNESS: &str = include_str!("harness.rs");

/// Names a piece of local code. Branches that are meant to merge have the same ones.
type Tag = u32;
type Block = Vec<Statement>;

pub struct Program {
    /// The processes that are not members, and then the family if there is one.
    pub declarations: Vec<Declaration>,
    pub family: Option<usize>,
    body: Block,
}

#[derive(Clone, Copy)]
pub struct Declaration {
    pub process: Process,
    pub is_fallible: bool,
    has_result: bool,
}

impl Program {
    pub fn singles(&self) -> usize {
        self.declarations.len() - usize::from(self.family.is_some())
    }

    pub fn binders(&self) -> Binders {
        Binders::of(self.singles(), self.family.as_slice())
    }

    /// For each process, members too, whether it is fallible.
    pub fn fallible(&self) -> Vec<bool> {
        let each = |it: &Declaration| vec![it.is_fallible; self.binders().each(it.process).len()];
        self.declarations.iter().flat_map(each).collect()
    }

    /// That of a process, a family or a binder.
    fn declaration(&self, process: Process) -> Declaration {
        self.declarations[if process < FAMILY {
            process
        } else {
            self.singles()
        }]
    }
}

enum Statement {
    Local(Process, Code),
    /// With clauses, it comes after `try`. Each receiver then logs what it has got.
    Group(Vec<Message>, Option<Clauses>),
    /// A message by way of a choreography in the harness, which has this name.
    Run(&'static str, Message),
    Choice(Choice),
    Loop(Tag, Block),
    Break(Tag),
    Continue(Tag),
    Return(Vec<(Process, Code)>),
    Def(Tag, Block),
    /// With those who log something in the `def`.
    Call(Tag, Vec<Process>),
    Members(Process, Block),
    With(With),
    Try(Try),
    Par(Par),
}

/// Where an event is from.
#[derive(Clone, Copy)]
struct Site {
    tag: Tag,
    /// The binder that tells concurrent instances apart.
    index: Option<Process>,
}

impl Site {
    /// A second one for the same statement. The generator leaves its tag free.
    fn next(self) -> Self {
        Self {
            tag: self.tag + 1,
            ..self
        }
    }
}

#[derive(Clone, Copy)]
struct Code(Manner, Site);

#[derive(Clone, Copy, PartialEq)]
enum Manner {
    Plain,
    Slow,
    /// It may never end.
    Stuck,
    /// It may fail with `?`.
    Risky,
    /// It changes the variable `n`.
    Count,
}

struct Message {
    from: Process,
    to: Process,
    value: Code,
    receipt: Site,
}

#[derive(Clone, Copy, Default)]
struct Clauses {
    /// How many messages of the first item are enough.
    until: Option<usize>,
    within: bool,
    unless: bool,
}

impl Clauses {
    fn is_timed(self) -> bool {
        self.within || self.unless
    }
}

/// The last branch never repeats or recurses, so a replay can take it if the decider has not come this far.
struct Choice {
    decider: Process,
    form: Form,
    guard: Site,
    notify: Notify,
    branches: Vec<Block>,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    If,
    /// An `if` whose guard is true only a few times.
    IfMore,
    Match,
    While,
    For,
}

enum Notify {
    Inferred,
    These(Vec<Process>),
    /// By selections at the start of each branch.
    Labels(Vec<Process>),
}

struct With {
    binder: Process,
    picker: Process,
    /// Where the picker logs the index.
    site: Site,
    body: Block,
}

struct Try {
    decider: Process,
    clauses: Clauses,
    /// Those who are `marked` log it before the statement, and the next one at the start of `catch`.
    site: Site,
    /// The decider, and all who log something in the first block.
    marked: Vec<Process>,
    body: Block,
    handler: Block,
}

struct Par {
    is_for: bool,
    /// Those whose `n` it shares.
    sharing: Vec<Process>,
    blocks: Vec<Block>,
}
