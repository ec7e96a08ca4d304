//! Which variable a name means, now or at an earlier point of the choreography.

use std::collections::HashMap;
use std::ops::Range;

use proc_macro2::Ident;

use crate::choreography::{VariableId, Who};
use crate::code::{Name, Type};

pub struct Variable {
    /// Missing for a binder or the variable of a shared `for` loop, which all processes see.
    pub owner: Option<Who>,
    pub ident: Ident,
    pub name: Name,
    pub ty: Declared,
    /// See [`Variable::plain`](crate::choreography::Variable::plain).
    pub plain: bool,
    /// If it holds a shared value, the variable that this comes from.
    pub shares: Option<VariableId>,
    /// How many blocks enclose it.
    pub depth: usize,
    /// The moments at which it is in scope.
    life: Range<usize>,
}

#[derive(Clone)]
pub enum Declared {
    Typed(Type),
    Untyped,
    /// Its declaration has an error, which is reported already.
    Unknown,
}

/// All variables, in order of declaration.
#[derive(Default)]
pub struct Scopes {
    variables: Vec<Variable>,
    by_name: HashMap<String, Vec<VariableId>>,
    /// The variables of each open block.
    blocks: Vec<Vec<VariableId>>,
    clock: usize,
}

impl Scopes {
    pub fn depth(&self) -> usize {
        self.blocks.len()
    }

    /// The id that the next variable will get.
    pub fn next_id(&self) -> VariableId {
        self.variables.len()
    }

    /// The present, for [`Self::find_at`].
    pub fn moment(&self) -> usize {
        self.clock
    }

    pub fn enter(&mut self) {
        self.blocks.push(Vec::new());
    }

    pub fn leave(&mut self) {
        self.clock += 1;
        for id in self.blocks.pop().unwrap_or_default() {
            self.variables[id].life.end = self.clock;
        }
    }

    pub fn declare(&mut self, owner: Option<Who>, ident: &Ident, ty: Declared, plain: bool) {
        self.clock += 1;
        let (id, name) = (self.next_id(), Name::from(ident));
        self.by_name.entry(name.text.clone()).or_default().push(id);
        if let Some(block) = self.blocks.last_mut() {
            block.push(id);
        }
        self.variables.push(Variable {
            owner,
            ident: ident.clone(),
            name,
            ty,
            plain,
            shares: None,
            depth: self.depth(),
            life: self.clock..usize::MAX,
        });
    }

    /// Declares a variable for the value that `origin` has, which may be the next id.
    pub fn declare_shared(
        &mut self,
        owner: Option<Who>,
        ident: &Ident,
        ty: &Type,
        origin: VariableId,
    ) {
        let id = self.next_id();
        self.declare(owner, ident, Declared::Typed(ty.clone()), true);
        self.variables[id].shares = Some(origin);
    }

    /// Where the latest shared value of this name comes from, whoever has it.
    pub fn find_shared(&self, name: &Name) -> Option<VariableId> {
        self[self.find_if(name, self.clock, |variable| variable.shares.is_some())?].shares
    }

    pub fn find_binder(&self, name: &Name) -> Option<VariableId> {
        self.find_if(name, self.clock, Variable::is_a_binder)
    }

    pub fn find(&self, who: Who, name: &Name) -> Option<VariableId> {
        self.find_at(who, name, self.clock)
    }

    pub fn find_at(&self, who: Who, name: &Name, moment: usize) -> Option<VariableId> {
        self.find_if(name, moment, |variable| variable.is_seen_by(who))
    }

    /// The same as [`Self::find`] if there were no binders.
    pub fn find_owned(&self, who: Who, name: &Name) -> Option<VariableId> {
        self.find_if(name, self.clock, |variable| {
            !variable.is_a_binder() && variable.is_seen_by(who)
        })
    }

    /// A name that matches in hygiene wins. Failing that, the text decides: tokens from another
    /// procedural macro differ in a way that Rust ignores.
    fn find_if(
        &self,
        name: &Name,
        moment: usize,
        fits: impl Fn(&Variable) -> bool,
    ) -> Option<VariableId> {
        let candidates = || self.spelt(&name.text, moment).filter(|&id| fits(&self[id]));
        let exact = candidates().find(|&id| self[id].name == *name);
        exact.or_else(|| candidates().next())
    }

    /// The variables at the moment `here` that are not there `elsewhere`, but are named like one that is.
    pub fn shadowing(&self, here: usize, elsewhere: usize) -> impl Iterator<Item = VariableId> {
        self.by_name.values().flat_map(move |ids| {
            let is_at = move |id: VariableId, moment| self[id].life.contains(&moment);
            let is_taken = ids.iter().any(|&id| is_at(id, elsewhere));
            let ids = ids.iter().copied();
            ids.filter(move |&id| is_taken && is_at(id, here) && !is_at(id, elsewhere))
        })
    }

    /// The innermost variable of any process that is spelt `text`.
    pub fn find_anywhere(&self, text: &str) -> Option<&Variable> {
        self.spelt(text, self.clock).next().map(|id| &self[id])
    }

    /// The last variable spelt `text` that `who` had in a block that has ended.
    pub fn find_ended(&self, who: Who, text: &str) -> Option<&Variable> {
        let ids = self.by_name.get(text)?.iter().rev();
        ids.map(|&id| &self[id])
            .find(|variable| variable.is_seen_by(who))
    }

    fn spelt(&self, text: &str, moment: usize) -> impl Iterator<Item = VariableId> {
        let ids = self.by_name.get(text).map_or(&[][..], Vec::as_slice);
        let ids = ids.iter().rev().copied();
        ids.filter(move |&id| self[id].life.contains(&moment))
    }

    pub fn forget_type(&mut self, id: VariableId) {
        self.variables[id].ty = Declared::Unknown;
    }
}

impl std::ops::Index<VariableId> for Scopes {
    type Output = Variable;

    fn index(&self, id: VariableId) -> &Variable {
        &self.variables[id]
    }
}

impl Variable {
    /// A member sees the variables of its family too.
    fn is_seen_by(&self, who: Who) -> bool {
        self.owner
            .is_none_or(|owner| owner == who || owner == Who::all(who.process))
    }

    pub fn is_a_binder(&self) -> bool {
        self.owner.is_none() && self.shares.is_none()
    }

    pub fn line(&self) -> usize {
        self.ident.span().start().line
    }
}
