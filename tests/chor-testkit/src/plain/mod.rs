//! Generated choreographies whose sequential reading is also written out as one plain Rust function.
//!
//! The [model](crate::model) knows only `u32`. Here rustc is the judge, so these programs can have what
//! the model leaves out: destructors, moves, inferred types, `if let` and `run`.

mod generate;
mod print;

pub use self::generate::program;

/// The local code that programs call, and the choreography that they `run`.
pub const SUPPORT: &str = include_str!("support.rs");

pub const PROCESSES: usize = 3;

/// Ways to run `trade`: itself, as the argument of another choreography, and as one that is passed on.
pub const TRADES: [&str; 4] = [
    "trade",
    "via::<mod trade>",
    "onward::<String, mod trade>",
    "via::<mod onward::<String, mod trade>>",
];

type Process = usize;
type Block = Vec<Statement>;

pub struct Program {
    /// They may call each other, last.
    defs: Vec<Block>,
    body: Block,
}

/// Local code is Rust already. Its variables end in the number of their process, so that one function
/// can hold them all.
#[derive(Clone)]
enum Statement {
    Let(Process, String, String),
    Local(Process, String),
    /// A `String`, and the variable that it declares.
    Send([Process; 2], String, String),
    /// The first hands over a token and gets another, and the second gets a `String`. It has one of the [`TRADES`].
    Run(&'static str, [Process; 2], String, [String; 2]),
    /// To both other processes.
    Select(Process, usize),
    Choice(Process, Form, [Block; 2]),
    While(Process, Block),
    /// `break`, `continue` or `return`.
    Exit(&'static str),
    Call(usize),
}

#[derive(Clone)]
enum Form {
    /// With its guard.
    If(String),
    /// With the variable for a token, and the value that may hold one.
    IfLet(String, String),
    /// With a guard that leaves a temporary.
    Match(String),
}
