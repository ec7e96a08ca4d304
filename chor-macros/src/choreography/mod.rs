//! A choreography whose names are resolved: the paper's `C`.

mod blocks;
mod parties;
mod reports;
mod summary;

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;
use std::rc::Rc;

use proc_macro2::Ident;

pub use self::blocks::{Par, Shared, Try};
pub use self::parties::{Follower, Parties};
pub use self::summary::{Summary, callees, calls, walk};
use crate::code::{Code, Name, Operand, Pattern, Shape, Type};
use crate::diagnostics::Place;
use crate::syntax::{Callee, Clauses, Form, Header, Jump, Source, Written};

/// A position in [`Header::processes`].
pub type ProcessId = usize;

/// A position in [`Choreography::defs`].
pub type DefId = usize;

/// Tells variables apart.
pub type VariableId = usize;

/// Tells choices and `try` blocks apart.
pub type ChoiceId = usize;

/// Names a loop, a `for` block, a `try` or a `par` by the number of those around it in its `def`.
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
    /// The member that a `for` block is at.
    Outer,
    /// The member that a `for` block is at, inside another over the same family.
    Inner,
}

impl Who {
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

pub type Block = Vec<Statement>;

pub struct Statement {
    pub kind: Kind,
    pub place: Place,
    pub source: Source,
}

pub enum Kind {
    Let(Box<Let>),
    Local(Expr),
    Multicom(Vec<Communication>),
    Multisel(Vec<Selection>),
    Choice(Box<Choice>),
    Loop(Loop),
    Jump(Jump, Level),
    Members(Members),
    Try(Box<Try>),
    Par(Box<Par>),
    Call(Call),
    Run(Run),
    Return(Vec<Expr>),
    /// A statement with an error. Later stages draw no conclusions from it.
    Broken,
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

#[derive(PartialEq)]
pub struct Let {
    pub who: Who,
    pub pattern: Pattern,
    pub ty: Option<Type>,
    pub value: Option<Expr>,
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
    pub fn site(&self) -> String {
        self.place.site(&self.value.source)
    }
}

pub struct Filter {
    pub code: Code,
    /// The binders and the families that it names.
    pub parameters: Vec<Actor>,
}

impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        self.code.key == other.code.key && self.parameters == other.parameters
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
    /// Whether it is the user's, and not one that `notify` stands for.
    pub fn is_written(&self) -> bool {
        !self.label.starts_with('#')
    }

    pub fn site(&self) -> String {
        self.place.site(&self.source)
    }
}

/// A conditional, a `match`, or the guard of a loop.
pub struct Choice {
    pub id: ChoiceId,
    pub decider: Actor,
    pub guard: Expr,
    pub form: Form,
    pub branches: Vec<Branch>,
    /// The binders of the `for` blocks around it.
    pub members: Vec<Actor>,
    /// Whether it has `notify _`.
    pub infers: bool,
    /// The `def`s inside its branches.
    pub defs: Range<DefId>,
    /// The guard, with its process.
    pub place: Place,
}

/// Whom each `notify _` tells, and each `try` block beside those that it names.
pub type Told = BTreeSet<(ChoiceId, Who)>;

impl Choice {
    /// The selections that `notify` puts at the start of the branch at `position`.
    pub fn sent<'c>(
        &'c self,
        position: usize,
        told: &'c Told,
    ) -> impl Iterator<Item = &'c Selection> {
        let notices = self.branches[position].notices.iter();
        notices.filter(|notice| !self.infers || told.contains(&(self.id, notice.to.who)))
    }

    /// What traces and diagrams call the branch at `position`.
    pub fn outcome(&self, position: usize) -> String {
        match (self.form, position) {
            (Form::If, _) => (position == 0).to_string(),
            (Form::Next, 0) => "next".to_owned(),
            (Form::Next, _) => "done".to_owned(),
            (Form::IfLet, 1) => "else".to_owned(),
            _ => self.branches[position].arm(),
        }
    }
}

pub struct Branch {
    pub pattern: Option<Pattern>,
    /// The `if` of a match arm.
    pub condition: Option<Expr>,
    /// What `notify` stands for. For `notify _`, all that it might stand for.
    pub notices: Vec<Selection>,
    pub body: Block,
    pub written: Written,
}

impl Branch {
    /// Its pattern and condition, as written.
    pub fn arm(&self) -> String {
        let pattern = self.pattern.iter().map(ToString::to_string);
        pattern
            .chain(self.condition.iter().map(|c| format!(" if {}", c.code)))
            .collect()
    }
}

pub struct Loop {
    pub level: Level,
    pub body: Block,
    /// Whether some `break` ends it.
    pub ends: bool,
}

impl Loop {
    /// What a `for` loop runs over.
    pub fn iterable(&self) -> Option<&Expr> {
        match &self.body.first()?.kind {
            Kind::Choice(choice) if choice.form == Form::Next => Some(&choice.guard),
            _ => None,
        }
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
    /// The families of the `for` blocks around it.
    pub within: Vec<ProcessId>,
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

impl Statement {
    /// Whom it names, leaving aside the blocks inside it.
    pub fn named(&self) -> Vec<Who> {
        match &self.kind {
            Kind::Let(declaration) => vec![declaration.who],
            Kind::Local(expr) => vec![expr.who],
            Kind::Multicom(items) => items.iter().flat_map(|c| [c.from.who, c.to.who]).collect(),
            Kind::Multisel(items) => items.iter().flat_map(|s| [s.from.who, s.to.who]).collect(),
            Kind::Choice(choice) => {
                let notices = choice.branches[0].notices.iter().filter(|_| !choice.infers);
                notices
                    .map(|notice| notice.to.who)
                    .chain([choice.decider.who])
                    .collect()
            }
            Kind::Members(members) => vec![Who::all(members.member.who.process)],
            Kind::Try(attempt) => vec![attempt.decider.who],
            Kind::Par(par) => par
                .member
                .iter()
                .map(|(member, _)| Who::all(member.who.process))
                .collect(),
            Kind::Run(run) => run.parts.iter().map(|part| part.actor.who).collect(),
            Kind::Return(results) => results.iter().map(|result| result.who).collect(),
            Kind::Loop(_) | Kind::Jump(..) | Kind::Call(_) | Kind::Broken => Vec::new(),
        }
    }

    /// Whether it declares variables at `who` for the rest of its block.
    pub fn declares_at(&self, who: Who) -> bool {
        match &self.kind {
            Kind::Let(declaration) => declaration.who == who,
            Kind::Multicom(items) => items
                .iter()
                .any(|item| item.to.who == who && matches!(item.target, Target::Declare(_))),
            Kind::Run(run) => run
                .parts
                .iter()
                .any(|part| part.actor.who == who && part.result.is_some()),
            _ => false,
        }
    }
}
