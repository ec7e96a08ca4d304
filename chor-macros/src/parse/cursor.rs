//! A position in a run of tokens.

use proc_macro2::{Delimiter, Group, Ident, Spacing, Span, TokenStream, TokenTree};
use syn::parse::ParseStream;

use crate::code::tokens;
use crate::diagnostics::Place;
use crate::syntax::Source;

pub struct Cursor {
    tokens: Vec<TokenTree>,
    pub at: usize,
    /// What to point at if there are no tokens.
    outside: Span,
}

impl Cursor {
    pub fn new(tokens: TokenStream, outside: Span) -> Self {
        Self {
            tokens: tokens.into_iter().collect(),
            at: 0,
            outside,
        }
    }

    pub fn inside(group: &Group) -> Self {
        Self::new(group.stream(), group.span())
    }

    pub fn is_done(&self) -> bool {
        self.at >= self.tokens.len()
    }

    pub fn peek(&self, ahead: usize) -> Option<&TokenTree> {
        self.tokens.get(self.at + ahead)
    }

    pub fn previous(&self) -> Option<&TokenTree> {
        self.tokens[..self.at].last()
    }

    pub fn skip(&mut self, count: usize) {
        self.at = self.tokens.len().min(self.at + count);
    }

    /// Whether the operator `symbol` starts `ahead` tokens from here.
    pub fn is_at(&self, ahead: usize, symbol: &str) -> bool {
        symbol.chars().enumerate().all(|(index, expected)| {
            matches!(self.peek(ahead + index), Some(TokenTree::Punct(punct))
                if punct.as_char() == expected
                    && (index + 1 == symbol.len() || punct.spacing() == Spacing::Joint))
        })
    }

    pub fn is(&self, symbol: &str) -> bool {
        self.is_at(0, symbol)
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        let found = self.is(symbol);
        self.skip(if found { symbol.len() } else { 0 });
        found
    }

    pub fn word_at(&self, ahead: usize) -> Option<&Ident> {
        match self.peek(ahead) {
            Some(TokenTree::Ident(word)) => Some(word),
            _ => None,
        }
    }

    pub fn is_word(&self, word: &str) -> bool {
        self.word_at(0).is_some_and(|found| found == word)
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        let found = self.is_word(word);
        self.skip(found.into());
        found
    }

    /// An identifier that is not a keyword of Rust.
    pub fn name_at(&self, ahead: usize) -> Option<Ident> {
        syn::parse2(self.peek(ahead)?.clone().into()).ok()
    }

    pub fn eat_name(&mut self) -> Option<Ident> {
        self.name_at(0).inspect(|_| self.skip(1))
    }

    /// Sees through the invisible brackets of a `$b:block`.
    pub fn group_at(&self, ahead: usize, delimiter: Delimiter) -> Option<Group> {
        let mut token = self.peek(ahead)?.clone();
        loop {
            match token {
                TokenTree::Group(group) if group.delimiter() == delimiter => return Some(group),
                TokenTree::Group(group)
                    if group.delimiter() == Delimiter::None && delimiter == Delimiter::Brace =>
                {
                    token = tokens::only(&group.stream())?;
                }
                _ => return None,
            }
        }
    }

    pub fn is_group(&self, delimiter: Delimiter) -> bool {
        self.group_at(0, delimiter).is_some()
    }

    pub fn eat_group(&mut self, delimiter: Delimiter) -> Option<Group> {
        self.group_at(0, delimiter).inspect(|_| self.skip(1))
    }

    /// Whether the last token read was a `}`.
    pub fn follows_brace(&self) -> bool {
        matches!(self.previous(), Some(TokenTree::Group(g)) if g.delimiter() == Delimiter::Brace)
    }

    /// Whether the next token is on another line than the last.
    pub fn starts_a_line(&self) -> bool {
        let line = |token: &TokenTree| token.span().end().line;
        self.previous().map(line) != Some(self.here().line())
    }

    pub fn skip_until(&mut self, stop: impl Fn(&Self) -> bool) {
        while !self.is_done() && !stop(self) {
            self.skip(1);
        }
    }

    /// Runs a syn parser on the tokens before the next of `stops`, and skips what it takes.
    pub fn parse<T>(
        &mut self,
        parser: fn(ParseStream<'_>) -> syn::Result<T>,
        stops: &[&str],
    ) -> Option<T> {
        let start = self.at;
        self.skip_until(|cursor| stops.iter().any(|stop| cursor.is(stop)));
        let parsed = tokens::parse_prefix(parser, &self.tokens[start..self.at]);
        self.at = start;
        parsed.map(|(parsed, taken)| {
            self.skip(taken);
            parsed
        })
    }

    pub fn since(&self, start: usize) -> TokenStream {
        self.tokens[start..self.at].iter().cloned().collect()
    }

    pub fn text_since(&self, start: usize) -> String {
        tokens::text(&self.since(start))
    }

    /// The text since `start`, up to the first block. Braces in local code or a pattern are none.
    pub fn head_since(&self, start: usize) -> Source {
        let tokens = &self.tokens[start..self.at];
        let is_block = |at: &usize| {
            let (before, after) = (tokens[..*at].last(), tokens.get(at + 1));
            matches!(&tokens[*at], TokenTree::Group(g) if g.delimiter() == Delimiter::Brace)
                && !['.', '!'].iter().any(|&c| tokens::is_punct(before, c))
                && after.is_none_or(|after| ["else", "catch", "and"].contains(&&*after.to_string()))
        };
        let end = (0..tokens.len()).find(is_block).unwrap_or(tokens.len());
        tokens::text(&tokens[..end].iter().cloned().collect()).into()
    }

    pub fn place_since(&self, start: usize) -> Place {
        match &self.tokens[start..self.at] {
            [] => self.here(),
            [only] => only.into(),
            [first, .., last] => Place::from(first).to(last),
        }
    }

    /// The next token, or the last if there is none.
    pub fn here(&self) -> Place {
        let token = self.peek(0).or(self.tokens.last());
        token.map_or(self.outside.into(), Place::from)
    }
}
