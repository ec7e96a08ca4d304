//! A choreography as it was written, before names are resolved.

use std::rc::Rc;

use proc_macro2::{Ident, TokenStream};
use syn::Lifetime;
use syn::ext::IdentExt;

use crate::code::{Code, Formula, Pattern, Type};
use crate::diagnostics::{Place, list};

#[derive(Default)]
pub struct Header {
    pub module: Option<Module>,
    pub types: Vec<TypeParameter>,
    pub parameters: Vec<Parameter>,
    /// Single processes and families.
    pub processes: Vec<Process>,
}

impl Header {
    /// The fix for a `run` that does not give it what it takes.
    pub fn how_to_run(&self) -> String {
        let generics = if self.parameters.is_empty() {
            "write all type arguments, as in `run name::<u8>(…)`"
        } else {
            "write all types, and then for each choreography a module with just its processes, of the same kinds, and their inputs and \
             results, as in `run name::<u8, mod other>(…)`"
        };
        format!(
            "give `run` one of your own for each, in that order: a family for a family, and a process \
             or a member for a process; {generics}"
        )
    }

    /// What a `run` statement must give it.
    pub fn describe(&self) -> String {
        let types = self.types.iter().map(|ty| format!("type {}", ty.name));
        let parameters = self.parameters.iter();
        list(
            types
                .chain(parameters.map(|parameter| parameter.source.to_string()))
                .chain(self.processes.iter().map(Process::describe)),
        )
    }
}

/// The positions of those of `processes` that are fallible.
pub fn fallible(processes: &[Process]) -> impl Iterator<Item = usize> {
    (0..processes.len()).filter(|&position| processes[position].is_fallible)
}

/// `choreography Attempt(client(a: A) -> R, family servers);`
pub struct Parameter {
    pub name: Ident,
    pub processes: Vec<Process>,
    /// Its line, as written.
    pub source: Source,
}

/// `type T: Bounds;`
pub struct TypeParameter {
    pub name: Ident,
    pub bounds: TokenStream,
}

pub struct Module {
    pub attributes: TokenStream,
    pub visibility: TokenStream,
    pub name: Ident,
}

pub struct Process {
    pub attributes: TokenStream,
    pub name: Ident,
    pub is_family: bool,
    pub is_fallible: bool,
    pub inputs: Vec<Input>,
    pub result: Option<Type>,
    /// Its declaration has an error, so its result is not known.
    pub broken: bool,
}

impl Process {
    /// Such as `family stores`.
    pub fn describe(&self) -> String {
        let kind = if self.is_family { "family" } else { "process" };
        let fallible = if self.is_fallible { "fallible " } else { "" };
        format!("{fallible}{kind} {}", self.name.unraw())
    }

    /// Those of its inputs and its result.
    pub fn types(&self) -> impl Iterator<Item = &Type> {
        let inputs = self.inputs.iter().filter_map(|input| input.ty.as_ref());
        inputs.chain(&self.result)
    }

    /// Whether its result has `impl Trait` in it.
    pub fn is_opaque(&self) -> bool {
        self.result
            .as_ref()
            .is_some_and(|result| result.contents().opaque.is_some())
    }
}

pub struct Input {
    pub pattern: Pattern,
    /// Missing only after an error.
    pub ty: Option<Type>,
}

pub type Block = Vec<Statement>;

pub struct Statement {
    pub kind: Kind,
    pub place: Place,
    pub source: Source,
}

/// A statement or an item of a group as it was written, without any block, for traces and diagrams.
pub type Source = Rc<str>;

pub enum Kind {
    Let(Box<Let>),
    Local(Located),
    /// A multicom, a multisel or a lone interaction.
    Group(Vec<Interaction>),
    /// The same after `try`.
    Tried(Vec<Interaction>, Box<Clauses<Located>>),
    Try(Box<Try>),
    Par(Par),
    Choice(Choice),
    /// A loop with a guard is a loop around a choice, whose second branch is a `break`.
    Loop(Option<Lifetime>, Block),
    Jump(Jump, Option<Lifetime>),
    /// `for s in stores { … }`
    Members(Binder, Block),
    With(Box<With>),
    Share(Share),
    Run(Run),
    Def(Ident, Block),
    Call(Ident),
    Return(Vec<Located>),
    /// A statement with a syntax error, and each `p.x` in it that may have been a declaration.
    Broken(Vec<(Ident, Ident)>),
}

impl Kind {
    pub fn has_blocks(&self) -> bool {
        matches!(
            self,
            Self::Choice(_)
                | Self::Def(..)
                | Self::Loop(..)
                | Self::Members(..)
                | Self::With(_)
                | Self::Try(_)
                | Self::Par(_)
        )
    }
}

/// `p.e`
pub struct Located {
    pub process: Ident,
    pub code: Code,
}

