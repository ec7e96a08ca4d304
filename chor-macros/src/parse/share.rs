//! `share`, and the guards that stand at no process.

use proc_macro2::Delimiter;
use syn::ext::IdentExt;

use super::{Cursor, Parser};
use crate::code::Formula;
use crate::diagnostics::Result;
use crate::syntax::{Form, Kind, Share};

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
        let is_a_family = cursor
            .word_at(0)
            .is_some_and(|word| families.contains(&word.unraw()));
        let is_located =
            cursor.name_at(0).is_some() && cursor.is_at(1, ".") && !cursor.is_at(1, "..");
        if !matches!(form, Form::If | Form::Next) || (is_located && !is_a_family) {
            return None;
        }
        let start = cursor.at;
        let is_at_the_block = |cursor: &Cursor| cursor.is_group(Delimiter::Brace) || cursor.is(";");
        cursor.skip(1);
        cursor.skip_until(|cursor| is_at_the_block(cursor) || cursor.is_word("notify"));
        let formula = Formula::parse(cursor.since(start), form == Form::Next, &families);
        if formula.is_none() {
            cursor.at = start;
        }
        formula
    }
}
