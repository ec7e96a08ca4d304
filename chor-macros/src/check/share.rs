//! Values that several processes share: `share`, and the guards that read them.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Span};
use quote::quote;
use syn::ext::IdentExt;

use super::Checker;
use super::scope::Declared;
use crate::choreography::{
    Actor, Communication, Input, Kind, Let, SharedGuard, SharedValue, Target, VariableId, Who,
};
use crate::code::{Code, Formula, Name, Pattern, Term, Type, tokens};
use crate::diagnostics::{Place, Reported, Result};
use crate::syntax::Share;

impl Checker<'_> {
    /// A `let` at the sender, and a multicom.
    pub(super) fn share(&mut self, share: &Share, place: Place) -> Result<[Kind; 2]> {
        let Share { name, ty, .. } = share;
        let checked = self.sharers(share);
        let (from, receivers) = checked.inspect_err(|_| self.declare_broken_share(name))?;
        let value = self.local(&from, Code::new(quote!(#name)))?;
        let origin = self.scopes.next_id();
        self.scopes.declare_shared(Some(from.who), name, ty, origin);
        let message = |to: Actor| {
            Ok(Communication {
                from: from.clone(),
                value: self.local(&from, Code::new(quote!(#name)))?,
                to,
                target: Target::Declare(Pattern::shared(name)),
                gathers: false,
                ty: ty.clone(),
                filter: None,
                tried: None,
                place,
            })
        };
        let messages: Vec<_> = receivers.into_iter().map(message).collect::<Result<_>>()?;
        for Communication { to, .. } in &messages {
            self.scopes.declare_shared(Some(to.who), name, ty, origin);
        }
        let declaration = Let {
            who: from.who,
            pattern: Pattern::shared(name),
            ty: Some(ty.clone()),
            value: Some(value),
            shares: Some(origin),
        };
        Ok([Kind::Let(Box::new(declaration)), Kind::Multicom(messages)])
    }

    /// The sender and the receivers.
    fn sharers(&mut self, share: &Share) -> Result<(Actor, Vec<Actor>)> {
        let Share {
            process,
            name,
            ty,
            others,
        } = share;
        let from = self.actor(process)?;
        self.check_shared_name(name)?;
        let is_generic = self
            .header
            .types
            .iter()
            .any(|parameter| parameter.name == ty.key().trim());
        if self.is_family(&from) {
            let what = format!("each member of `{from}` has a `{name}` of its own");
            let help = format!(
                "let a process outside `{from}` share it, or use a constant; a member can share only with other processes, in its own `for` or `with` block"
            );
            return Err(self.errors.error(process, what, help));
        } else if !ty.may_be_shared() || is_generic {
            let what = format!("only an integer or a `bool` can be shared, and not a `{ty}`");
            let help = format!(
                "send it as a message, and share what guards need of it: `{from}.(&{name}) -> q.{name};`"
            );
            return Err(self.errors.error(Place::of(ty), what, help));
        } else if self.scopes.find(from.who, &name.into()).is_none() {
            let what = format!("`{from}` has no variable `{name}` to share");
            let help = format!("declare it first: `let {from}.{name} = …;`");
            return Err(self.errors.error(name, what, help));
        }
        let mut receivers: Vec<Actor> = Vec::new();
        for other in others {
            let mut to = self.actor(other)?;
            to.each = self.is_family(&to);
            if to.who == from.who || receivers.contains(&to) {
                let what = format!("`{other}` already has `{name}`");
                return Err(self.errors.error(other, what, "remove it from the list"));
            }
            receivers.push(to);
        }
        Ok((from, receivers))
    }

    /// So that its uses give no second error.
    fn declare_broken_share(&mut self, name: &Ident) {
        for process in 0..self.header.processes.len() {
            let owner = Some(Who::all(process));
            self.scopes.declare(owner, name, Declared::Unknown, false);
        }
    }

    fn check_shared_name(&mut self, name: &Ident) -> Result<()> {
        if self.find_actor(&name.into()).is_none() {
            return Ok(());
        }
        let what =
            format!("`{name}` names a process, so a guard could not tell it from a shared value");
        Err(self.errors.error(name, what, "give the value another name"))
    }

    /// Refuses a change to `variable`, if it holds a shared value.
    pub(super) fn check_unshared(&mut self, variable: VariableId, change: Span) -> Result<()> {
        let variable = &self.scopes[variable];
        if variable.shares.is_none() {
            return Ok(());
        }
        let (name, line) = (&variable.ident, variable.line());
        let what =
            format!("`{name}` is shared since line {line}, so no process may change it by itself");
        let help =
            format!("work on a copy, `let p.next = {name};`, and `share` that if others need it");
        Err(self.errors.error(change, what, help))
    }

    /// Declares the variable of a `for` loop that stands at no process.
    pub(super) fn counter(&mut self, pattern: Pattern) -> Result<(Pattern, Option<VariableId>)> {
        if pattern.is_wildcard() {
            return Ok((pattern, None));
        }
        let Some(name) = pattern
            .as_variable()
            .filter(|_| pattern.constants.is_empty())
        else {
            let what = "the variable of this loop is a `usize` that all processes share";
            let help = "write a name that starts with a small letter, or `_`";
            return Err(self.errors.error(Place::of(&pattern), what, help));
        };
        let sound = self.check_shared_name(name);
        let ty = Type::new(syn::parse_quote_spanned!(name.span()=> usize));
        let id = self.scopes.next_id();
        self.scopes.declare_shared(None, name, &ty, id);
        sound.map(|()| (Pattern::shared(name), Some(id)))
    }

    /// What `name` means in a guard or a filter, if there is a shared value of that name.
    pub(super) fn shared_value(&mut self, name: &Name) -> Option<SharedValue> {
        let id = self.scopes.find_shared(name)?;
        let origin = &self.scopes[id];
        let Declared::Typed(ty) = &origin.ty else {
            return None;
        };
        let mut value = SharedValue {
            id,
            ident: origin.ident.clone(),
            name: origin.name.clone(),
            ty: ty.clone(),
            holders: BTreeSet::new(),
            shadowed: Vec::new(),
        };
        let declared = (0..self.header.processes.len()).map(Who::all);
        for who in declared.chain(self.binders.iter().map(|binder| binder.who)) {
            match self.scopes.find(who, &value.name) {
                Some(found) if self.scopes[found].shares == Some(id) => {
                    self.defs.note_use(who, &value.name, Some(found));
                    value.holders.insert(who);
                }
                Some(found) if found > id => value.shadowed.push((who, self.scopes[found].line())),
                _ => {}
            }
        }
        Some(value)
    }

    /// Its id and its counter have yet to be set.
    pub(super) fn shared_guard(&mut self, mut formula: Formula) -> Result<SharedGuard> {
        let (mut inputs, mut sound, text) = (Vec::new(), Ok(()), formula.text.clone());
        formula.visit_names(&mut |term| match self.input(term, &text) {
            Ok(Some(input)) => {
                *term = Term::Input(inputs.len());
                inputs.push(input);
            }
            Ok(None) => {}
            Err(reported) => sound = Err(reported),
        });
        sound.map(|()| SharedGuard {
            id: 0,
            formula,
            inputs,
            counter: None,
        })
    }

    /// Nothing for a constant. `guard` is the text around `term`.
    fn input(&mut self, term: &Term, guard: &str) -> Result<Option<Input>> {
        let path = match term {
            Term::Size(family) => {
                let family = self.find_actor(&family.into()).ok_or(Reported)?;
                return Ok(Some(Input::Size(family.who.process)));
            }
            Term::Path(path) => path,
            _ => return Ok(None),
        };
        let Some(ident) = path.path.get_ident().filter(|_| path.qself.is_none()) else {
            let key = tokens::key(&quote!(#path));
            let is_generic = |word: &str| self.header.types.iter().any(|ty| ty.name == word);
            if !tokens::words(&key).any(is_generic) {
                return Ok(None);
            }
            let what =
                "this constant depends on a type parameter, which processes might not agree on";
            let help = "let one process `share` its value";
            return Err(self.errors.error(Place::of(path), what, help));
        };
        let name = Name::from(ident);
        if let Some(value) = self.shared_value(&name) {
            return Ok(Some(Input::Value(value)));
        }
        let variable = self.scopes.find_anywhere(&name.text);
        let (owner, ty) = match variable.map(|variable| (variable.owner, &variable.ty)) {
            Some((_, Declared::Unknown)) => return Err(Reported),
            Some((Some(owner), Declared::Typed(ty))) => {
                (owner, ty.may_be_shared().then(|| ty.to_string()))
            }
            Some((Some(owner), Declared::Untyped)) => (owner, Some("T".to_owned())),
            Some((None, _)) => {
                let what = format!("`{ident}` is the index of a member, and no shared value");
                let help = format!("let a process decide: `{ident}.({guard}) notify _`");
                return Err(self.errors.error(ident, what, help));
            }
            None if ident.unraw().to_string().starts_with(char::is_uppercase) => return Ok(None),
            None => {
                let what = format!("there is no shared value `{ident}` here");
                let help = format!(
                    "put `share p.{ident}: T with …;` before this; for a constant of that name, write its path"
                );
                return Err(self.errors.error(ident, what, help));
            }
        };
        Err(self.unshared(ident, owner, ty, guard))
    }

    /// The error for a variable of `owner` in a guard that stands at no process. It has a `ty` if it could be shared.
    fn unshared(&mut self, name: &Ident, owner: Who, ty: Option<String>, guard: &str) -> Reported {
        let others = (0..self.header.processes.len()).filter(|&other| other != owner.process);
        let others: Vec<_> = others
            .map(|other| self.declared(other).name.to_string())
            .collect();
        let is_family = self.header.processes[owner.process].is_family
            && self.member_of(owner.process).is_none();
        let owner = self
            .member_of(owner.process)
            .map_or_else(|| self.name(owner), |member| member.name.clone());
        let what = format!("this guard stands at no process, and only `{owner}` has `{name}`");
        let help = match ty.filter(|_| !others.is_empty()) {
            _ if is_family => format!(
                "members may differ in it, so let a single process `share` it with `{owner}`"
            ),
            None => format!("put the process in front: `{owner}.({guard})`"),
            Some(ty) => format!(
                "let `{owner}` decide, and tell the others each time: `{owner}.({guard}) notify _`;\n      \
                 or let all work it out, with `share {owner}.{name}: {ty} with {};` before this",
                others.join(", ")
            ),
        };
        self.errors.error(name, what, help)
    }
}
