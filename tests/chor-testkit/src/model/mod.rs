//! The paper's three semantics, over `u32`, and a generator of choreographies.
//!
//! Nothing here shares code with the compiler. The compiler's tests print a [`Program`], project
//! it, and compare the resulting [`network`] with the [`sequential`] semantics.

pub mod concurrent;
pub mod expand;
pub mod generate;
pub mod memory;
pub mod network;
pub mod print;
pub mod resolve;
pub mod sequential;
pub mod world;

pub type Process = usize;
pub type Block = Vec<Statement>;

/// Every process has these inputs, and a [`world::World`] named `w`.
pub const INPUTS: [&str; 2] = ["a", "b"];

// What may stand for a process, beside its number.
pub const FAMILY: Process = 100;
/// The binders of `for` blocks.
pub const OUTER: Process = 101;
pub const INNER: Process = 102;
/// The binders of a comprehension, for the sender and the receiver.
pub const I: Process = 103;
pub const J: Process = 104;

#[derive(Clone, Debug)]
pub struct Program {
    /// For each declaration, whether it has a result.
    pub results: Vec<bool>,
    /// If the last declaration is a family, its size.
    pub family: Option<usize>,
    pub body: Block,
}

impl Program {
    /// The number of processes that are not members.
    pub fn singles(&self) -> usize {
        self.results.len() - usize::from(self.family.is_some())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    Let(Process, String, Expr),
    Local(Process, Expr),
    Multicom(Vec<Communication>),
    Multisel(Vec<Selection>),
    If(Process, Expr, Block, Block),
    Def(String, Block),
    Call(String),
    Return(Vec<(Process, Expr)>),
    Loop(String, Block),
    Break(String),
    Continue(String),
    /// These two are gone once a program is expanded.
    Choice(Choice),
    Members(Process, Block),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    pub decider: Process,
    pub form: Form,
    pub value: Expr,
    /// `None` is `notify _`.
    pub notify: Option<Vec<Process>>,
    pub branches: Vec<Block>,
}

/// The last arm of a `match`, and a `for` loop, bind `k`.
#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    If,
    Match,
    While(String),
    For(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Filter {
    Next,
    Ring,
    RingBack,
    Even,
}

impl Filter {
    pub const ALL: [Self; 4] = [Self::Next, Self::Ring, Self::RingBack, Self::Even];

    pub fn passes(self, i: usize, j: usize, size: usize) -> bool {
        match self {
            Self::Next => j == i + 1,
            Self::Ring => j == (i + 1) % size,
            Self::RingBack => i == (j + 1) % size,
            Self::Even => j.is_multiple_of(2),
        }
    }

    pub fn text(self) -> &'static str {
        match self {
            Self::Next => "j == i + 1",
            Self::Ring => "j == (i + 1) % f.len()",
            Self::RingBack => "i == (j + 1) % f.len()",
            Self::Even => "j % 2 == 0",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Communication {
    pub from: Process,
    pub value: Expr,
    pub to: Process,
    pub variable: String,
    pub declares: bool,
    /// Without one, a comprehension over senders gathers.
    pub filter: Option<Filter>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    pub from: Process,
    pub to: Process,
    pub label: String,
}

/// A guard counts as true if it is not zero.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Literal(u32),
    Variable(String),
    /// The variable, sent by reference.
    Borrow(String),
    Mix(Box<Expr>, Box<Expr>),
    /// The same value, after an `.await`.
    Slow(Box<Expr>),
    Odd(Box<Expr>),
    Assign(String, Box<Expr>),
    Log(Box<Expr>),
    Draw,
    More,
    /// The value, modulo 3.
    Pick(Box<Expr>),
    Less(Box<Expr>, Box<Expr>),
    Successor(Box<Expr>),
    /// The index of a binder, or the size of the family. Gone once a program is expanded.
    Index(Process),
    /// A mix of what was gathered. Gone once a program is expanded.
    Fold(String),
}

impl Expr {
    /// Calls `visit` on it and on each expression inside it.
    pub fn visit(&mut self, visit: &mut impl FnMut(&mut Self)) {
        match self {
            Self::Mix(a, b) | Self::Less(a, b) => {
                a.visit(visit);
                b.visit(visit);
            }
            Self::Slow(e)
            | Self::Odd(e)
            | Self::Assign(_, e)
            | Self::Log(e)
            | Self::Pick(e)
            | Self::Successor(e) => e.visit(visit),
            _ => {}
        }
        visit(self);
    }
}
