//! `with`, and the errors that lead to it.

use proc_macro2::Delimiter;

use super::located::Position;
use super::{Cursor, Parser};
use crate::code::tokens;
use crate::diagnostics::{Place, Result};
use crate::syntax::{Binder, Kind, With};

impl Parser<'_> {
    /// `with s = stores[p.index] { … }`
    pub(super) fn with(&mut self, cursor: &mut Cursor) -> Result<Kind> {
        let start = cursor.at;
        let names = cursor.name_at(1).zip(cursor.name_at(3));
        let brackets = cursor.group_at(4, Delimiter::Bracket);
        let (Some((name, family)), true, Some(brackets)) = (names, cursor.is_at(2, "="), brackets)
        else {
            cursor.skip_until(|cursor| cursor.is_group(Delimiter::Brace) || cursor.is(";"));
            let what = "expected a name for the member, its family, and who picks it";
            let help = format!(
                "write `with s = stores[{}.index] {{ … }}`",
                self.some_process()
            );
            return Err(self.errors.error(cursor.place_since(start), what, help));
        };
        cursor.skip(5);
        let mut inside = Cursor::inside(&brackets);
        let mut index = self.located(&mut inside, Position::Other).ok();
        if index.is_some() && !inside.is_done() {
            let help = "a `with` picks one member; put another `with` inside it for a second";
            self.errors.error(inside.here(), "expected `]`", help);
            index = None;
        }
        self.needless_notify(cursor, "a `with` tells all who need to know of its pick");
        Ok(Kind::With(Box::new(With {
            binder: Binder { name, family },
            index,
            body: self.block(cursor)?,
        })))
    }

    /// Refuses `stores[i]` where a process should stand.
    pub(super) fn check_unindexed(&mut self, cursor: &Cursor) -> Result<()> {
        let mut processes = self.header.processes.iter();
        let is_family = |name: &_| processes.any(|p| p.is_family && p.name == *name);
        let (Some(family), Some(brackets)) = (
            cursor.name_at(0).filter(is_family),
            cursor.group_at(1, Delimiter::Bracket),
        ) else {
            return Ok(());
        };
        let picker = self.header.processes.iter().find(|p| !p.is_family);
        let picker = picker.map_or("p".to_owned(), |picker| picker.name.to_string());
        let text = tokens::text(&brackets.stream());
        let index = match tokens::only(&brackets.stream()) {
            _ if Cursor::inside(&brackets)
                .word_at(0)
                .is_some_and(|word| *word == picker) =>
            {
                text
            }
            Some(_) => format!("{picker}.{text}"),
            None => format!("{picker}.({text})"),
        };
        let what = format!("the members of `{family}` do not know which of them this means");
        let help = format!(
            "let one process pick it, and call it `s` in the block: `with s = {family}[{index}] {{ … }}`"
        );
        let place = Place::from(&family).to(brackets.span());
        Err(self.errors.error(place, what, help))
    }
}
