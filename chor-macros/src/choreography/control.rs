//! Choices and loops.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use proc_macro2::Ident;

use super::{
    Actor, Block, ChoiceId, DefId, Expr, Kind, Level, ProcessId, Selection, VariableId, Who,
};
use crate::code::{Formula, Name, Pattern, Type};
use crate::diagnostics::{Place, list};
use crate::syntax::{Form, Header, Source, Written};

/// A conditional, a `match`, or the guard of a loop.
pub struct Choice {
    pub id: ChoiceId,
    pub guard: Guard,
    /// Its head.
    pub source: Source,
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

pub enum Guard {
    /// At the process that decides.
    Located(Actor, Expr),
    Shared(SharedGuard),
}

/// A guard that each process works out for itself.
pub struct SharedGuard {
    /// That of its choice.
    pub id: ChoiceId,
    pub formula: Formula,
    pub inputs: Vec<Input>,
    /// The variable of its `for` loop, if that has a name.
    pub counter: Option<VariableId>,
}

pub enum Input {
    Value(SharedValue),
    Size(ProcessId),
}

/// A variable of a `share`, or of a loop with a [`SharedGuard`], as a guard or a filter sees it.
#[derive(Clone)]
pub struct SharedValue {
    /// The variable at the process that it comes from.
    pub id: VariableId,
    /// As it is declared.
    pub ident: Ident,
    pub name: Name,
    pub ty: Type,
    /// Those at which the name means this value.
    pub holders: BTreeSet<Who>,
    /// Those at which it means a later variable, with the line of that.
    pub shadowed: Vec<(Who, usize)>,
}

impl SharedValue {
    /// The fix for those who do not have it.
    pub fn how_to_get(&self, header: &Header, lacking: &[Who]) -> String {
        let name = &self.name;
        if let Some((_, line)) = self.shadowed.iter().find(|(who, _)| lacking.contains(who)) {
            return format!("rename the `{name}` of line {line}, which hides it");
        }
        let names = lacking
            .iter()
            .map(|who| &header.processes[who.process].name);
        let line = self.ident.span().start().line;
        format!(
            "add {} to the `share` of `{name}` on line {line}",
            list(names)
        )
    }
}

impl SharedGuard {
    pub fn values(&self) -> impl Iterator<Item = &SharedValue> {
        self.inputs.iter().filter_map(|input| match input {
            Input::Value(value) => Some(value),
            Input::Size(_) => None,
        })
    }

    /// The first value that `who` would need for it, and does not have.
    pub fn lacks(&self, who: Who) -> Option<&SharedValue> {
        self.values().find(|value| !value.holders.contains(&who))
    }
}

impl PartialEq for SharedGuard {
    fn eq(&self, other: &Self) -> bool {
        fn values(guard: &SharedGuard) -> impl Iterator<Item = (&Name, &Type)> {
            guard.values().map(|value| (&value.name, &value.ty))
        }
        self.formula.key == other.formula.key && values(self).eq(values(other))
    }
}

impl PartialEq for Guard {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Located(_, a), Self::Located(_, b)) => a == b,
            (Self::Shared(a), Self::Shared(b)) => a == b,
            _ => false,
        }
    }
}

impl fmt::Display for Guard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Located(_, expr) => expr.code.fmt(f),
            Self::Shared(guard) => f.write_str(&guard.formula.text),
        }
    }
}

impl Guard {
    pub fn decider(&self) -> Option<&Actor> {
        match self {
            Self::Located(decider, _) => Some(decider),
            Self::Shared(_) => None,
        }
    }

    pub fn code(&self) -> Option<&Expr> {
        match self {
            Self::Located(_, expr) => Some(expr),
            Self::Shared(_) => None,
        }
    }

    pub fn shared(&self) -> Option<&SharedGuard> {
        match self {
            Self::Located(..) => None,
            Self::Shared(guard) => Some(guard),
        }
    }

    /// Whether `who` can evaluate it.
    pub fn is_known_to(&self, who: Who) -> bool {
        match self {
            Self::Located(decider, _) => decider.who == who,
            Self::Shared(guard) => guard.lacks(who).is_none(),
        }
    }
}

/// Whom each `notify _` tells, and each `try` block beside those that it names. For a loop, the families that an exit
/// from it concerns, which so cannot just [serve](super::Service) it.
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
    pub id: ChoiceId,
    pub place: Place,
    pub level: Level,
    pub body: Block,
    /// Whether some `break` ends it.
    pub ends: bool,
}

impl Loop {
    /// What a `for` loop runs over.
    pub fn iterable(&self) -> Option<&Guard> {
        match &self.body.first()?.kind {
            Kind::Choice(choice) if choice.form == Form::Next => Some(&choice.guard),
            _ => None,
        }
    }
}
