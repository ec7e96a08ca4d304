//! What the name in front of a `.` or an arrow means: a process, a family or a binder.

use proc_macro2::Ident;
use syn::ext::IdentExt;

use super::Checker;
use super::control::Enclosing;
use super::scope::Declared;
use crate::choreography::{Actor, ProcessId, Seat, Who};
use crate::code::Name;
use crate::diagnostics::{Reported, Result, closest, list};
use crate::syntax::Binder;

impl Checker<'_> {
    pub(super) fn find_actor(&self, name: &Name) -> Option<Actor> {
        let declared = (0..self.header.processes.len()).map(|process| self.declared(process));
        let mut actors = self.binders.iter().rev().cloned().chain(declared);
        actors.find(|actor| actor.name.unraw() == name.text)
    }

    pub(super) fn declared(&self, process: ProcessId) -> Actor {
        Actor {
            who: Who::all(process),
            name: self.header.processes[process].name.clone(),
            each: false,
        }
    }

    /// Whether `actor` is a family by its own name.
    pub(super) fn is_family(&self, actor: &Actor) -> bool {
        self.header.processes[actor.who.process].is_family
            && actor.who.seat == Seat::All
            && !actor.each
    }

    /// The binder of the innermost `for` or `with` block over `family`.
    pub(super) fn member_of(&self, family: ProcessId) -> Option<&Actor> {
        self.binders
            .iter()
            .rfind(|binder| binder.who.process == family && !binder.each)
    }

    /// The name that `who` goes by here.
    pub(super) fn name(&self, who: Who) -> Ident {
        let binder = self
            .binders
            .iter()
            .rfind(|binder| binder.who == who && !binder.each);
        binder.map_or_else(
            || self.declared(who.process).name,
            |binder| binder.name.clone(),
        )
    }

    pub(super) fn actor(&mut self, name: &Ident) -> Result<Actor> {
        let actor = self
            .find_actor(&name.into())
            .ok_or_else(|| self.unknown(name))?;
        match self.member_of(actor.who.process) {
            Some(member) if actor.who.seat == Seat::All => {
                let what = format!(
                    "inside {}, the family cannot act as a whole",
                    self.head_of(member)
                );
                let is_in_its_block = matches!(self.enclosing.last(), Some(Enclosing::Member(who)) if *who == member.who);
                let rest = if is_in_its_block && member.who.seat == Seat::Outer {
                    format!(" and `for other in {name} {{ … }}` for the rest,")
                } else {
                    String::new()
                };
                let help = format!(
                    "use `{member}` for the member whose turn it is,{rest} or move this out of the block"
                );
                Err(self.errors.error(name, what, help))
            }
            _ => Ok(actor),
        }
    }

    pub(super) fn unknown(&mut self, name: &Ident) -> Reported {
        if let Some(owner) = self
            .scopes
            .find_anywhere(&name.unraw().to_string())
            .and_then(|v| v.owner)
        {
            let owner = self.name(owner);
            let what = format!("`{name}` is a variable of `{owner}`, not a process");
            return self.errors.error(
                name,
                what,
                format!("put the process in front: `{owner}.{name}`"),
            );
        }
        if !self.reported.insert(name.to_string()) {
            return Reported;
        }
        let processes = self.header.processes.iter();
        let names = || {
            processes
                .clone()
                .map(|p| &p.name)
                .chain(self.binders.iter().map(|b| &b.name))
        };
        let help = match (
            closest(name, names()),
            processes.clone().find(|p| p.is_family),
        ) {
            (Some(similar), _) => format!("did you mean `{similar}`?"),
            (None, Some(family)) => format!(
                "use one of {}, or bind it to a member: `for {name} in {}`",
                list(names()),
                family.name
            ),
            (None, None) => format!(
                "use one of {}, or declare it: `process {name};`",
                list(names())
            ),
        };
        self.errors
            .error(name, format!("there is no process `{name}`"), help)
    }

    /// Brings a binder into scope, as a process and as a variable of all. `family` is what it ranges
    /// over, and `seat` is [`Seat::All`] for a comprehension.
    pub(super) fn bind(&mut self, binder: &Binder, family: &Actor, seat: Seat) -> Result<Actor> {
        let Binder {
            name,
            family: written,
        } = binder;
        if !self.is_family(family) {
            let what = format!("`{written}` is one process, not a family");
            let help = format!(
                "declare it with `family {written};`, or loop over a value: `for x in {written}.items`"
            );
            return Err(self.errors.error(written, what, help));
        }
        if self.find_actor(&name.into()).is_some() {
            let what = format!("`{name}` already names a process here");
            return Err(self
                .errors
                .error(name, what, "give the member another name"));
        }
        let actor = Actor {
            who: Who {
                process: family.who.process,
                seat,
            },
            name: name.clone(),
            each: seat == Seat::All,
        };
        self.binders.push(actor.clone());
        let index = syn::parse_quote_spanned!(name.span()=> usize);
        self.scopes.declare(
            None,
            name,
            Declared::Typed(crate::code::Type::new(index)),
            true,
        );
        Ok(actor)
    }
}
