//! A choreography whose names are resolved: the paper's `C`.

mod blocks;
mod control;
mod indices;
mod parties;
mod reports;
mod service;
mod statement;
mod summary;

use std::collections::BTreeSet;
use std::fmt;
use std::rc::Rc;

use proc_macro2::Ident;

pub use self::blocks::{Bound, Par, Shared, Try, With};
pub use self::control::{Branch, Choice, Guard, Input, Loop, SharedGuard, SharedValue, Told};
pub use self::parties::{Follower, Parties};
pub use self::service::{Obstacle, Service};
pub use self::statement::{Block, Kind, Statement, has_inner};
pub use self::summary::{Summary, callees, calls, walk, walk_with_calls};
use crate::code::{Code, Name, Operand, Pattern, Shape, Type};
use crate::diagnostics::Place;
use crate::syntax::{Callee, Clauses, Header, Source};

/// A position in [`Header::processes`].
pub type ProcessId = usize;

/// A position in [`Choreography::defs`].
pub type DefId = usize;

/// Tells variables apart.
pub type VariableId = usize;

/// Tells choices, loops and `try` blocks apart.
pub type ChoiceId = usize;

/// Names a loop, a `for` or `with` block, a `try` or a `par` by the number of those around it in its `def`.
pub type Level = usize;

pub struct Choreography {
    pub header: Header,
    pub body: Block,
    pub defs: Vec<Def>,
    /// The families whose names local code uses.
    pub measured: BTreeSet<ProcessId>,
    /// The first of each run of statements that was left out because it can never run.
    pub unreachable: Vec<Place>,
}

impl Choreography {
    pub fn name(&self, process: ProcessId) -> &Ident {
        &self.header.processes[process].name
    }
}

/// A process, all members of a family, or one of them.
#[derive(Clone, Copy, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Who {
    pub process: ProcessId,
    pub seat: Seat,
}

#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub enum Seat {
    All,
    /// The member that a `for` or `with` block is at.
    Outer,
    /// The member that such a block is at, inside another over the same family.
    Inner,
}

impl Who {
    /// A member of the same family in this `seat`.
    pub fn in_seat(self, seat: Seat) -> Self {
        Self { seat, ..self }
    }

    pub fn all(process: ProcessId) -> Self {
        Self {
            process,
            seat: Seat::All,
        }
    }
}

/// A [`Who`] as a statement names it.
#[derive(Clone)]
pub struct Actor {
    pub who: Who,
    pub name: Ident,
    /// Whether `name` is the binder of a comprehension, and so stands for each member in turn.
    pub each: bool,
}

impl PartialEq for Actor {
    fn eq(&self, other: &Self) -> bool {
        self.who == other.who && self.each == other.each && self.name == other.name
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)
    }
}

pub struct Def {
    pub id: DefId,
    pub name: Ident,
    pub body: Block,
    /// How many `def`s enclose it.
    pub level: usize,
    pub is_called: bool,
    /// What it does, by itself or through the `def`s it can reach.
    pub summary: Summary,
    /// The names that it, or a `def` it can reach, uses from outside.
    pub uses: BTreeSet<(Who, Name)>,
    /// The variables that, at some call, hide one that it could use. Each has its owner, unless it is a binder.
    pub shadowing: Vec<(Option<Who>, Ident)>,
}

impl Def {
    /// Those of [`Self::shadowing`] that are variables at `process`.
    pub fn shadowing_at(&self, process: ProcessId) -> impl Iterator<Item = &Ident> {
        let all = self.shadowing.iter();
        all.filter(move |(owner, _)| owner.is_none_or(|who| who.process == process))
            .map(|(_, variable)| variable)
    }

    /// Those of [`Self::uses`] at `process`.
    pub fn uses_at(&self, process: ProcessId) -> impl Iterator<Item = &Name> {
        let all = self.uses.iter();
        all.filter(move |(who, _)| who.process == process)
            .map(|(_, name)| name)
    }
}

/// Local code at a process.
pub struct Expr {
    pub who: Who,
    pub code: Code,
    /// Those of its free names that are variables and not items.
    pub variables: Vec<Variable>,
    /// What it stands in.
    pub source: Source,
}

/// A variable that local code reads.
pub struct Variable {
    pub id: VariableId,
    pub name: Name,
    /// Whether it is sure to be initialised and to start out borrowing from no other variable: it is
    /// an input of a [plain](Type::is_plain) type, or a primitive that was declared with a value.
    pub plain: bool,
}

