//! Located expressions: `p.`, and then a Rust expression without a top-level operator.
//!
//! Only the extent of the expression is found here. What lies inside brackets is left to rustc.

use proc_macro2::{Delimiter, TokenTree};

use super::{Cursor, Parser};
use crate::code::Code;
use crate::diagnostics::{Reported, Result};
use crate::syntax::Located;

/// Where a located expression stands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    /// Before a block, so that, as in Rust, `{` does not start a struct literal.
    Guard,
    Other,
}

impl Position {
    fn ends_at(self, cursor: &Cursor) -> bool {
        let block = cursor.is_group(Delimiter::Brace);
        cursor.is("->")
            || cursor.is(";")
            || cursor.is(",")
            || Parser::is_clause(cursor)
            || (self == Self::Guard && (block || cursor.is_word("notify")))
    }
}

impl Parser<'_> {
    pub(super) fn located(&mut self, cursor: &mut Cursor, position: Position) -> Result<Located> {
        let whole = cursor.at;
        self.check_unindexed(cursor)?;
        let Some(process) = cursor.name_at(0).filter(|_| cursor.is_at(1, ".")) else {
            return Err(self.unlocated(cursor, position));
        };
        cursor.skip(2);
        let start = cursor.at;
        if operand(cursor, position) {
            suffixes(cursor);
        }
        let operator = matches!(cursor.peek(0), Some(TokenTree::Punct(_))) || cursor.is_word("as");
        // After a `}` the next statement may start, with a label or a doc comment.
        let next = cursor.is("'") || cursor.is("#");
        if cursor.is("=>") {
            let arrow = cursor.here();
            return Err(self
                .errors
                .error(arrow, "expected `->`", "messages go by `->`"));
        }
        if operator && !next && !position.ends_at(cursor) {
            let assigns = assigns(cursor);
            cursor.skip_until(|cursor| position.ends_at(cursor));
            let code = without(&cursor.text_since(start), &process.to_string());
            let (what, help) = if assigns && position == Position::Other {
                (
                    "an assignment needs braces",
                    format!("{process}.{{ {code}; }}"),
                )
            } else {
                (
                    "an expression with an operator needs parentheses",
                    format!("{process}.({code})"),
                )
            };
            let what = format!("{what} to show how much of it runs at `{process}`");
            let place = cursor.place_since(whole);
            return Err(self.errors.error(place, what, format!("write `{help}`")));
        }
        if cursor.at == start {
            let what = format!("expected an expression after `{process}.`");
            let help = format!("write, for example, `{process}.x` or `{process}.f(x)`");
            return Err(self.errors.error(cursor.place_since(whole), what, help));
        }
        let code = Code::new(cursor.since(start));
        Ok(Located { process, code })
    }

    fn unlocated(&mut self, cursor: &mut Cursor, position: Position) -> Reported {
        let start = cursor.at;
        let simple = operand(cursor, position) && {
            suffixes(cursor);
            cursor.is_done() || position.ends_at(cursor)
        };
        let assigns = assigns(cursor);
        cursor.skip_until(|cursor| position.ends_at(cursor));
        let code = cursor.text_since(start);
        let mut names = self
            .header
            .processes
            .iter()
            .map(|process| process.name.to_string());
        let process = names
            .find(|name| without(&code, name) != code)
            .unwrap_or(self.some_process());
        let code = without(&code, &process);
        let (what, example) = match (cursor.at == start, simple, assigns) {
            (true, ..) => ("expected an expression at a process", "x".to_owned()),
            (_, true, _) => (UNLOCATED, code),
            (.., true) => (UNLOCATED, format!("{{ {code}; }}")),
            _ => (UNLOCATED, format!("({code})")),
        };
        let help = format!("put the process in front, as in `{process}.{example}`");
        self.errors.error(cursor.place_since(start), what, help)
    }
}

/// `code` with no `process.` in it.
fn without(code: &str, process: &str) -> String {
    let words = code.split_inclusive(|c: char| !c.is_alphanumeric() && c != '_');
    words
        .filter(|word| word.strip_suffix('.') != Some(process))
        .collect()
}

const UNLOCATED: &str = "this code does not say which process runs it";

fn assigns(cursor: &Cursor) -> bool {
    let operators = [
        "=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>=",
    ];
    !cursor.is("==") && operators.iter().any(|operator| cursor.is(operator))
}

/// Skips what an expression starts with, if there is such a thing.
fn operand(cursor: &mut Cursor, position: Position) -> bool {
    let is_any = |cursor: &Cursor, words: &[&str]| words.iter().any(|word| cursor.is_word(word));
    if is_any(
        cursor,
        &[
            "if", "match", "loop", "while", "for", "async", "unsafe", "const",
        ],
    ) {
        loop {
            cursor.skip_until(|cursor| cursor.is_group(Delimiter::Brace) || cursor.is(";"));
            cursor.eat_group(Delimiter::Brace);
            if !cursor.eat_word("else") {
                return true;
            }
        }
    }
    match cursor.peek(0) {
        Some(TokenTree::Group(_) | TokenTree::Literal(_)) => cursor.skip(1),
        Some(TokenTree::Ident(_)) => path(cursor, position),
        _ if cursor.is("::") || cursor.is("<") => path(cursor, position),
        _ => return false,
    }
    true
}

/// A path, a macro call or a struct literal.
fn path(cursor: &mut Cursor, position: Position) {
    cursor.eat("::");
    loop {
        if cursor.is("<") {
            generics(cursor);
        } else if cursor.word_at(0).is_some() {
            cursor.skip(1);
        }
        if !cursor.eat("::") {
            break;
        }
    }
    if cursor.is("!") && matches!(cursor.peek(1), Some(TokenTree::Group(_))) {
        cursor.skip(2);
    } else if position != Position::Guard
        && let Some(braces) = cursor.group_at(0, Delimiter::Brace)
    {
        // With an arrow in it, this is the group that follows a missing `;`.
        let mut fields = Cursor::inside(&braces);
        fields.skip_until(|cursor| cursor.is("->") || cursor.is(":"));
        cursor.skip((!fields.is("->")).into());
    }
}

pub(super) fn generics(cursor: &mut Cursor) {
    let mut open = 0_usize;
    while !cursor.is_done() && !cursor.is(";") {
        if cursor.eat("->") {
            continue;
        }
        open = (open + usize::from(cursor.is("<"))).saturating_sub(cursor.is(">").into());
        cursor.skip(1);
        if open == 0 {
            return;
        }
    }
}

/// Skips fields, calls, indices, `?` and `.await`. A `.` with nothing after it yet counts too.
fn suffixes(cursor: &mut Cursor) {
    loop {
        let applies =
            cursor.is_group(Delimiter::Parenthesis) || cursor.is_group(Delimiter::Bracket);
        if cursor.is("?") || (applies && !cursor.follows_brace()) {
            cursor.skip(1);
        } else if !cursor.is("..") && cursor.eat(".") {
            let fragment = cursor.is_group(Delimiter::None);
            let member = matches!(
                cursor.peek(0),
                Some(TokenTree::Ident(_) | TokenTree::Literal(_))
            );
            cursor.skip((member || fragment).into());
            if cursor.eat("::") {
                generics(cursor);
            }
        } else {
            return;
        }
    }
}
