//! Measuring, comparing, printing and safely parsing raw tokens.

use std::fmt::Write;

use proc_macro2::{Delimiter, Group, LineColumn, Spacing, Span, TokenStream, TokenTree};
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Expr, Token};

pub fn is_punct(token: Option<&TokenTree>, punct: char) -> bool {
    matches!(token, Some(TokenTree::Punct(found)) if found.as_char() == punct)
}

/// The single token of `tokens`.
pub fn only(tokens: &TokenStream) -> Option<TokenTree> {
    let mut tokens = tokens.clone().into_iter();
    tokens.next().filter(|_| tokens.next().is_none())
}

/// The first bracket that is nested more than `limit` deep.
pub fn deeper_than(tokens: &TokenStream, limit: usize) -> Option<Span> {
    let mut open = vec![tokens.clone().into_iter()];
    while let Some(innermost) = open.last_mut() {
        match innermost.next() {
            Some(TokenTree::Group(group)) if open.len() > limit => return Some(group.span_open()),
            Some(TokenTree::Group(group)) => open.push(group.stream().into_iter()),
            Some(_) => {}
            None => drop(open.pop()),
        }
    }
    None
}

/// A bound on the depth of the syntax tree of `tokens`, weighted by the stack that syn needs.
fn weight(tokens: TokenStream) -> usize {
    let (mut heaviest, mut chain, mut nested) = (0, 0, 0);
    // Closure parameters and generic arguments hold commas that do not end an expression.
    let mut commas_end = true;
    for token in tokens {
        match token {
            TokenTree::Punct(punct) => match punct.as_char() {
                ',' if commas_end => (chain, nested) = (0, 0),
                ';' => (chain, nested, commas_end) = (0, 0, true),
                '|' | '<' => (chain, commas_end) = (chain + 2, false),
                _ => chain += 1,
            },
            TokenTree::Group(group) => {
                chain += 1;
                nested = nested.max(4 + weight(group.stream()));
            }
            TokenTree::Ident(_) => chain += 1,
            TokenTree::Literal(_) => {}
        }
        heaviest = heaviest.max(chain + nested);
    }
    heaviest
}

/// Runs a syn parser, unless the tokens could overflow the stack of its recursion.
pub fn parse_with<P: Parser>(parser: P, tokens: &TokenStream) -> Option<P::Output> {
    const MAX_WEIGHT: usize = 600;
    if weight(tokens.clone()) > MAX_WEIGHT {
        return None;
    }
    parser.parse2(tokens.clone()).ok()
}

pub fn parse<T: Parse>(tokens: &TokenStream) -> Option<T> {
    parse_with(T::parse, tokens)
}

/// Expressions with commas between them, such as the arguments of a call.
pub fn parse_list(tokens: &TokenStream) -> Option<Punctuated<Expr, Token![,]>> {
    parse_with(Punctuated::parse_terminated, tokens)
}

