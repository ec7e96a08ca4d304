//! The paper's three semantics, over `u32`, and a generator of choreographies.
//!
//! Nothing here shares code with the compiler. The compiler's tests print a [`Program`], project
//! it, and compare the resulting [`network`] with the [`sequential`] semantics.

pub mod binders;
pub mod concurrent;
mod expand;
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
/// The binders of `for` and `with` blocks.
pub const OUTER: Process = 101;
pub const INNER: Process = 102;
/// The binders of a comprehension, for the sender and the receiver.
pub const I: Process = 103;
pub const J: Process = 104;
/// A second family. Its binders follow it as those of the first do.
pub const SECOND: Process = 110;
/// The decider of a guard that stands at no process. Expansion makes it one more process, which is sent every shared
/// value. So a name there means its latest `share`, whoever else holds it.
pub const NOBODY: Process = 99;

/// The names of shared values, and of the variables of loops that stand at no process.
pub const SHARED: [&str; 2] = ["m", "n"];
pub const COUNTERS: [&str; 2] = ["l", "z"];

/// That of a binder, or a family itself.
pub fn family_of(process: Process) -> Option<Process> {
    (process >= FAMILY).then(|| process - process % 10)
}

/// The binder of `family` that is what `binder` is for the first family.
pub fn binder_of(family: Process, binder: Process) -> Process {
    family + binder % 10
}

/// For the binder of a second block over a family, that of the first.
pub fn outer_of(binder: Process) -> Option<Process> {
    (binder_of(family_of(binder)?, INNER) == binder).then(|| binder - 1)
}

/// Whether `process` is the binder of a comprehension.
pub fn is_each(process: Process) -> bool {
    family_of(process).is_some() && [I, J].contains(&binder_of(FAMILY, process))
}

#[derive(Clone, Debug)]
pub struct Program {
    /// For each declaration, whether it has a result.
    pub results: Vec<bool>,
    /// The sizes of the families, which are the last declarations.
    pub families: Vec<usize>,
    pub body: Block,
}

impl Program {
    /// The number of processes that are not members.
    pub fn singles(&self) -> usize {
        self.results.len() - self.families.len()
    }

    /// What stands for each declaration.
    pub fn declared(&self) -> Vec<Process> {
        let families = [FAMILY, SECOND].into_iter().take(self.families.len());
        (0..self.singles()).chain(families).collect()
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
    /// These four are gone once a program is expanded.
    Choice(Choice),
    Members(Process, Block),
    With(With),
    /// With those who get the variable.
    Share(Process, String, Vec<Process>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct With {
    pub binder: Process,
    pub picker: Process,
    pub index: Expr,
    pub body: Block,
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
    /// A `for` loop at [`NOBODY`], up to the value of its choice.
    Count {
        label: String,
        counter: &'static str,
        start: u32,
        is_inclusive: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Filter {
    Next,
    Ring,
    RingBack,
    Even,
    /// These two read a shared value, modulo [`Self::VALUES`].
    Shift(&'static str),
    Below(&'static str),
    /// This reads the binder of a block over the second family.
    Except(Process),
}

impl Filter {
    pub const VALUES: usize = 3;

    pub fn all() -> impl Iterator<Item = Self> {
        let names = SHARED.into_iter().chain(COUNTERS);
        [Self::Next, Self::Ring, Self::RingBack, Self::Even]
            .into_iter()
            .chain(names.flat_map(|name| [Self::Shift(name), Self::Below(name)]))
            .chain([OUTER, INNER].map(|binder| Self::Except(binder_of(SECOND, binder))))
    }

    /// The shared value that it reads, as it does.
    pub fn shared(self) -> Option<Expr> {
        let (Self::Shift(name) | Self::Below(name)) = self else {
            return None;
        };
        Some(Expr::Variable(name.to_owned()).modulo(Expr::number(Self::VALUES)))
    }

    /// `read` is the shared value or the index that it reads.
    pub fn passes(self, i: usize, j: usize, size: usize, read: usize) -> bool {
        match self {
            Self::Next => j == i + 1,
            Self::Ring => j == (i + 1) % size,
            Self::RingBack => i == (j + 1) % size,
            Self::Even => j.is_multiple_of(2),
            Self::Shift(_) => j == (i + read) % size,
            Self::Below(_) => j < read,
            Self::Except(_) => j != read,
        }
    }

    pub fn text(self) -> String {
        let read = |name| format!("{name} as usize % {}", Self::VALUES);
        match self {
            Self::Next => "j == i + 1".to_owned(),
            Self::Ring => "j == (i + 1) % f.len()".to_owned(),
            Self::RingBack => "i == (j + 1) % f.len()".to_owned(),
            Self::Even => "j % 2 == 0".to_owned(),
            Self::Shift(name) => format!("j == (i + {}) % f.len()", read(name)),
            Self::Below(name) => format!("j < {}", read(name)),
            Self::Except(binder) => format!("j != {}", print::name(binder)),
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
    Sum(Box<Expr>, Box<Expr>),
    Rem(Box<Expr>, Box<Expr>),
    /// The index of a binder, or the size of a family. This and the rest are gone once a program is expanded.
    Index(Process),
    /// At a member of this family, its own index.
    Own(Process),
    /// One of the [`COUNTERS`].
    Counter(String),
    /// A mix of what was gathered.
    Fold(String),
}

impl Expr {
    pub fn number(value: usize) -> Self {
        Self::Literal(value.try_into().unwrap())
    }

    #[must_use]
    pub fn below(self, limit: Self) -> Self {
        Self::Less(Box::new(self), Box::new(limit))
    }

    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        Self::Sum(Box::new(self), Box::new(other))
    }

    #[must_use]
    pub fn modulo(self, modulus: Self) -> Self {
        Self::Rem(Box::new(self), Box::new(modulus))
    }

    /// Calls `visit` on it and on each expression inside it.
    pub fn visit(&mut self, visit: &mut impl FnMut(&mut Self)) {
        match self {
            Self::Mix(a, b) | Self::Less(a, b) | Self::Sum(a, b) | Self::Rem(a, b) => {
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