impl Located {
    pub fn place(&self) -> Place {
        Place::from(&self.process).to(self.code.place)
    }
}

/// `q.y: T`, after `let` or `->`.
pub struct Target {
    pub process: Ident,
    pub pattern: Pattern,
    pub ty: Option<Type>,
}

pub struct Let {
    pub target: Target,
    pub value: Option<Code>,
}

pub enum Interaction {
    Communication(Box<Communication>),
    Selection(Box<Selection>),
}

/// `p.e -> q.y: T`
pub struct Communication {
    pub value: Located,
    pub target: Target,
    /// The `s` of `-> p.xs[s]`.
    pub index: Option<Ident>,
    pub comprehension: Comprehension,
    pub place: Place,
    pub source: Source,
}

/// `p -> q[Label]`
pub struct Selection {
    pub from: Ident,
    pub to: Ident,
    pub label: Ident,
    pub comprehension: Comprehension,
    pub place: Place,
    pub source: Source,
}

/// `for s in stores`
pub struct Binder {
    pub name: Ident,
    pub family: Ident,
}

/// What follows an interaction. It is empty for a plain one.
#[derive(Default)]
pub struct Comprehension {
    pub binders: Vec<Binder>,
    pub filter: Option<Code>,
}

/// What ends the wait of a `try`.
#[derive(PartialEq)]
pub struct Clauses<T> {
    pub until: Option<T>,
    pub within: Option<T>,
    pub unless: Option<T>,
}

impl<T> Clauses<T> {
    /// Those that are there, each with its keyword.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, &T)> {
        let all = [
            ("until", &self.until),
            ("within", &self.within),
            ("unless", &self.unless),
        ];
        all.into_iter()
            .filter_map(|(word, clause)| Some((word, clause.as_ref()?)))
    }
}

/// `try p within p.e { … } catch p.error { … }`
pub struct Try {
    pub decider: Ident,
    pub clauses: Clauses<Located>,
    pub body: Block,
    /// The head of the second block.
    pub catch: Source,
    pub error: Option<Pattern>,
    pub handler: Block,
}

/// `par { … } and { … }`, or `par for s in stores { … }`.
pub struct Par {
    pub binder: Option<Binder>,
    /// Each variable after `sharing`, with its process.
    pub shared: Vec<(Ident, Ident)>,
    pub blocks: Vec<Block>,
}

/// `with s = stores[p.index] { … }`
pub struct With {
    pub binder: Binder,
    /// Missing only after an error.
    pub index: Option<Located>,
    pub body: Block,
}

/// `share p.x: T with q, f`
pub struct Share {
    pub process: Ident,
    pub name: Ident,
    pub ty: Type,
    pub others: Vec<Ident>,
}

pub enum Guard {
    Located(Located),
    /// It stands at no process.
    Shared(Formula),
}

pub struct Choice {
    /// Missing only after an error.
    pub guard: Option<Guard>,
    pub notify: Notify,
    pub form: Form,
    pub branches: Vec<Branch>,
}

pub enum Notify {
    These(Vec<Ident>),
    /// `notify _`
    Inferred,
}

/// What the decider does with the value of its guard.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    If,
    IfLet,
    Match,
    /// The guard is what a `for` loop runs over, and the choice is whether there is a next item.
    Next,
}

pub struct Branch {
    pub pattern: Option<Pattern>,
    /// The `if` of a match arm.
    pub condition: Option<Code>,
    pub body: Block,
    pub written: Written,
}

/// How a branch appears in the source, so that an error can name it and say where to add a line.
#[derive(Clone, Copy, PartialEq)]
pub enum Written {
    Then,
    Else,
    ElseIf,
    Omitted,
    Arm,
    LoopBody,
    LoopExit,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Jump {
    Break,
    Continue,
}

impl Jump {
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Break => "break",
            Self::Continue => "continue",
        }
    }
}

/// `run path::<T>(p(x) -> y, q)`
pub struct Run {
    pub callee: Callee,
    pub parts: Vec<Part>,
}

/// `path::<T, mod other>`
pub struct Callee {
    pub path: Path,
    pub types: Vec<Type>,
    /// What is given for its choreography parameters.
    pub arguments: Vec<Self>,
    /// All of it, as written.
    pub tokens: TokenStream,
    pub place: Place,
}

impl Callee {
    /// Whether it, or an argument at any depth, is `wanted`.
    pub fn has(&self, wanted: &impl Fn(&Self) -> bool) -> bool {
        wanted(self) || self.arguments.iter().any(|argument| argument.has(wanted))
    }
}

pub enum Path {
    /// Missing for `self`.
    Module(Option<TokenStream>),
    /// A position in [`Header::parameters`].
    Parameter(usize),
}

/// `p(x) -> y: T`
pub struct Part {
    pub process: Ident,
    pub arguments: Code,
    pub result: Option<(Pattern, Option<Type>)>,
}
