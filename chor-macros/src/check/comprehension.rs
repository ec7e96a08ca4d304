//! The binders and the filter of an interaction.

use proc_macro2::Ident;

use super::Checker;
use super::scope::Declared;
use crate::choreography::{Actor, Filter, Seat, SharedValue};
use crate::code::{Code, Role};
use crate::diagnostics::{Place, Reported, Result};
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
        let (mut parameters, mut values) = (Vec::<Actor>::new(), Vec::new());
        for read in &code.facts.reads {
            let is_sure = read.role == Role::Value || read.role.is_a_receiver();
            let is_binder = |id| self.scopes[id].is_a_binder();
            let means_a_binder = self
                .scopes
                .find(ends[0].who, &read.name)
                .is_some_and(is_binder);
            let shared = (!means_a_binder)
                .then(|| self.shared_value(&read.name))
                .flatten();
            if let Some(value) = shared {
                match ends.iter().find(|end| !value.holders.contains(&end.who)) {
                    Some(end) if is_sure => {
                        let what = format!(
                            "both ends evaluate a filter, and `{end}` does not have this `{}`",
                            read.name
                        );
                        let help = value.how_to_get(self.header, &[end.who]);
                        return Err(self.errors.error(read.span, what, help));
                    }
                    None if values
                        .iter()
                        .all(|(_, other): &(_, SharedValue)| other.id != value.id) =>
                    {
                        let mut written = value.ident.clone();
                        written.set_span(read.span);
                        values.push((written, value));
                    }
                    _ => {}
                }
                continue;
            }
            let mut variables = ends
                .iter()
                .filter_map(|end| self.scopes.find(end.who, &read.name));
            let owned = variables.find(|&id| is_sure && self.scopes[id].owner.is_some());
            if owned.is_some_and(|id| matches!(self.scopes[id].ty, Declared::Unknown)) {
                return Err(Reported);
            } else if owned.is_some() {
                let what = format!(
                    "a filter cannot use the variable `{}`: sender and receiver must agree on it",
                    read.name
                );
                let help = "use only binders, sizes such as `f.len()`, values from `share`, constants and `const fn`s; or send an `Option` to all";
                return Err(self.errors.error(read.span, what, help));
            }
            let named = self
                .find_actor(&read.name)
                .filter(|_| read.role != Role::Called);
            let named = named.filter(|actor| self.header.processes[actor.who.process].is_family);
            if named.is_some() && read.role == Role::Indexed {
                let what = "both ends evaluate a filter, and each has another index";
                return Err(self.errors.error(
                    read.span,
                    what,
                    "use the binder of the end that you mean",
                ));
            }
            parameters.extend(named.filter(|actor| !parameters.contains(actor)));
        }
        Ok(Filter {
            code,
            parameters,
            values,
        })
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
