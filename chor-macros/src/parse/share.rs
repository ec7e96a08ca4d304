//! `share`, and the guards that stand at no process.

use proc_macro2::{Delimiter, Ident};
use syn::ext::IdentExt;

use super::{Cursor, Parser};
use crate::code::{Formula, tokens};
use crate::diagnostics::Result;
use crate::syntax::{Form, Kind, Process, Share};

impl Parser<'_> {
    /// `share p.x: T with q, f`
    pub(super) fn share(&mut self, cursor: &mut Cursor) -> Result<Kind> {
        const FORM: &str =
            "write `share p.x: usize with q, f;`, after `let p.x = …;` if `p` has no `x` yet";
        let start = cursor.at;
        let names = cursor.name_at(1).zip(cursor.name_at(3));
        let is_typed = cursor.is_at(2, ".") && cursor.is_at(4, ":") && !cursor.is_at(4, "::");
        let Some((process, name)) = names.filter(|_| is_typed) else {
            cursor.skip_until(|cursor| cursor.is(";"));
            let what = "`share` takes one variable of one process, and its type";
            return Err(self.errors.error(cursor.place_since(start), what, FORM));
        };
        cursor.skip(5);
        self.shared.push(name.to_string());
        let (ty, mut others) = (self.ty(cursor, &[";"])?, Vec::new());
        if cursor.eat_word("with") {
            others.extend(cursor.eat_name());
            while cursor.is(",") && !Self::arm_follows(cursor) && cursor.name_at(1).is_some() {
                cursor.skip(1);
                others.extend(cursor.eat_name());
            }
        }
        if others.is_empty() {
            let what = format!("expected `with`, and those who get `{name}`");
            return Err(self.errors.error(cursor.here(), what, FORM));
        }
        Ok(Kind::Share(Share {
            process,
            name,
            ty,
            others,
        }))
    }

    /// The guard at the cursor, if it is made of what all processes can work out.
    pub(super) fn formula(&mut self, cursor: &mut Cursor, form: Form) -> Option<Formula> {
        let families = self.header.processes.iter().filter(|p| p.is_family);
        let families: Vec<_> = families.map(|family| family.name.unraw()).collect();
        if !matches!(form, Form::If | Form::Next) || self.is_at_a_decider(cursor) {
            return None;
        }
        let start = cursor.at;
        skip_guard(cursor);
        let formula = Formula::parse(cursor.since(start), form == Form::Next, &families);
        if formula.is_none() {
            cursor.at = start;
        }
        formula
    }

    /// Whether the guard starts with `p.`, and `p` is no family.
    fn is_at_a_decider(&self, cursor: &Cursor) -> bool {
        let is_a_family = |name: Ident| {
            let mut processes = self.header.processes.iter();
            processes.any(|process| process.is_family && process.name.unraw() == name.unraw())
        };
        let has_a_dot = cursor.is_at(1, ".") && !cursor.is_at(1, "..");
        has_a_dot && cursor.name_at(0).is_some_and(|name| !is_a_family(name))
    }

    /// Refuses a guard that seems to be meant for no process, and has more in it than such a guard may.
    pub(super) fn check_located(&mut self, cursor: &mut Cursor) -> Result<()> {
        if self.is_at_a_decider(cursor) {
            return Ok(());
        }
        let start = cursor.at;
        skip_guard(cursor);
        let (guard, place) = (cursor.since(start), cursor.place_since(start));
        cursor.at = start;
        let (key, processes) = (
            format!(" {}", tokens::key(&guard).replace(['(', '['], " ")),
            &self.header.processes,
        );
        let mut families = processes.iter().filter(|process| process.is_family);
        let calls =
            |family: &Process, method| key.contains(&format!(" {} . {method} ", family.name));
        let indexed = families.clone().find(|family| calls(family, "index"));
        let is_common = |word: &str| self.shared.iter().any(|name| name == word);
        let has_common =
            tokens::words(&key).any(is_common) || families.any(|family| calls(family, "len"));
        let text = tokens::text(&guard);
        let (what, help) = match (indexed, processes.iter().find(|process| !process.is_family)) {
            (Some(Process { name, .. }), _) => (
                format!("all members of `{name}` take the same branch, so a guard cannot read their index"),
                format!("choose in local code, `{name}.{{ if … {{ … }} }}`, or in a filter; or let each decide, inside `for s in {name} {{ … }}`"),
            ),
            (None, decider) if has_common => (
                "only `if` and `for … in a..b` can stand at no process, and only with operators, integers, constants, shared values and sizes such as `f.len()`".to_owned(),
                match decider {
                    Some(Process { name, .. }) => format!("let a process decide, `{name}.({text}) notify _`, or work out the value there and `share` it"),
                    None => "loop over a range that is long enough, and leave it with `if … { break; }`".to_owned(),
                },
            ),
            _ => return Ok(()),
        };
        Err(self.errors.error(place, what, help))
    }
}

fn skip_guard(cursor: &mut Cursor) {
    cursor.skip(1);
    cursor.skip_until(|cursor| {
        cursor.is_group(Delimiter::Brace) || cursor.is(";") || cursor.is_word("notify")
    });
}
