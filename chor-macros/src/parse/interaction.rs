//! Communications, selections and their groups.

use proc_macro2::{Delimiter, Group, Ident};

use super::located::Position;
use super::{Cursor, Parser};
use crate::code::{Code, Pattern};
use crate::diagnostics::{Reported, Result};
use crate::syntax::{
    Binder, Communication, Comprehension, Interaction, Located, Selection, Target,
};

impl Parser<'_> {
    /// `{ item, item }`
    pub(super) fn group(&mut self, braces: &Group) -> Result<Vec<Interaction>> {
        let mut cursor = Cursor::inside(braces);
        let mut items = Vec::new();
        let mut whole = Ok(());
        while !cursor.is_done() {
            Self::attributes_of_statement(self.errors, &mut cursor);
            match self.item(&mut cursor) {
                Ok(item) => items.push(item),
                Err(reported) => {
                    whole = Err(reported);
                    cursor.skip_until(|cursor| cursor.is(","));
                }
            }
            if !cursor.eat(",") && !cursor.is_done() {
                let place = match cursor.previous() {
                    Some(previous) if !cursor.is(";") => previous.into(),
                    _ => cursor.here(),
                };
                let help = "separate the interactions of a group with commas";
                // Someone who writes one `;` here writes them all.
                return Err(self.errors.error(place, "expected `,`", help));
            }
        }
        whole.map(|()| items)
    }

    fn item(&mut self, cursor: &mut Cursor) -> Result<Interaction> {
        if Self::is_selection(cursor) {
            return self.selection(cursor);
        }
        let start = cursor.at;
        if cursor.name_at(0).is_some() || cursor.word_at(0).is_none() {
            let value = self.located(cursor, Position::Other)?;
            if cursor.is("->") {
                return self.communication(cursor, start, value);
            }
        }
        let what = "braces here make a group, which holds only communications or selections";
        let help = "move this out of the braces; a block of local code is written `p.{ … }`";
        let reported = self.errors.error(cursor.place_since(start), what, help);
        cursor.skip_until(|_| false);
        Err(reported)
    }

    pub(super) fn is_selection(cursor: &Cursor) -> bool {
        cursor.word_at(0).is_some() && cursor.is_at(1, "->")
    }

    /// `p -> q[Label]`
    pub(super) fn selection(&mut self, cursor: &mut Cursor) -> Result<Interaction> {
        let start = cursor.at;
        let (from, to) = (cursor.name_at(0), cursor.name_at(3));
        if cursor.group_at(5, Delimiter::Bracket).is_some() || cursor.is_at(5, ".") {
            cursor.skip(3);
            self.check_unindexed(cursor)?;
            cursor.at = start;
        }
        let brackets = cursor.group_at(4, Delimiter::Bracket);
        let (Some(from), Some(to), Some(brackets)) = (from.clone(), to.clone(), brackets) else {
            cursor.skip_until(|cursor| cursor.is(";") || cursor.is(","));
            return Err(self.not_a_selection(cursor, start, from.as_ref(), to));
        };
        cursor.skip(5);
        let mut inside = Cursor::inside(&brackets);
        let Some(label) = inside.eat_name().filter(|_| inside.is_done()) else {
            let help = format!(
                "write a name such as `{to}[Yes]`; to send a value, write `{from}.value -> {to}.x: T`"
            );
            let what = "a label is a single identifier";
            return Err(self.errors.error(brackets.span(), what, help));
        };
        Ok(Interaction::Selection(Box::new(Selection {
            from,
            to,
            label,
            comprehension: self.comprehension(cursor)?,
            place: cursor.place_since(start),
            source: cursor.text_since(start).into(),
        })))
    }

    fn not_a_selection(
        &mut self,
        cursor: &Cursor,
        start: usize,
        from: Option<&Ident>,
        to: Option<Ident>,
    ) -> Reported {
        let first = cursor.text_since(start);
        let first = first.split("->").next().unwrap_or_default().trim();
        let to = to.map_or("q".to_owned(), |to| to.to_string());
        let is_process = |name: &Ident| self.header.processes.iter().any(|p| p.name == *name);
        let (what, help) = if from.is_some_and(is_process) {
            (
                "this sends neither a value nor a label".to_owned(),
                format!("write `{first}.value -> {to}.x: T`, or `{first} -> {to}[Label]`"),
            )
        } else {
            (
                format!("this does not say which process sends `{first}`"),
                format!(
                    "put the process in front, as in `{}.{first}`",
                    self.some_process()
                ),
            )
        };
        self.errors.error(cursor.place_since(start), what, help)
    }

    /// The `-> q.y: T` after `value`, which began at `first`.
    pub(super) fn communication(
        &mut self,
        cursor: &mut Cursor,
        first: usize,
        value: Located,
    ) -> Result<Interaction> {
        cursor.eat("->");
        self.check_unindexed(cursor)?;
        let start = cursor.at;
        if cursor.name_at(0).is_none() || !cursor.is_at(1, ".") {
            let word = cursor.name_at(0);
            let known = word.filter(|word| self.header.processes.iter().any(|p| p.name == *word));
            let to = known.map_or("q".to_owned(), |to| to.to_string());
            let mut help = format!("write `-> {to}.name: Type`");
            if cursor.group_at(1, Delimiter::Bracket).is_some() {
                help = format!(
                    "{help}; a selection has no value: `{} -> {to}[Label]`",
                    value.process
                );
            }
            cursor.skip_until(|cursor| cursor.is(";") || cursor.is(","));
            let what = "expected the process and the variable that receive this value";
            return Err(self.errors.error(cursor.place_since(start), what, help));
        }
        let (target, index) = self.target(cursor, true)?;
        let comprehension = self.comprehension(cursor)?;
        if cursor.is("->") {
            let help = "write one communication for each hop";
            return Err(self
                .errors
                .error(cursor.here(), "a message has one receiver", help));
        }
        Ok(Interaction::Communication(Box::new(Communication {
            place: value.place().to(cursor.place_since(start)),
            source: cursor.text_since(first).into(),
            value,
            target,
            index,
            comprehension,
        })))
    }

    /// `q.y: T`, where the cursor is known to be at `q.`. What receives may also be `q.ys[s]: T`.
    pub(super) fn target(
        &mut self,
        cursor: &mut Cursor,
        receives: bool,
    ) -> Result<(Target, Option<Ident>)> {
        let stops: &[_] = if receives { &[";", "->"] } else { &[";"] };
        let start = cursor.at;
        let process = cursor.eat_name();
        cursor.eat(".");
        let pattern = cursor
            .parse(syn::Pat::parse_single, stops)
            .map(Pattern::new);
        let is_variable = pattern
            .as_ref()
            .is_some_and(|pattern| pattern.as_variable().is_some() || pattern.is_wildcard());
        let brackets = cursor
            .group_at(0, Delimiter::Bracket)
            .filter(|_| receives && is_variable);
        let index = brackets.and_then(|brackets| syn::parse2(brackets.stream()).ok());
        cursor.skip(index.is_some().into());
        let place_expression = cursor.is(".") || cursor.is_group(Delimiter::Bracket);
        let (Some(process), Some(pattern), false) = (process, pattern, place_expression) else {
            cursor.skip_until(|cursor| [";", ",", ":", "="].iter().any(|stop| cursor.is(stop)));
            let help = "use a variable here, and then store it with local code: `q.{ a.b = x; }`";
            let what = "expected a variable or a pattern after the process";
            return Err(self.errors.error(cursor.place_since(start), what, help));
        };
        let ty = cursor
            .eat(":")
            .then(|| self.ty(cursor, stops))
            .transpose()?;
        Ok((
            Target {
                process,
                pattern,
                ty,
            },
            index,
        ))
    }

    /// `for s in stores`, unless a `.` follows and makes it a loop over a value.
    pub(super) fn binder(cursor: &Cursor) -> Option<Binder> {
        let words = cursor.is_word("for") && cursor.word_at(2).is_some_and(|word| word == "in");
        let (name, family) = (cursor.name_at(1)?, cursor.name_at(3)?);
        (words && !cursor.is_at(4, ".")).then_some(Binder { name, family })
    }

    /// `for i in f for j in g if filter`, or nothing.
    fn comprehension(&mut self, cursor: &mut Cursor) -> Result<Comprehension> {
        let mut comprehension = Comprehension::default();
        let ends = |cursor: &Cursor| cursor.is(";") || cursor.is(",");
        // With a block after it, this is the next statement, and a `;` is missing.
        while let Some(binder) =
            Self::binder(cursor).filter(|_| cursor.group_at(4, Delimiter::Brace).is_none())
        {
            comprehension.binders.push(binder);
            cursor.skip(4);
        }
        if cursor.is_word("for") && !cursor.starts_a_line() {
            let start = cursor.at;
            cursor.skip_until(ends);
            let what = "a comprehension ranges over a family";
            let help = "write `for s in stores`, where `family stores;` is declared";
            return Err(self.errors.error(cursor.place_since(start), what, help));
        }
        if !comprehension.binders.is_empty() && cursor.eat_word("if") {
            let start = cursor.at;
            if cursor
                .parse(syn::Expr::parse_without_eager_brace, &[";", "->"])
                .is_none()
            {
                cursor.skip_until(ends);
            }
            if cursor.at == start {
                let help = "write a condition on the members, as in `if j == i + 1`";
                return Err(self
                    .errors
                    .error(cursor.here(), "expected a filter after `if`", help));
            }
            comprehension.filter = Some(Code::new(cursor.since(start)));
        }
        Ok(comprehension)
    }
}
