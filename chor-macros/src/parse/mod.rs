//! Tokens to [`syntax`](crate::syntax).
//!
//! The parser works on raw tokens so that it can go on after an error. It hands only types,
//! patterns and local code to syn.

mod blocks;
mod control;
mod cursor;
mod header;
mod interaction;
mod located;
mod run;
mod share;
mod statement;
mod unknown;
mod with;

use proc_macro2::{Delimiter, Ident, Span, TokenStream};

use self::cursor::Cursor;
use crate::code::tokens;
use crate::diagnostics::Diagnostics;
use crate::limits;
use crate::syntax::{Block, Header, Kind, Source, Statement};

struct Parser<'e> {
    errors: &'e mut Diagnostics,
    header: Header,
    /// The names of all `def`s, for the wording of errors.
    defs: Vec<Ident>,
    /// Those of the values that have been shared so far, for the same.
    shared: Vec<String>,
    /// How many blocks enclose the statement being parsed.
    depth: usize,
}

pub fn parse(input: TokenStream, errors: &mut Diagnostics) -> (Header, Block) {
    // Everything after this may recurse into brackets.
    let too_deep = tokens::deeper_than(&input, limits::BRACKETS);
    let defs = too_deep.map_or_else(|| unknown::defs(input.clone()), |_| Vec::new());
    let mut cursor = Cursor::new(input, Span::call_site());
    let mut parser = Parser {
        errors,
        header: Header::default(),
        defs,
        shared: Vec::new(),
        depth: 0,
    };
    let body = if let Some(bracket) = too_deep {
        let what = format!("brackets are nested more than {} deep", limits::BRACKETS);
        let help = "move the inner part into a function, or into a choreography of its own";
        parser.errors.error(bracket, what, help);
        vec![Statement {
            source: Source::default(),
            kind: Kind::Broken(Vec::new()),
            place: bracket.into(),
        }]
    } else {
        parser.header(&mut cursor);
        parser.statements(&mut cursor)
    };
    if parser.header.processes.is_empty() && !parser.errors.is_damaged() {
        let place = body.first().map_or(cursor.here(), |first| first.place);
        let help = "declare them before the first statement, as in `process client, server;`";
        parser
            .errors
            .error(place, "this choreography has no processes", help);
    }
    (parser.header, body)
}

impl Parser<'_> {
    /// Reads any `#[…]` and doc comments.
    fn attributes(cursor: &mut Cursor) -> TokenStream {
        let start = cursor.at;
        while cursor.is("#") && cursor.group_at(1, Delimiter::Bracket).is_some() {
            cursor.skip(2);
        }
        cursor.since(start)
    }

    /// Ends a statement or a line of the header.
    fn semicolon(&mut self, cursor: &mut Cursor) {
        if !cursor.eat(";") && !cursor.follows_brace() {
            let place = cursor.previous().map_or(cursor.here(), Into::into);
            if cursor.eat(",") {
                let help = "end each statement with `;`; to send several messages at once, put them in braces of their own";
                self.errors
                    .error(cursor.place_since(cursor.at - 1), "expected `;`", help);
                cursor.skip_until(|cursor| cursor.is(";"));
            } else {
                self.errors.slip(place, "missing `;`", "add `;` after this");
            }
        }
    }

    /// A process to use in an example of the right syntax.
    fn some_process(&self) -> String {
        let first = self.header.processes.first();
        first.map_or("p".to_owned(), |process| process.name.to_string())
    }
}
