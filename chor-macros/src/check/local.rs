//! Local code: it sees only its own process's variables, and control stays inside it.

use super::Checker;
use super::scope::Declared;
use crate::choreography::{Actor, Expr, Variable};
use crate::code::{Code, Read, Role};
use crate::diagnostics::Result;
use crate::syntax::Located;

impl Checker<'_> {
    pub(super) fn located(&mut self, located: Located) -> Result<(Actor, Expr)> {
        let actor = self.actor(&located.process)?;
        let expr = self.local(&actor, located.code)?;
        Ok((actor, expr))
    }

    pub(super) fn local(&mut self, actor: &Actor, code: Code) -> Result<Expr> {
        let who = actor.who;
        let mut sound = Ok(());
        for &(keyword, span) in &code.facts.escapes {
            let what = format!(
                "`{keyword}` cannot leave local code: `{actor}` would skip steps that other \
                 processes wait for"
            );
            let help = match keyword {
                "return" => {
                    "use the choreography's own `if` and `return`, or fail the run with `?`"
                }
                _ => {
                    "use the choreography's own `if` and jump from there, so that all processes follow"
                }
            };
            sound = Err(self.errors.error(span, what, help));
        }
        if let Some(span) = code.facts.leak {
            let what = "a `let` cannot be part of a condition here";
            let help = format!("make it a choice of its own: `if let PATTERN = {actor}.e {{ … }}`");
            sound = Err(self.errors.error(span, what, help));
        }
        for (name, span) in &code.facts.assigns {
            if let Some(variable) = self.scopes.find(who, name) {
                sound = sound.and(self.check_unshared(variable, *span));
            }
        }
        let mut variables = Vec::new();
        for read in &code.facts.reads {
            let variable = self.scopes.find(who, &read.name);
            self.defs.note_use(who, &read.name, variable);
            match variable {
                Some(id) => variables.push(Variable {
                    id,
                    name: self.scopes[id].name.clone(),
                    plain: self.scopes[id].plain,
                }),
                None => self.check_item(actor, read),
            }
        }
        let source = self.source.clone();
        let expr = Expr {
            who,
            code,
            variables,
            source,
        };
        if let Some(name) = self.shared_in(&expr).filter(|_| expr.code.facts.awaits) {
            let what = format!("`{name}` is shared, so this code is atomic, and cannot `.await`");
            let help = format!(
                "take what it needs of `{name}` in a `let` of its own, and await in the next statement"
            );
            sound = Err(self.errors.error(expr.code.place, what, help));
        }
        sound.map(|()| expr)
    }

    /// A name that is no variable `here` is an item, unless it looks like a slip.
    fn check_item(&mut self, here: &Actor, read: &Read) {
        let name = &read.name.text;
        if read.role.suggests_a_function() {
            self.functions.insert(name.clone());
        }
        let named = self
            .find_actor(&read.name)
            .filter(|_| !read.role.suggests_a_function());
        if let Some(family) = named.as_ref().filter(|named| self.is_family(named))
            && read.role != Role::Receiver
        {
            if read.role == Role::Indexed && family.who.process != here.who.process {
                let what = format!("`{here}` is no member of `{name}`, so it has no index there");
                let help =
                    format!("a binder is the index of its member: the `s` of `for s in {name}`");
                self.errors.error(read.span, what, help);
            }
            self.measured.insert(family.who.process);
            return;
        }
        if read.role == Role::Guess || self.functions.contains(name) {
            return;
        }
        let (what, help) = if let Some(other) = named
            && read.role.is_a_receiver()
        {
            if other.who == here.who {
                let what = format!("this code already runs at `{here}`");
                (what, format!("leave out `{name}.`"))
            } else {
                let what = format!("this code runs at `{here}`, which cannot reach into `{name}`");
                (
                    what,
                    format!("send the value first: `{name}.value -> {here}.x: T;`"),
                )
            }
        } else if let Some(ended) = self.scopes.find_ended(here.who, name) {
            let owner = self.declared(here.who.process);
            // A `try` or a `par` cannot initialise a variable from outside.
            let value = if self.has_blocks { " = …" } else { "" };
            (
                format!(
                    "the `{name}` of line {} is gone at the end of its block",
                    ended.line()
                ),
                format!(
                    "declare it before that block, as in `let {owner}.{name}: Type{value};`, and store \
                     into it there (or, if you mean an item of that name, write its path)"
                ),
            )
        } else if let Some(variable) = self.scopes.find_anywhere(name)
            && let Some(owner) = variable.owner
        {
            let is_shared = variable.shares.is_some();
            let owner = self.name(owner);
            let ty = match variable.ty {
                Declared::Typed(_) => "",
                Declared::Untyped => ": T",
                Declared::Unknown => return,
            };
            let fix = if is_shared {
                format!("add `{here}` to the `share` on line {}", variable.line())
            } else {
                format!("send it first: `{owner}.{name} -> {here}.{name}{ty};`")
            };
            (
                format!("`{name}` is a variable of `{owner}`, and this code runs at `{here}`"),
                format!("{fix} (or, if you mean an item of that name, write its path)"),
            )
        } else {
            return;
        };
        if self.reported.insert(format!("{here}.{name}")) {
            self.errors.error(read.span, what, help);
        }
    }
}