/// Parses the start of `tokens`, and counts the tokens that this takes.
pub fn parse_prefix<T>(
    parser: fn(ParseStream<'_>) -> syn::Result<T>,
    tokens: &[TokenTree],
) -> Option<(T, usize)> {
    let prefix = |input: ParseStream<'_>| Ok((parser(input)?, input.parse::<TokenStream>()?));
    let (parsed, rest) = parse_with(prefix, &tokens.iter().cloned().collect())?;
    let taken = tokens.len().checked_sub(rest.into_iter().count())?;
    (taken > 0).then_some((parsed, taken))
}

/// Puts parentheses around each `$e:expr` that has an operator and is itself an operand. rustc
/// ignores the invisible brackets of a fragment once it has passed through a procedural macro.
pub fn keep_precedence(tokens: TokenStream) -> TokenStream {
    fn has_fragment(tokens: TokenStream) -> bool {
        tokens.into_iter().any(|token| {
            matches!(token, TokenTree::Group(group)
                if group.delimiter() == Delimiter::None || has_fragment(group.stream()))
        })
    }
    fn rebuild(tokens: TokenStream) -> TokenStream {
        let tokens: Vec<_> = tokens.into_iter().collect();
        let separates = |token: Option<&TokenTree>| {
            token.is_none() || is_punct(token, ',') || is_punct(token, ';')
        };
        let rebuilt = tokens.iter().enumerate().map(|(index, token)| {
            let TokenTree::Group(group) = token else {
                return token.clone();
            };
            let alone = separates(tokens[..index].last()) && separates(tokens.get(index + 1));
            let stream = rebuild(group.stream());
            let (delimiter, span) = match group.delimiter() {
                Delimiter::None if !alone && has_operator(&stream) => (
                    Delimiter::Parenthesis,
                    Span::mixed_site().located_at(group.span()),
                ),
                delimiter => (delimiter, group.span()),
            };
            let mut group = Group::new(delimiter, stream);
            group.set_span(span);
            group.into()
        });
        rebuilt.collect()
    }
    fn has_operator(tokens: &TokenStream) -> bool {
        use syn::Expr as E;
        match parse(tokens) {
            Some(
                E::Unary(_)
                | E::Reference(_)
                | E::RawAddr(_)
                | E::Binary(_)
                | E::Cast(_)
                | E::Range(_)
                | E::Closure(_)
                | E::Assign(_)
                | E::If(_)
                | E::Match(_),
            ) => true,
            Some(E::Lit(_)) => is_punct(tokens.clone().into_iter().next().as_ref(), '-'),
            Some(_) => false,
            None => weight(tokens.clone()) > 100 && parse::<syn::Type>(tokens).is_none(),
        }
    }
    if has_fragment(tokens.clone()) {
        rebuild(tokens)
    } else {
        tokens
    }
}

fn brackets(group: &Group) -> (&'static str, &'static str) {
    match group.delimiter() {
        Delimiter::Parenthesis => ("(", ")"),
        Delimiter::Brace => ("{", "}"),
        Delimiter::Bracket => ("[", "]"),
        Delimiter::None => ("", ""),
    }
}

/// A string that is the same for the same tokens, whatever their spans and spacing.
pub fn key(tokens: &TokenStream) -> String {
    fn write(tokens: TokenStream, key: &mut String) {
        let mut joined = None;
        for token in tokens {
            let previous = joined.take();
            match token {
                TokenTree::Group(group) => {
                    let (open, close) = brackets(&group);
                    key.push_str(open);
                    write(group.stream(), key);
                    key.push_str(close);
                }
                TokenTree::Punct(punct) => {
                    let punct_char = punct.as_char();
                    // Only here does spacing change the meaning: `a && b` is not `a & &b`.
                    if previous == Some(punct_char) && "&|<".contains(punct_char) {
                        key.pop();
                    }
                    joined = (punct.spacing() == Spacing::Joint).then_some(punct_char);
                    let _ = write!(key, "{punct_char} ");
                }
                word => drop(write!(key, "{word} ")),
            }
        }
    }
    let mut key = String::new();
    write(tokens.clone(), &mut key);
    key
}

/// Whether it could be part of a name. Beyond ASCII, names also have marks that are no letters.
pub fn is_in_a_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || !(c.is_ascii() || c.is_whitespace())
}

/// All that could be a name in a [`key`], inside strings too.
pub fn words(key: &str) -> impl Iterator<Item = &str> {
    key.split(|c| !is_in_a_name(c))
        .filter(|word| !word.is_empty())
}

/// The tokens as the user spaced them, on one line, and cut short if they are long. It still shows that the rest
/// awaits, which an exploration goes by.
pub fn text(tokens: &TokenStream) -> String {
    let text = text_within(tokens, 72);
    let awaits = |text: &str| words(text).filter(|&word| word == "await").count();
    if text.ends_with('…') && awaits(&key(tokens)) > awaits(&text) {
        return text + ".await…";
    }
    text
}

/// The same where all of it matters.
pub fn whole_text(tokens: &TokenStream) -> String {
    text_within(tokens, 1000)
}

fn text_within(tokens: &TokenStream, max_chars: usize) -> String {
    #[derive(Default)]
    struct Line {
        max_chars: usize,
        text: String,
        end: Option<LineColumn>,
        /// Both tokens of a lifetime have the span of the whole.
        is_in_lifetime: bool,
    }
    impl Line {
        fn push(&mut self, word: &str, span: Span) {
            let tight = self.text.ends_with(['(', '['])
                || self.is_in_lifetime
                || word.starts_with([')', ']', ',', ';']);
            let chained = word == "." && self.end.is_some_and(|end| end.line < span.start().line);
            if self.end.is_some_and(|end| end != span.start()) && !tight && !chained {
                self.text.push(' ');
            }
            self.text.push_str(word);
            (self.end, self.is_in_lifetime) = (Some(span.end()), word == "'");
        }

        fn write(&mut self, tokens: TokenStream) {
            for token in tokens {
                match token {
                    _ if self.text.len() > 4 * self.max_chars => return,
                    TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
                        self.write(group.stream());
                    }
                    TokenTree::Group(group) => {
                        let (open, close) = brackets(&group);
                        self.push(open, group.span_open());
                        self.write(group.stream());
                        self.push(close, group.span_close());
                    }
                    token => self.push(&token.to_string(), token.span()),
                }
            }
        }
    }
    let mut line = Line {
        max_chars,
        ..Line::default()
    };
    line.write(tokens.clone());
    let mut text = line.text.replace('\n', "\\n");
    if let Some((cut, _)) = text.char_indices().nth(max_chars) {
        text.truncate(cut);
        text.push('…');
    }
    text
}
