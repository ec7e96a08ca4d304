//! Statements and blocks.

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::parse::Parse;

use super::located::Position;
use super::{Cursor, Parser};
use crate::code::Code;
use crate::diagnostics::{Diagnostics, Place, Reported, Result};
use crate::limits;
use crate::syntax::{Block, Kind, Let, Source, Statement};

impl Parser<'_> {
    pub(super) fn statements(&mut self, cursor: &mut Cursor) -> Block {
        let mut block = Vec::new();
        loop {
            while cursor.eat(";") {}
            Self::attributes_of_statement(self.errors, cursor);
            if cursor.is_done() {
                return block;
            }
            if Self::is_declaration(cursor) {
                let help = "move this line above the first statement";
                self.errors
                    .slip(cursor.here(), "processes are declared first", help);
                self.declaration(cursor, &TokenStream::new());
            } else {
                block.push(self.statement(cursor));
            }
        }
    }

    /// Doc comments are allowed as comments. Any other attribute is refused: a `#[cfg]` could give
    /// two builds different protocols.
    pub(super) fn attributes_of_statement(errors: &mut Diagnostics, cursor: &mut Cursor) {
        while let Some(brackets) = cursor
            .group_at(1, Delimiter::Bracket)
            .filter(|_| cursor.is("#"))
        {
            if !Cursor::inside(&brackets).is_word("doc") {
                let help = "put it on the `mod` line or a `process` line, or inside `p.{ … }`";
                let place = cursor.here().to(brackets.span());
                errors.slip(place, "a statement cannot have attributes", help);
            }
            cursor.skip(2);
        }
    }

    pub(super) fn statement(&mut self, cursor: &mut Cursor) -> Statement {
        let start = cursor.at;
        let mut kind = self.kind(cursor);
        if matches!(kind, Ok(Kind::Group(_))) && Self::is_clause(cursor) && cursor.is_at(2, ".") {
            let help = "put `try` before it, which makes each receipt a `Result<T, chor::Missing>`";
            kind = Err(self.errors.error(
                cursor.here(),
                "only a `try` message can stop waiting",
                help,
            ));
        }
        if kind.is_err() {
            cursor.at = cursor.at.max(start + 1);
            let ends = |cursor: &Cursor| cursor.follows_brace() && starts_statement(cursor);
            cursor.skip_until(|cursor| cursor.is(";") || ends(cursor));
        }
        let needs_semicolon = kind.as_ref().is_ok_and(|kind| !kind.has_blocks());
        let kind = kind.unwrap_or_else(|Reported| {
            let place = cursor.place_since(start);
            Kind::Broken(possible_declarations(cursor.since(start), place))
        });
        let statement = Self::written(kind, cursor, start);
        if needs_semicolon {
            self.semicolon(cursor);
        }
        statement
    }

    /// The statement that was read since `start`.
    pub(super) fn written(kind: Kind, cursor: &Cursor, start: usize) -> Statement {
        let source = match kind {
            // Its items have their own.
            Kind::Group(_) => Source::default(),
            _ if kind.has_blocks() => cursor.head_since(start),
            _ => cursor.text_since(start).into(),
        };
        let place = cursor.place_since(start);
        Statement {
            kind,
            place,
            source,
        }
    }

    pub(super) fn kind(&mut self, cursor: &mut Cursor) -> Result<Kind> {
        if let Some(braces) = cursor.eat_group(Delimiter::Brace) {
            return self.group(&braces).map(Kind::Group);
        }
        if cursor.eat_word("let") {
            return self.declare(cursor);
        }
        if cursor.eat_word("try") {
            return self.attempt(cursor);
        }
        if Self::is_par(cursor) {
            return self.par(cursor);
        }
        if cursor.is_word("with") && cursor.word_at(1).is_some() {
            return self.with(cursor);
        }
        if cursor.is_word("share") && cursor.word_at(1).is_some() {
            return self.share(cursor);
        }
        if let Some(control) = self.control(cursor) {
            return control;
        }
        if cursor.is_word("run")
            && (cursor.word_at(1).is_some()
                || cursor.is_at(1, "::")
                || cursor.group_at(1, Delimiter::None).is_some())
        {
            return self.run(cursor).map(Kind::Run);
        }
        if cursor.eat_word("return") {
            return self.exit(cursor);
        }
        if cursor.is_word("def") && cursor.word_at(1).is_some() {
            return self.def(cursor);
        }
        if Self::is_selection(cursor) {
            return Ok(Kind::Group(vec![self.selection(cursor)?]));
        }
        let Some(name) = cursor.name_at(0) else {
            return Err(self.keyword(cursor));
        };
        let next_line = |next: &Ident| next.span().start().line > name.span().start().line;
        if cursor.is_at(1, ";")
            || cursor.is_at(1, ",")
            || cursor.peek(1).is_none()
            || cursor.word_at(1).is_some_and(next_line)
        {
            cursor.skip(1);
            return Ok(Kind::Call(name));
        }
        if let Some(arguments) = cursor.group_at(1, Delimiter::Parenthesis)
            && self.defs.contains(&name.unraw())
            && !cursor.is_at(2, "->")
        {
            let help = format!("it sees the variables in scope; set one, and write `{name};`");
            let place = Place::from(&name).to(arguments.span());
            return Err(self.errors.error(place, "a `def` takes no arguments", help));
        }
        if self.is_unknown_form(cursor) {
            return Err(self.unknown_form(cursor));
        }
        if let Some(parts) = cursor
            .group_at(1, Delimiter::Parenthesis)
            .map(|parts| Cursor::inside(&parts))
            && let Some(first) = parts.name_at(0).filter(|_| !parts.is_at(1, "."))
            && self
                .header
                .processes
                .iter()
                .any(|process| process.name == first)
        {
            let what = "to call another choreography, this needs `run`";
            return Err(self
                .errors
                .error(&name, what, format!("write `run {name}(…);`")));
        }
        let start = cursor.at;
        let code = self.located(cursor, Position::Other)?;
        if cursor.is("->") {
            return Ok(Kind::Group(vec![self.communication(cursor, start, code)?]));
        }
        Ok(Kind::Local(code))
    }

    /// The error for a statement that starts with something other than a name.
    fn keyword(&mut self, cursor: &mut Cursor) -> Reported {
        let word = cursor.word_at(0).map(Ident::to_string).unwrap_or_default();
        let help = match word.as_str() {
            "else" => "remove what stands between it and the `}` of its `if`".to_owned(),
            "mod" | "pub" => "a choreography has one `mod` line, which comes first".to_owned(),
            "use" | "fn" | "struct" | "enum" | "const" | "static" | "impl" => {
                "put items next to the macro, where every process sees them".to_owned()
            }
            _ if self.is_unknown_form(cursor) => return self.unknown_form(cursor),
            _ => {
                return self
                    .located(cursor, Position::Other)
                    .err()
                    .unwrap_or(Reported);
            }
        };
        let what = format!("a statement of a choreography cannot start with `{word}`");
        self.errors.error(cursor.here(), what, help)
    }

    /// The rest of `let p.x: T = e`.
    fn declare(&mut self, cursor: &mut Cursor) -> Result<Kind> {
        let start = cursor.at;
        cursor.skip_until(|cursor| cursor.is(";") || cursor.follows_brace() || is_let_else(cursor));
        if is_let_else(cursor) {
            let help = format!(
                "write `if let PATTERN = {}.e {{ … }} else {{ … }}`",
                self.some_process()
            );
            return Err(self.errors.error(
                cursor.here(),
                "a choreography has no `let … else`",
                help,
            ));
        }
        cursor.at = start;
        if cursor.is_word("mut") {
            let what = "all variables of a choreography are mutable";
            self.errors.slip(cursor.here(), what, "remove `mut`");
            cursor.skip(1);
        }
        if cursor.name_at(0).is_none() || !cursor.is_at(1, ".") {
            let name = cursor.name_at(0).map_or("x".to_owned(), |x| x.to_string());
            let help = format!(
                "put the process in front, as in `let {}.{name}`",
                self.some_process()
            );
            let what = "this `let` does not say which process has the variable";
            return Err(self.errors.error(cursor.here(), what, help));
        }
        let target = self.target(cursor, false)?.0;
        let mut value = None;
        if cursor.eat("=") {
            let start = cursor.at;
            // Code that syn cannot parse, or that it stops short in, is left to rustc.
            if cursor.parse(syn::Expr::parse, &[";"]).is_none() || !starts_statement(cursor) {
                cursor.skip_until(|cursor| cursor.is(";") || cursor.is("->"));
            }
            if cursor.at == start || cursor.is("->") {
                let what = "expected one expression between `=` and `;`";
                let help = "`let` evaluates at one process; to receive, write `p.e -> q.x: T;`";
                return Err(self.errors.error(cursor.here(), what, help));
            }
            value = Some(Code::new(cursor.since(start)));
        } else if target.pattern.as_variable().is_none() {
            let help = "add `= …`, or declare each variable with its own `let`";
            let place = Place::of(&target.pattern);
            return Err(self.errors.error(place, "a pattern needs a value", help));
        }
        Ok(Kind::Let(Box::new(Let { target, value })))
    }

    /// The rest of `return p.a, q.b`.
    fn exit(&mut self, cursor: &mut Cursor) -> Result<Kind> {
        let mut results = Vec::new();
        while !cursor.is_done() && !cursor.is(";") && !cursor.is(",") {
            results.push(self.located(cursor, Position::Other)?);
            if !cursor.is(",") || Self::arm_follows(cursor) {
                break;
            }
            cursor.skip(1);
        }
        Ok(Kind::Return(results))
    }

    /// `def X { … }`
    fn def(&mut self, cursor: &mut Cursor) -> Result<Kind> {
        cursor.skip(1);
        let Some(name) = cursor.eat_name() else {
            let help = "choose a name that is not a keyword of Rust";
            return Err(self
                .errors
                .error(cursor.here(), "expected a name after `def`", help));
        };
        if let Some(parameters) = cursor.eat_group(Delimiter::Parenthesis) {
            let help = format!("it sees the variables in scope; write `def {name} {{ … }}`");
            self.errors
                .error(parameters.span(), "a `def` has no parameters", help);
        }
        let place = Place::from(&name);
        let body = self.block(cursor).unwrap_or_else(|Reported| {
            let kind = Kind::Broken(Vec::new());
            vec![Statement {
                kind,
                place,
                source: Source::default(),
            }]
        });
        Ok(Kind::Def(name, body))
    }

    pub(super) fn block(&mut self, cursor: &mut Cursor) -> Result<Block> {
        let Some(braces) = cursor.eat_group(Delimiter::Brace) else {
            let help = "put the statements in braces";
            return Err(self.errors.error(cursor.here(), "expected `{`", help));
        };
        let place = braces.span_open().into();
        self.nested(place, |parser| {
            parser.statements(&mut Cursor::inside(&braces))
        })
    }

    pub(super) fn nested<T>(
        &mut self,
        place: Place,
        parse: impl FnOnce(&mut Self) -> T,
    ) -> Result<T> {
        if self.depth == limits::NESTING {
            let what = format!("blocks are nested more than {} deep", limits::NESTING);
            let help = "each `else if` counts as a level, so use `match` for many cases";
            return Err(self.errors.error(place, what, help));
        }
        self.depth += 1;
        let block = parse(self);
        self.depth -= 1;
        Ok(block)
    }
}

