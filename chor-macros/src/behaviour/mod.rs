//! What one process does: the paper's `B`.

mod display;

use crate::choreography::{
    Call, Choice, Communication, Expr, Let, Level, Loop, Members, Part, Run, Selection, Target, Who,
};
use crate::code::{Pattern, Shape};
use crate::diagnostics::Place;
use crate::syntax::{Form, Jump};

pub use display::Printer;

/// A position in [`Behaviour::procedures`].
pub type ProcedureId = usize;

/// Names a [`Step::Scope`] or a [`Step::Inlined`] for the steps that jump to it.
pub type Label = usize;

/// The projection of a choreography on one process.
pub struct Behaviour<'c> {
    pub main: Block<'c>,
    pub procedures: Vec<Procedure<'c>>,
}

/// The projection of a `def`.
pub struct Procedure<'c> {
    pub name: String,
    /// How many `def`s enclose it.
    pub level: usize,
    pub body: Block<'c>,
}

pub type Block<'c> = Vec<Step<'c>>;

pub enum Step<'c> {
    /// An action, with its [branches](Action::branches).
    Do(Action<'c>, Vec<Block<'c>>),
    /// A block whose variables end with it.
    Scope(Option<Label>, Block<'c>),
    /// Goes on after that scope. Branches that end in the same steps share them this way.
    Leave(Label),
    /// A call, written out. With a label it is a loop, and holds the bodies of all the procedures
    /// that can call each other, the called one first.
    Inlined(Option<Label>, Vec<Block<'c>>),
    /// A recursive call: goes to the body at this position in that loop.
    Again(Label, usize),
}

#[derive(Clone)]
pub enum Action<'c> {
    Let(&'c Let, Place),
    Local(&'c Expr),
    /// The process's part in a multicom.
    Multicom {
        sends: Vec<&'c Communication>,
        receives: Vec<&'c Communication>,
    },
    /// The selections that it makes in a multisel.
    Select(Vec<&'c Selection>),
    /// Waits for one of these selections, which have one sender and distinct labels.
    Offer(Vec<&'c Selection>),
    /// Its own choice.
    Choose(&'c Choice),
    Loop(&'c Loop, Who, Place),
    Members(&'c Members, Turns, Place),
    /// Also the end of the body of a loop or a `for` block, as a `continue`. Once calls are written
    /// out, it is a [`Step::Leave`].
    Jump(Jump, Level, Place),
    Call(ProcedureId, &'c Call),
    /// Its part in a `run` statement, by position.
    Run(&'c Run, usize),
    Return(Option<&'c Expr>, Place),
}

/// Which turns of a `for` block a process takes part in.
#[derive(Clone, Copy, PartialEq)]
pub enum Turns {
    Every,
    /// A member, only its own.
    Own,
    /// A member, with one body for its own turn and one for those of the others.
    OwnAndOthers,
}

impl<'c> Action<'c> {
    /// How many blocks it has.
    pub fn branches(&self) -> usize {
        match self {
            Self::Offer(selections) if selections.len() > 1 => selections.len(),
            Self::Choose(choice) => choice.branches.len(),
            Self::Members(_, Turns::OwnAndOthers, _) => 2,
            Self::Loop(..) | Self::Members(..) => 1,
            _ => 0,
        }
    }

    /// Whether each of its blocks starts with a declaration, if only of temporaries.
    pub fn opens_scopes(&self) -> bool {
        match self {
            Self::Choose(choice) => choice.form != Form::If,
            _ => self.level().is_some(),
        }
    }

    /// What jumps call it, if it is a loop or a `for` block.
    pub fn level(&self) -> Option<Level> {
        match self {
            Self::Loop(Loop { level, .. }, ..) | Self::Members(Members { level, .. }, ..) => {
                Some(*level)
            }
            _ => None,
        }
    }

    /// The patterns that it declares for the block at `position`, or for the steps after it.
    pub fn patterns_at(&self, position: usize) -> Vec<&'c Pattern> {
        match self {
            Self::Choose(choice) => choice.branches[position].pattern.iter().collect(),
            Self::Members(members, ..) => vec![&members.index],
            _ => self.patterns(),
        }
    }

    /// What it runs over, if it is its own `for` loop.
    pub fn iterable(&self) -> Option<&'c Expr> {
        match self {
            Self::Loop(repeated, me, _) => repeated.iterable().filter(|expr| expr.who == *me),
            _ => None,
        }
    }

    pub fn place(&self) -> Place {
        match self {
            Self::Let(_, place)
            | Self::Return(_, place)
            | Self::Loop(.., place)
            | Self::Members(.., place)
            | Self::Jump(.., place) => *place,
            Self::Run(run, _) => run.callee.place,
            Self::Local(expr) => expr.code.place,
            Self::Multicom { sends, receives } => {
                sends.first().unwrap_or_else(|| &receives[0]).place
            }
            Self::Select(selections) | Self::Offer(selections) => selections[0].place,
            Self::Choose(choice) => choice.place,
            Self::Call(_, call) => call.place,
        }
    }

    /// The local code that it evaluates, leaving aside that of a called procedure.
    pub fn code(&self) -> Vec<&'c Expr> {
        match self {
            Self::Let(declaration, _) => declaration.value.iter().collect(),
            Self::Local(expr) | Self::Return(Some(expr), _) => vec![expr],
            Self::Multicom { sends, .. } => sends.iter().map(|send| &send.value).collect(),
            Self::Choose(choice) if choice.form != Form::Next => {
                let conditions = choice.branches.iter().filter_map(|b| b.condition.as_ref());
                conditions.chain([&choice.guard]).collect()
            }
            Self::Run(run, position) => vec![&run.parts[*position].arguments],
            _ => self.iterable().into_iter().collect(),
        }
    }

    /// The code with which it starts, which for a choice is always its guard.
    pub fn first_code(&self) -> Option<&'c Expr> {
        match self {
            Self::Choose(choice) => Some(&choice.guard),
            _ => self.code().first().copied(),
        }
    }

    /// The patterns that it declares for the steps after it.
    pub fn patterns(&self) -> Vec<&'c Pattern> {
        match self {
            Self::Let(declaration, _) => vec![&declaration.pattern],
            Self::Run(run, position) => {
                let Part { result, .. } = &run.parts[*position];
                result.iter().map(|(pattern, _)| pattern).collect()
            }
            Self::Multicom { receives, .. } => {
                let targets = receives.iter().map(|receive| &receive.target);
                let declared = targets.filter(|target| matches!(target, Target::Declare(_)));
                declared.map(Target::pattern).collect()
            }
            _ => Vec::new(),
        }
    }

    pub fn declares(&self) -> bool {
        !self.patterns().is_empty()
    }

    /// Whether it declares something, such as a lock's guard, for which the time of its drop may
    /// matter. A message is only data.
    pub fn declares_a_resource(&self) -> bool {
        let Self::Let(Let { ty, value, .. }, _) = self else {
            return !matches!(self, Self::Multicom { .. } | Self::Members(..));
        };
        let literal = value
            .as_ref()
            .is_some_and(|v| matches!(v.code.shape, Shape::Literal { .. }));
        !literal && !ty.as_ref().is_some_and(crate::code::Type::is_primitive)
    }

    /// The process whose selection it waits for.
    pub fn offered_to(&self) -> Option<Who> {
        match self {
            Self::Offer(selections) => Some(selections[0].from.who),
            _ => None,
        }
    }
}

/// Visits each action of `block`, nested ones included.
pub fn walk<'c>(block: &[Step<'c>], visit: &mut impl FnMut(&Action<'c>)) {
    for step in block {
        match step {
            Step::Do(action, blocks) => {
                visit(action);
                blocks.iter().for_each(|block| walk(block, visit));
            }
            Step::Inlined(_, blocks) => blocks.iter().for_each(|block| walk(block, visit)),
            Step::Scope(_, block) => walk(block, visit),
            Step::Leave(_) | Step::Again(..) => {}
        }
    }
}
