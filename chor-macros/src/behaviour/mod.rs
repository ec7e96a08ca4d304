//! What one process does: the paper's `B`.

mod display;
mod parts;
mod proofs;

use std::collections::BTreeSet;

use proc_macro2::Ident;

use crate::choreography::{
    Call, Choice, Communication, Def, Expr, Guard, Let, Level, Loop, Members, Par, Part, Run,
    Selection, Target, Tried, Try, Who, With,
};
use crate::code::{Name, Pattern, Shape, Type};
use crate::diagnostics::Place;
use crate::syntax::{Form, Jump};

pub use display::Printer;
pub use parts::{LoopPart, ParPart, TryPart, Turns, WithPart};
pub use proofs::{Address, Proofs};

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
    /// More than one if it comes of a merge. They have one name and one level.
    pub defs: Vec<&'c Def>,
    /// Variables that are in scope at some call, and that its code must not see.
    pub hidden: Vec<&'c Ident>,
    pub body: Block<'c>,
}

impl Procedure<'_> {
    pub fn name(&self) -> &Ident {
        &self.defs[0].name
    }

    /// How many `def`s enclose it.
    pub fn level(&self) -> usize {
        self.defs[0].level
    }
}

pub type Block<'c> = Vec<Step<'c>>;

#[derive(Clone)]
pub enum Step<'c> {
    /// An action, with its [branches](Action::branches).
    Do(Action<'c>, Vec<Block<'c>>),
    /// A block whose variables end with it.
    Scope(Option<Label>, Block<'c>),
    /// Goes on after that scope. Branches that end in the same steps share them this way.
    Leave(Label),
    /// A call, written out. With a label it is a loop, and holds the bodies of the procedures that
    /// a recursive call can go to, the called one first.
    Inlined(Option<Label>, Vec<Block<'c>>),
    /// A recursive call: goes to the body at this position in that loop.
    Again(Label, usize),
    /// Makes it an error for the rest of the block to use these variables.
    Hide(Vec<&'c Ident>),
    /// Declares a variable whose own step was an [`Action::Postponed`].
    Constant(&'c Let),
}

impl<'c> Step<'c> {
    /// The blocks directly inside it.
    pub fn blocks(&self) -> &[Block<'c>] {
        match self {
            Self::Do(_, blocks) | Self::Inlined(_, blocks) => blocks,
            Self::Scope(_, block) => std::slice::from_ref(block),
            _ => &[],
        }
    }

    pub fn blocks_mut(&mut self) -> &mut [Block<'c>] {
        match self {
            Self::Do(_, blocks) | Self::Inlined(_, blocks) => blocks,
            Self::Scope(_, block) => std::slice::from_mut(block),
            _ => &mut [],
        }
    }
}

#[derive(Clone)]
pub enum Action<'c> {
    Let(&'c Let, Place),
    /// What is left of a `let` of a constant, when each branch after it declares its own.
    Postponed(&'c Let, Place),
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
    /// A choice whose guard it evaluates.
    Choose(&'c Choice),
    Loop(&'c Loop, LoopPart<'c>),
    Members(&'c Members, Turns, Place),
    With(&'c With, WithPart<'c>),
    /// Once calls are written out, any further blocks hold what comes between the verdict and an exit.
    Try(&'c Try, TryPart, Place),
    /// With those of its blocks in which the process has a part.
    Par(&'c Par, ParPart, Place),
    /// Also the end of any block that has a [level](Self::level), as a `continue`. Once calls are written
    /// out, it is a [`Step::Leave`].
    Jump(Jump, Level, Place),
    Call(ProcedureId, &'c Call),
    /// Its part in a `run` statement, by position.
    Run(&'c Run, usize),
    Return(Option<&'c Expr>, Place),
}

impl<'c> Action<'c> {
    /// How many blocks it has.
    pub fn branches(&self) -> usize {
        match self {
            Self::Offer(selections) if selections.len() > 1 => selections.len(),
            Self::Choose(choice) => choice.branches.len(),
            Self::Members(_, Turns::OwnAndOthers, _) | Self::Try(..) => 2,
            Self::Par(_, part, _) => part.peers.len(),
            Self::Loop(..) | Self::Members(..) | Self::With(..) => 1,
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

    /// What jumps call it, if it is a loop, a `for` or `with` block, a `try` or a `par`.
    pub fn level(&self) -> Option<Level> {
        match self {
            Self::Loop(Loop { level, .. }, ..)
            | Self::Members(Members { level, .. }, ..)
            | Self::With(With { level, .. }, ..)
            | Self::Try(Try { level, .. }, ..)
            | Self::Par(Par { level, .. }, ..) => Some(*level),
            _ => None,
        }
    }

    /// The patterns that it declares for the block at `position`, or for the steps after it.
    pub fn patterns_at(&self, position: usize) -> Vec<&'c Pattern> {
        match self {
            Self::Choose(choice) => choice.branches[position].pattern.iter().collect(),
            Self::Members(members, ..) => vec![&members.index],
            Self::With(with, _) => vec![&with.pattern],
            Self::Try(attempt, part, _) if part.decides && position == 1 => {
                attempt.error.iter().collect()
            }
            Self::Par(par, ..) => par.member.iter().map(|(_, index)| index).collect(),
            _ => self.patterns(),
        }
    }

    /// What it runs over, if it is a `for` loop whose guard it evaluates.
    pub fn iterable(&self) -> Option<&'c Guard> {
        match self {
            Self::Loop(_, part) => part.iterable,
            _ => None,
        }
    }

    pub fn place(&self) -> Place {
        match self {
            Self::Let(_, place)
            | Self::Postponed(_, place)
            | Self::Return(_, place)
            | Self::Loop(Loop { place, .. }, _)
            | Self::Members(.., place)
            | Self::Try(.., place)
            | Self::Par(.., place)
            | Self::Jump(.., place) => *place,
            Self::With(with, _) => with.pick.place,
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
            Self::Let(declaration, _) | Self::Postponed(declaration, _) => {
                declaration.value.iter().collect()
            }
            Self::Local(expr) | Self::Return(Some(expr), _) => vec![expr],
            Self::Multicom { sends, .. } => {
                let clauses = self
                    .tried()
                    .into_iter()
                    .flat_map(|tried| tried.clauses.iter());
                sends
                    .iter()
                    .map(|send| &send.value)
                    .chain(clauses.map(|(_, code)| code))
                    .collect()
            }
            Self::Try(attempt, part, _) if part.decides => {
                attempt.clauses.iter().map(|(_, code)| code).collect()
            }
            Self::Choose(choice) if choice.form != Form::Next => {
                let conditions = choice.branches.iter().filter_map(|b| b.condition.as_ref());
                conditions.chain(choice.guard.code()).collect()
            }
            Self::Run(run, position) => vec![&run.parts[*position].arguments],
            Self::With(with, WithPart::Picker { .. }) => vec![&with.index],
            _ => self.iterable().and_then(Guard::code).into_iter().collect(),
        }
    }

    /// The names of the shared values that its guard or its filters read.
    pub fn shared_values(&self) -> Vec<&'c Name> {
        let guard = match self {
            Self::Multicom { sends, receives } => {
                let values = sends
                    .iter()
                    .chain(receives)
                    .flat_map(|item| item.shared_values());
                return values.map(|value| &value.name).collect();
            }
            Self::Choose(choice) if choice.form == Form::If => Some(&choice.guard),
            _ => self.iterable(),
        };
        let guard = guard.and_then(Guard::shared).into_iter();
        guard
            .flat_map(|guard| guard.values().map(|value| &value.name))
            .collect()
    }

    /// How it waits, if it receives the messages of a `try`.
    pub fn tried(&self) -> Option<&'c Tried> {
        match self {
            Self::Multicom { receives, .. } => receives.first()?.tried.as_deref(),
            _ => None,
        }
    }

    /// The code with which it starts, which for a choice is always its guard.
    pub fn first_code(&self) -> Option<&'c Expr> {
        match self {
            Self::Choose(choice) => choice.guard.code(),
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

    /// The patterns whose types rustc may have to infer.
    pub fn inferred_patterns(&self) -> Vec<&'c Pattern> {
        let is_full = |ty: &Type| ty.contents().inferred.is_none();
        match self {
            Self::Let(Let { ty: Some(ty), .. }, _) if is_full(ty) => Vec::new(),
            Self::Choose(choice) => choice.branches.iter().flat_map(|b| &b.pattern).collect(),
            Self::Multicom { .. } => Vec::new(),
            _ => self.patterns(),
        }
    }

    /// The variables that it stores messages into, or shares.
    pub fn stores(&self) -> Vec<&'c Name> {
        if let Self::Par(par, part, _) = self {
            return par.shared_at(part.me).map(|shared| &shared.name).collect();
        }
        let Self::Multicom { receives, .. } = self else {
            return Vec::new();
        };
        let targets = receives.iter().map(|receive| &receive.target);
        let stored = targets.filter(|target| matches!(target, Target::Store { .. }));
        stored.flat_map(|target| &target.pattern().names).collect()
    }

    /// Whether its code may stand in a block of its own. A value that is matched, looped over or passed
    /// to a callee may not, as its temporaries would end there.
    pub fn can_enclose_its_code(&self) -> bool {
        !self.opens_scopes() && !matches!(self, Self::Run(..))
    }

    pub fn declares(&self) -> bool {
        !self.patterns().is_empty()
    }

    /// Whether it declares something, such as a lock's guard, for which the time of its drop may
    /// matter. A message is only data.
    pub fn declares_a_resource(&self) -> bool {
        let Self::Let(Let { ty, value, .. }, _) = self else {
            return match self {
                Self::Choose(choice) => choice.guard.shared().is_none(),
                _ => !matches!(
                    self,
                    Self::Multicom { .. } | Self::Members(..) | Self::With(..)
                ),
            };
        };
        let literal = value
            .as_ref()
            .is_some_and(|v| matches!(v.code.shape, Shape::Literal { .. }));
        !literal && !ty.as_ref().is_some_and(Type::is_primitive)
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
        if let Step::Do(action, _) = step {
            visit(action);
        }
        step.blocks().iter().for_each(|block| walk(block, visit));
    }
}

/// The scopes around `block` that it leaves.
pub fn outer_labels(block: &Block<'_>) -> Vec<Label> {
    fn add(block: &Block<'_>, labels: &mut BTreeSet<Label>) {
        for step in block {
            step.blocks().iter().for_each(|inner| add(inner, labels));
            match step {
                Step::Leave(label) => drop(labels.insert(*label)),
                Step::Scope(Some(label), _) => drop(labels.remove(label)),
                _ => {}
            }
        }
    }
    let mut labels = BTreeSet::new();
    add(block, &mut labels);
    labels.into_iter().collect()
}