/// Whether the cursor is where one statement ends and the next could start.
fn starts_statement(cursor: &Cursor) -> bool {
    let word = cursor.word_at(0).is_some() && !cursor.is_word("else");
    let symbol = [";", "#", "'"].iter().any(|symbol| cursor.is(symbol));
    cursor.is_done() || word || symbol || cursor.is_group(Delimiter::Brace)
}

fn is_let_else(cursor: &Cursor) -> bool {
    cursor.is_word("else") && !cursor.follows_brace()
}

/// Each `p.x` after `let`, `share` or `->`, so that later uses of `x` give no second error.
fn possible_declarations(tokens: TokenStream, place: Place) -> Vec<(Ident, Ident)> {
    let mut found = Vec::new();
    let mut cursor = Cursor::new(tokens, place.start);
    while !cursor.is_done() {
        let braces = cursor.eat_group(Delimiter::Brace);
        if let Some(braces) = braces.or_else(|| cursor.eat_group(Delimiter::Parenthesis)) {
            found.extend(possible_declarations(braces.stream(), place));
        } else if !cursor.eat_word("let") && !cursor.eat_word("share") && !cursor.eat("->") {
            cursor.skip(1);
        } else if let Some(process) = cursor.eat_name() {
            let names: Vec<_> = match cursor.peek(1).filter(|_| cursor.is(".")) {
                Some(TokenTree::Group(pattern)) => pattern.stream().into_iter().collect(),
                Some(name) => vec![name.clone()],
                None => vec![process.clone().into()],
            };
            found.extend(names.into_iter().filter_map(|name| match name {
                TokenTree::Ident(name) => Some((process.clone(), name)),
                _ => None,
            }));
        }
    }
    found
}
