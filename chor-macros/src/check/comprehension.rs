//! The binders and the filter of an interaction.

use proc_macro2::Ident;

use super::Checker;
use crate::choreography::{Actor, Filter, Seat};
use crate::code::{Code, Role};
use crate::diagnostics::{Place, Result};
use crate::syntax::Binder;

impl Checker<'_> {
    /// Brings `binders` into scope, and resolves the two ends of an interaction. Each end is one
    /// process or a binder, and each binder is an end.
    pub(super) fn ends(
        &mut self,
        [from, to]: [&Ident; 2],
        binders: &[Binder],
    ) -> Result<[Actor; 2]> {
        for binder in binders {
            let family = self.actor(&binder.family)?;
            self.bind(binder, &family, Seat::All)?;
        }
        let (from, to) = (self.end(from), self.end(to));
        let ends = [from?, to?];
        if let Some(Binder { name, .. }) = binders
            .iter()
            .find(|b| ends.iter().all(|end| end.name != b.name))
        {
            let what = format!(
                "`{name}` neither sends nor receives, so `{}` would send to `{}` more than once in \
                 one group",
                ends[0], ends[1]
            );
            let help = "remove this `for`, or use a `for` block, which sends one after the other";
            return Err(self.errors.error(name, what, help));
        }
        Ok(ends)
    }

    fn end(&mut self, name: &Ident) -> Result<Actor> {
        let actor = self.actor(name)?;
        if self.is_family(&actor) {
            let what = format!("`{name}` is a family, and a message has one process at each end");
            let help = format!("write `s` here, and add `for s in {name}` at the end");
            return Err(self.errors.error(name, what, help));
        }
        Ok(actor)
    }

    /// Both ends evaluate a filter, so it may use only what is the same at both.
    pub(super) fn filter(&mut self, code: Code, ends: &[Actor; 2]) -> Result<Filter> {
        let mut parameters: Vec<Actor> = Vec::new();
        for read in &code.facts.reads {
            let variables = ends
                .iter()
                .filter_map(|end| self.scopes.find(end.who, &read.name));
            let is_owned = variables
                .into_iter()
                .any(|id| self.scopes[id].owner.is_some());
            if is_owned && matches!(read.role, Role::Value | Role::Receiver | Role::Measured) {
                let what = format!(
                    "a filter cannot use the variable `{}`: sender and receiver must agree on it",
                    read.name
                );
                let help = "use only binders, sizes such as `f.len()`, constants and `const fn`s; or send an `Option` to all";
                return Err(self.errors.error(read.span, what, help));
            }
            let named = self
                .find_actor(&read.name)
                .filter(|_| read.role != Role::Called);
            let named = named.filter(|actor| self.header.processes[actor.who.process].is_family);
            parameters.extend(named.filter(|actor| !parameters.contains(actor)));
        }
        Ok(Filter { code, parameters })
    }

    /// Whether the target is indexed. It must be, if several members send to it.
    pub(super) fn gathers(
        &mut self,
        index: Option<&Ident>,
        from: &Actor,
        filtered: bool,
        target: Place,
    ) -> Result<bool> {
        match index {
            Some(index) if from.each && *index == from.name => Ok(true),
            Some(index) => {
                let what = "only the binder of the sender can be an index here";
                let help = "to gather, write `s.e -> p.xs[s]: T for s in family`; otherwise receive into a variable";
                Err(self.errors.error(index, what, help))
            }
            None if from.each && !filtered => {
                let what = format!("every `{from}` sends into this one variable");
                let help = format!(
                    "add `[{from}]` after it, to gather the values into a `Vec`; a type after that is one value's"
                );
                Err(self.errors.error(target, what, help))
            }
            None => Ok(false),
        }
    }
}
