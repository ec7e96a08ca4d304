//! Statements that the language does not have, and the errors that say so.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use syn::ext::IdentExt;

use super::{Cursor, Parser};
use crate::diagnostics::{Reported, closest};

const KEYWORDS: [&str; 18] = [
    "let",
    "if",
    "match",
    "loop",
    "while",
    "for",
    "return",
    "def",
    "run",
    "process",
    "family",
    "type",
    "try",
    "par",
    "fallible",
    "with",
    "share",
    "choreography",
];

/// The name after each `def` in `tokens`.
pub(super) fn defs(tokens: TokenStream) -> Vec<Ident> {
    let (mut names, mut follows_def) = (Vec::new(), false);
    for token in tokens {
        match &token {
            TokenTree::Group(group) => names.extend(defs(group.stream())),
            TokenTree::Ident(name) if follows_def => names.push(name.unraw()),
            _ => {}
        }
        follows_def = matches!(token, TokenTree::Ident(word) if word == "def");
    }
    names
}

impl Parser<'_> {
    /// Whether a word stands here as a keyword would: before another word, or before a block. No
    /// process in front would make that an expression.
    pub(super) fn is_unknown_form(&self, cursor: &Cursor) -> bool {
        let is_process = |word: &Ident| {
            self.header
                .processes
                .iter()
                .any(|process| process.name == *word)
        };
        let Some(word) = cursor.word_at(0).filter(|word| !is_process(word)) else {
            return false;
        };
        let is_rust = ["async", "unsafe", "move"]
            .iter()
            .any(|keyword| word == keyword);
        let is_struct = word.to_string().starts_with(char::is_uppercase);
        let has_block = |at| cursor.group_at(at, Delimiter::Brace).is_some();
        let has_head = cursor.group_at(1, Delimiter::Parenthesis).is_some() && has_block(2);
        let is_prefix = cursor.word_at(1).is_some_and(|next| next != "as");
        !is_rust && (is_prefix || has_head || (has_block(1) && !is_struct))
    }

    /// Reports it, and skips it with all its blocks.
    pub(super) fn unknown_form(&mut self, cursor: &mut Cursor) -> Reported {
        let Some(word) = cursor.word_at(0).cloned() else {
            return Reported;
        };
        loop {
            cursor.skip(1);
            cursor.skip_until(|cursor| cursor.is(";") || cursor.follows_brace());
            let goes_on = ["else", "and", "or", "catch"]
                .iter()
                .any(|word| cursor.is_word(word));
            if !goes_on || cursor.is_at(1, ".") {
                break;
            }
        }
        let keywords = KEYWORDS.map(|keyword| Ident::new(keyword, Span::call_site()));
        let help = match closest(&word, keywords.iter()) {
            Some(keyword) => format!("did you mean `{keyword}`?"),
            None => format!(
                "a statement is `{p}.code;`, `{p}.e -> q.y: T;`, `{p} -> q[Label];`, a group in braces, or a call,\n      \
                 or it starts with `let`, `if`, `match`, `loop`, `while`, `for`, `break`, `continue`, `return`, `def`, `run`, `try`, `par`, `with` or `share`",
                p = self.some_process()
            ),
        };
        self.errors.error(
            &word,
            format!("a choreography has no `{word}` statement"),
            help,
        )
    }
}
