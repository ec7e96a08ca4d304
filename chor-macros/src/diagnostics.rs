//! Errors, and the places that they point at.

use std::fmt::Display;

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};

/// A run of tokens. Stable Rust cannot join spans, so this keeps both ends.
#[derive(Clone, Copy)]
pub struct Place {
    pub start: Span,
    pub end: Span,
}

impl Place {
    pub fn of(tokens: &impl ToTokens) -> Self {
        let mut spans = tokens.to_token_stream().into_iter().map(|t| t.span());
        let start = spans.next().unwrap_or_else(Span::call_site);
        let end = spans.last().unwrap_or(start);
        Self { start, end }
    }

    pub fn to(self, end: impl Into<Self>) -> Self {
        Self {
            start: self.start,
            end: end.into().end,
        }
    }

    pub fn line(self) -> usize {
        self.start.start().line
    }

    /// The runtime's `Site`, for errors and traces.
    pub fn site(self, source: &str) -> String {
        format!("{}:{}\0{source}", self.start.file(), self.line())
    }
}

impl From<Span> for Place {
    fn from(span: Span) -> Self {
        Self {
            start: span,
            end: span,
        }
    }
}

impl From<&Ident> for Place {
    fn from(ident: &Ident) -> Self {
        ident.span().into()
    }
}

impl From<&TokenTree> for Place {
    fn from(token: &TokenTree) -> Self {
        token.span().into()
    }
}

/// Proof that an error has been recorded.
pub struct Reported;

pub type Result<T> = std::result::Result<T, Reported>;

/// The errors of all stages, which are reported together.
#[derive(Default)]
pub struct Diagnostics {
    errors: Vec<(Place, String)>,
    damaged: bool,
}

impl Diagnostics {
    /// Records what is wrong and how to fix it.
    pub fn error(
        &mut self,
        place: impl Into<Place>,
        what: impl Display,
        help: impl Display,
    ) -> Reported {
        self.damaged = true;
        self.slip(place, what, help);
        Reported
    }

    /// Records an error that leaves the meaning clear. Endpoints are still generated, so editors
    /// can complete the line that is being typed.
    pub fn slip(&mut self, place: impl Into<Place>, what: impl Display, help: impl Display) {
        self.errors
            .push((place.into(), format!("{what}\nhelp: {help}")));
    }

    /// Whether some part of the choreography has no meaning.
    pub fn is_damaged(&self) -> bool {
        self.damaged
    }

    #[cfg(test)]
    pub fn messages(&self) -> Vec<String> {
        self.errors
            .iter()
            .map(|(_, message)| message.clone())
            .collect()
    }

    pub fn into_tokens(mut self) -> TokenStream {
        self.errors.sort_by_key(|(place, _)| place.start.start());
        self.errors
            .into_iter()
            .flat_map(|(Place { start, end }, message)| {
                // rustc underlines from the first token of the call to the last.
                let path = quote_spanned!(start=> ::core::compile_error!);
                quote_spanned!(end=> #path { #message })
            })
            .collect()
    }
}

/// "`a`", "`a` and `b`", "`a`, `b` and `c`".
pub fn list(names: impl IntoIterator<Item = impl Display>) -> String {
    let names: Vec<_> = names.into_iter().map(|name| format!("`{name}`")).collect();
    match names.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => names.concat(),
    }
}

/// The candidate that `name` is most likely a misspelling of.
pub fn closest<'a>(name: &Ident, candidates: impl Iterator<Item = &'a Ident>) -> Option<&'a Ident> {
    let name = name.to_string().to_lowercase();
    candidates
        .map(|c| {
            (
                strsim::osa_distance(&name, &c.to_string().to_lowercase()),
                c,
            )
        })
        .filter(|(distance, _)| distance * 3 <= name.len())
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}
