//! `try`, `par` and `with`.

use proc_macro2::Ident;

use super::{Actor, Block, ChoiceId, Expr, Level, ProcessId, Selection, VariableId, Who};
use crate::code::{Name, Pattern};
use crate::syntax::{Clauses, Source};

/// `try p { … } catch { … }`
pub struct Try {
    pub id: ChoiceId,
    pub level: Level,
    pub decider: Actor,
    pub clauses: Clauses<Expr>,
    /// The heads of its two blocks.
    pub source: Source,
    pub catch: Source,
    pub body: Block,
    pub error: Option<Pattern>,
    pub handler: Block,
    /// The binders around it.
    pub members: Vec<Who>,
}

pub struct Par {
    pub level: Level,
    pub source: Source,
    /// The binder of a `par for`, as a process and as a variable.
    pub member: Option<(Actor, Pattern)>,
    pub shared: Vec<Shared>,
    pub blocks: Vec<Block>,
    /// The binders around its blocks.
    pub members: Vec<Who>,
}

impl Par {
    /// Who a process is inside it. A member is the binder, in its own block.
    pub fn seat(&self, who: Who) -> Who {
        let member = self.member.as_ref().map(|(member, _)| member.who);
        member
            .filter(|member| who == Who::all(member.process))
            .unwrap_or(who)
    }

    pub fn shared_at(&self, who: Who) -> impl Iterator<Item = &Shared> {
        self.shared
            .iter()
            .filter(move |shared| shared.process == who.process)
    }
}

/// A variable after `sharing`.
pub struct Shared {
    pub process: ProcessId,
    pub ident: Ident,
    pub name: Name,
    pub id: VariableId,
}

/// `with s = stores[p.index] { … }`
pub struct With {
    /// What its labels call it.
    pub number: usize,
    pub level: Level,
    pub source: Source,
    pub bound: Bound,
    /// The binder as a variable.
    pub pattern: Pattern,
    pub picker: Actor,
    pub index: Expr,
    /// What the picker tells the member.
    pub pick: Selection,
    /// What it tells the others, unless they [serve](super::Service) a loop around it.
    pub skip: Selection,
    /// What it tells all members when such a loop is left.
    pub dismissal: Selection,
    /// The binders around it.
    pub around: Vec<Bound>,
    pub body: Block,
}

/// The binder of a block.
pub struct Bound {
    pub member: Actor,
    pub variable: VariableId,
    /// Whether its name means it at the member that a `with` picks.
    pub is_visible: bool,
}

impl With {
    pub fn family(&self) -> Who {
        Who::all(self.bound.member.who.process)
    }
}