impl Expr {
    /// The names of its variables.
    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.variables.iter().map(|variable| &variable.name)
    }

    pub fn reads(&self, variable: VariableId) -> bool {
        self.variables.iter().any(|read| read.id == variable)
    }

    /// See [`Code::operands`].
    pub fn operands(&self) -> Option<Vec<Operand>> {
        self.code
            .operands(&self.names().cloned().collect::<Vec<_>>())
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        let is_alike = self.code.key == other.code.key && self.names().eq(other.names());
        is_alike && (std::ptr::eq(self, other) || !self.code.depends_on_its_place())
    }
}

pub struct Let {
    pub who: Who,
    pub pattern: Pattern,
    pub ty: Option<Type>,
    pub value: Option<Expr>,
    /// If it is the start of a `share`, the id of its variable.
    pub shares: Option<VariableId>,
}

impl PartialEq for Let {
    fn eq(&self, other: &Self) -> bool {
        (&self.pattern, &self.ty, &self.value) == (&other.pattern, &other.ty, &other.value)
    }
}

impl Let {
    /// Whether its tokens show that what it declares is `Send`, and has no destructor of the user's.
    pub fn is_data(&self) -> bool {
        let is_constant = |Expr { code, .. }: &Expr| code.is_arithmetic_on_literals();
        self.ty.as_ref().is_some_and(Type::is_data) || self.value.as_ref().is_some_and(is_constant)
    }

    /// See [`Variable::plain`].
    pub fn is_plain(&self) -> bool {
        self.value.as_ref().is_some_and(|value| match &self.ty {
            Some(ty) => ty.is_primitive(),
            None => matches!(value.code.shape, Shape::Literal { primitive: true }),
        })
    }
}

/// One message, or with a binder at either end, one for each member or pair of members.
pub struct Communication {
    pub from: Actor,
    pub value: Expr,
    pub to: Actor,
    pub target: Target,
    /// Whether the target is a `Vec` with an element for each sender.
    pub gathers: bool,
    /// The type of one message.
    pub ty: Type,
    pub filter: Option<Filter>,
    /// What all items of a group after `try` share.
    pub tried: Option<Rc<Tried>>,
    pub place: Place,
}

#[derive(PartialEq)]
pub enum Target {
    Declare(Pattern),
    Store {
        variable: Pattern,
        /// See [`Variable::plain`].
        plain: bool,
    },
}

impl Target {
    pub fn pattern(&self) -> &Pattern {
        let (Self::Declare(pattern)
        | Self::Store {
            variable: pattern, ..
        }) = self;
        pattern
    }
}

impl Communication {
    /// Those that its filter reads.
    pub fn shared_values(&self) -> impl Iterator<Item = &SharedValue> {
        let values = self.filter.iter().flat_map(|filter| &filter.values);
        values.map(|(_, value)| value)
    }

    pub fn site(&self) -> String {
        self.place.site(&self.value.source)
    }
}

pub struct Filter {
    pub code: Code,
    /// The binders and the families that it names.
    pub parameters: Vec<Actor>,
    /// The shared values that it reads, each with its name there.
    pub values: Vec<(Ident, SharedValue)>,
}

impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        fn names(filter: &Filter) -> impl Iterator<Item = &Name> {
            filter.values.iter().map(|(_, value)| &value.name)
        }
        (&self.code.key, &self.parameters) == (&other.code.key, &other.parameters)
            && names(self).eq(names(other))
    }
}

pub struct Selection {
    pub from: Actor,
    pub to: Actor,
    pub label: String,
    pub place: Place,
    pub source: Source,
}

impl Selection {
    /// Whether it is a step of its own, and not one that `notify` stands for.
    pub fn is_written(&self) -> bool {
        !self.label.starts_with('#')
    }

    pub fn site(&self) -> String {
        self.place.site(&self.source)
    }
}

/// `for s in stores { … }`
pub struct Members {
    pub level: Level,
    pub member: Actor,
    /// The binder as a variable.
    pub index: Pattern,
    /// Those before it are declared outside the block.
    pub first_variable: VariableId,
    pub body: Block,
}

/// How the receiver of a `try` message waits.
#[derive(PartialEq)]
pub struct Tried {
    pub clauses: Clauses<Expr>,
    /// If there are clauses, and they stand at the binder of a comprehension.
    pub binder: Option<Actor>,
}

pub struct Call {
    pub def: DefId,
    pub place: Place,
    /// Its place in the order of declarations, which tells what is in scope.
    pub moment: usize,
    /// The families of the `for` and `with` blocks around it, each with that keyword.
    pub within: Vec<(ProcessId, &'static str)>,
    pub is_in_a_par: bool,
    /// Whether it is in a `par`, or in the first block of a `try`.
    pub is_in_a_block: bool,
}

pub struct Run {
    pub callee: Callee,
    pub parts: Vec<Part>,
}

#[derive(PartialEq)]
pub struct Part {
    pub actor: Actor,
    pub arguments: Expr,
    pub result: Option<(Pattern, Option<Type>)>,
}
