//! `try` messages, `try` blocks and `par`.

use proc_macro2::{Delimiter, Ident};
use syn::parse::Parser as _;
use syn::punctuated::Punctuated;

use super::located::Position;
use super::{Cursor, Parser};
use crate::code::Pattern;
use crate::diagnostics::Result;
use crate::syntax::{Block, Clauses, Kind, Located, Par, Try};

const CLAUSES: [&str; 3] = ["until", "within", "unless"];

impl Parser<'_> {
    /// What follows the word `try`.
    pub(super) fn attempt(&mut self, cursor: &mut Cursor) -> Result<Kind> {
        let start = cursor.at;
        let is_message = cursor.is_at(1, ".") || Self::is_selection(cursor);
        if let Some(decider) = cursor.name_at(0).filter(|_| !is_message) {
            cursor.skip(1);
            return self
                .try_block(cursor, decider)
                .inspect_err(|_| skip_blocks(cursor));
        }
        if cursor.is_group(Delimiter::Brace)
            && cursor.word_at(1).is_some_and(|word| word == "catch")
        {
            let help = format!(
                "name it before the block: `try {} {{ … }} catch {{ … }}`",
                self.some_process()
            );
            let reported = self.errors.error(
                cursor.place_since(start - 1),
                "a `try` block needs a process that decides whether it has failed",
                help,
            );
            skip_blocks(cursor);
            return Err(reported);
        }
        // It may be another `try`, with no brackets to bound the depth.
        match self.nested(cursor.here(), |this| this.kind(cursor))?? {
            Kind::Group(items) => Ok(Kind::Tried(
                items,
                Box::new(self.clauses(cursor, Position::Other)?),
            )),
            _ => {
                let help = format!(
                    "write `try p.e -> q.y: T;`, or for other statements `try {} {{ … }} catch {{ … }}`",
                    self.some_process()
                );
                Err(self.errors.error(
                    cursor.place_since(start),
                    "expected a communication after `try`",
                    help,
                ))
            }
        }
    }

    fn try_block(&mut self, cursor: &mut Cursor, decider: Ident) -> Result<Kind> {
        let clauses = self.clauses(cursor, Position::Guard)?;
        if let Some(until) = &clauses.until {
            let help = "a block can have `within` and `unless`; `until` goes after a `try` message";
            return Err(self
                .errors
                .error(until.place(), "a `try` block has no `until`", help));
        }
        self.needless_notify(cursor, "a `try` block tells its verdict to all who need it");
        let (body, start) = (self.block(cursor)?, cursor.at);
        if !cursor.is_word("catch") || cursor.is_at(1, ".") {
            let help = format!(
                "add `catch {{ … }}` or `catch {decider}.error {{ … }}`, which may be empty"
            );
            return Err(self.errors.error(
                cursor.place_since(start - 1),
                "this `try` block has no `catch`",
                help,
            ));
        }
        cursor.skip(1);
        let mut error = None;
        if !cursor.is_group(Delimiter::Brace) {
            let (process, name) = (cursor.name_at(0), cursor.name_at(2));
            let is_wildcard = cursor.word_at(2).is_some_and(|word| word == "_");
            if process.as_ref() != Some(&decider)
                || !cursor.is_at(1, ".")
                || (name.is_none() && !is_wildcard)
            {
                let what = format!("only `{decider}`, which decides, can have the error");
                let help = format!(
                    "write `catch {decider}.error {{ … }}`, and send others what they need of it"
                );
                return Err(self.errors.error(cursor.here(), what, help));
            }
            error = name.as_ref().map(Pattern::variable);
            cursor.skip(3);
        }
        let catch = cursor.text_since(start).into();
        let handler = self.block(cursor)?;
        Ok(Kind::Try(Box::new(Try {
            decider,
            clauses,
            body,
            catch,
            error,
            handler,
        })))
    }

    fn clauses(&mut self, cursor: &mut Cursor, position: Position) -> Result<Clauses<Located>> {
        let mut clause = |word| {
            let is_there = Self::is_clause(cursor) && cursor.eat_word(word);
            is_there.then(|| self.located(cursor, position)).transpose()
        };
        let [until, within, unless] = CLAUSES;
        let clauses = Clauses {
            until: clause(until)?,
            within: clause(within)?,
            unless: clause(unless)?,
        };
        if Self::is_clause(cursor) {
            let help = "write each at most once, in the order `until`, `within`, `unless`";
            return Err(self
                .errors
                .error(cursor.here(), "this clause is out of place", help));
        }
        Ok(clauses)
    }

    /// A process may have the name of one.
    pub(super) fn is_clause(cursor: &Cursor) -> bool {
        let is_statement = cursor.is_at(1, ".")
            || cursor.is_at(1, "->")
            || cursor.is_at(1, ";")
            || cursor.is_at(1, ",");
        CLAUSES.iter().any(|word| cursor.is_word(word)) && !is_statement && cursor.peek(1).is_some()
    }

    /// `par` is a keyword only before a block, `for` or `sharing`.
    pub(super) fn is_par(cursor: &Cursor) -> bool {
        let next = cursor
            .word_at(1)
            .is_some_and(|word| word == "for" || word == "sharing");
        cursor.is_word("par") && (next || cursor.group_at(1, Delimiter::Brace).is_some())
    }

    pub(super) fn par(&mut self, cursor: &mut Cursor) -> Result<Kind> {
        cursor.skip(1);
        self.par_blocks(cursor)
            .map(Kind::Par)
            .inspect_err(|_| skip_blocks(cursor))
    }

    fn par_blocks(&mut self, cursor: &mut Cursor) -> Result<Par> {
        let binder = Self::binder(cursor);
        if binder.is_some() {
            cursor.skip(4);
        } else if cursor.is_word("for") {
            let start = cursor.at;
            cursor.skip_until(|cursor| cursor.is_group(Delimiter::Brace) || cursor.is(";"));
            let help = "write `par for s in stores`, where `family stores;` is declared";
            return Err(self.errors.error(
                cursor.place_since(start),
                "`par for` ranges over a family",
                help,
            ));
        }
        let shared = if cursor.eat_word("sharing") {
            self.shared(cursor)?
        } else {
            Vec::new()
        };
        let mut blocks: Vec<Block> = vec![self.block(cursor)?];
        while cursor.is_word("and") && cursor.group_at(1, Delimiter::Brace).is_some() {
            if binder.is_some() {
                let help = "put it into a block of its own: `par { par for … { … } } and { … }`";
                return Err(self
                    .errors
                    .error(cursor.here(), "a `par for` has one block", help));
            }
            cursor.skip(1);
            blocks.push(self.block(cursor)?);
        }
        Ok(Par {
            binder,
            shared,
            blocks,
        })
    }

    /// `p.(a, b), q.c`
    fn shared(&mut self, cursor: &mut Cursor) -> Result<Vec<(Ident, Ident)>> {
        let mut shared = Vec::new();
        loop {
            let list = |group: proc_macro2::Group| {
                let names =
                    Punctuated::<Ident, syn::Token![,]>::parse_terminated.parse2(group.stream());
                names.ok().map(Vec::from_iter)
            };
            let names = cursor.name_at(2).map(|name| vec![name]);
            let names = names.or_else(|| cursor.group_at(2, Delimiter::Parenthesis).and_then(list));
            let ends = cursor.is_at(3, ",") || cursor.group_at(3, Delimiter::Brace).is_some();
            let (Some(process), true, Some(names)) =
                (cursor.name_at(0), cursor.is_at(1, ".") && ends, names)
            else {
                let help = format!(
                    "write `sharing {p}.x {{`, or `sharing {p}.(x, y), q.z {{`",
                    p = self.some_process()
                );
                return Err(self.errors.error(
                    cursor.here(),
                    "expected a process and its variables after `sharing`",
                    help,
                ));
            };
            shared.extend(names.into_iter().map(|name| (process.clone(), name)));
            cursor.skip(3);
            if !cursor.eat(",") || cursor.is_group(Delimiter::Brace) {
                return Ok(shared);
            }
        }
    }
}

/// Skips what is left of a statement with an error, so that its other blocks give no second one.
fn skip_blocks(cursor: &mut Cursor) {
    loop {
        cursor.skip_until(|cursor| cursor.is(";") || cursor.follows_brace());
        if !["catch", "and"].iter().any(|word| cursor.is_word(word)) || cursor.is_at(1, ".") {
            return;
        }
        cursor.skip(1);
    }
}
