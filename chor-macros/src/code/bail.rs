//! Makes `bail!` and `ensure!` fail the run. Those of anyhow and eyre return their own type of error,
//! so each call gets a closure to return from, and the runtime's `bail` module converts the error.
//!
//! They are known by name, alone or after that of their crate. Any other macro of such a name does in the
//! closure what it would do outside, or rustc refuses it.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Stmt};

use super::facts::{Facts, Role};
use super::{Name, tokens};

/// `code` with such calls wrapped. `is_copy` says which of its variables are sure not to move.
pub fn convert_errors(code: TokenStream, is_copy: &dyn Fn(&Name) -> bool) -> TokenStream {
    let key = tokens::key(&code);
    let has_call = key.contains("bail ! ") || key.contains("ensure ! ");
    let Some(mut expr) = has_call.then(|| tokens::parse::<Expr>(&code)).flatten() else {
        return code;
    };
    Wrapper { is_copy }.visit_expr_mut(&mut expr);
    expr.into_token_stream()
}

struct Wrapper<'f> {
    is_copy: &'f dyn Fn(&Name) -> bool,
}

impl Wrapper<'_> {
    fn wrap(&self, call: &syn::Macro) -> Option<TokenStream> {
        let is_of = |name: &str| call.path.segments[0].ident == name;
        let is_known = ["anyhow", "eyre", "color_eyre", "miette"]
            .into_iter()
            .any(is_of);
        if !is_known && call.path.get_ident().is_none() {
            return None;
        }
        let arguments = tokens::parse_list(&call.tokens).unwrap_or_default();
        let arguments: Vec<_> = arguments.iter().collect();
        match (
            call.path.segments.last()?.ident.to_string().as_str(),
            &arguments[..],
        ) {
            ("bail", _) if is_known => Some(bail(&call.path, &call.tokens)),
            ("bail", [_] | [Expr::Lit(_), ..]) => Some(bail(&call.path, &call.tokens)),
            // With the condition outside, nothing is taken from a run that goes on.
            ("ensure", [condition, error @ ..]) if is_known && !error.is_empty() => {
                let (mut path, span) = (call.path.clone(), span(&call.path));
                let name = &mut path.segments.last_mut()?.ident;
                *name = Ident::new("bail", name.span());
                let bail = bail(&path, &quote_spanned!(span=> #(#error),*));
                Some(quote_spanned!(span=> if !(#condition) { #bail }))
            }
            ("ensure", [_] | [_, Expr::Lit(_), ..]) => Some(ensure(call)),
            ("ensure", [_, error]) if self.takes_nothing(error) => Some(ensure(call)),
            _ => None,
        }
    }

    /// A closure would take a variable that the error is made of even if the condition holds. That
    /// must not happen to an `ensure!` that converts its error by itself, as snafu's does.
    fn takes_nothing(&self, error: &Expr) -> bool {
        let is_formatted = matches!(error, Expr::Macro(call) if call.mac.path.is_ident("format"));
        let reads = Facts::of(Some(error), &TokenStream::new()).reads;
        is_formatted
            || reads.iter().all(|read| {
                read.role == Role::Called
                    || read.name.text.starts_with(char::is_uppercase)
                    || (self.is_copy)(&read.name)
            })
    }
}

fn span(path: &syn::Path) -> Span {
    Span::mixed_site().located_at(path.span())
}

fn bail(path: &syn::Path, arguments: &TokenStream) -> TokenStream {
    let span = span(path);
    // In braces, a macro may end in a `;` or in a value. The type proves that it has returned.
    let body = quote_spanned!(span=> __chor::returned({ #path! { #arguments } }));
    let outcome = if awaits(arguments) {
        quote_spanned!(span=> async { #body }.await)
    } else {
        quote_spanned!(span=> (|| #body)())
    };
    quote_spanned!(span=> (return ::core::result::Result::Err(__chor::bailed(0, #outcome))))
}

fn ensure(syn::Macro { path, tokens, .. }: &syn::Macro) -> TokenStream {
    let span = span(path);
    let body = quote_spanned!(span=> __chor::passed({ #path! { #tokens } }));
    let outcome = if awaits(tokens) {
        // A future also holds what it awaits, so only a closure shows what is taken.
        quote_spanned!(span=> __chor::takes_nothing(async || #body)().await)
    } else {
        quote_spanned!(span=> __chor::call_once(|| #body))
    };
    quote_spanned!(span=> __chor::ensured(0, #outcome)?)
}

fn awaits(tokens: &TokenStream) -> bool {
    tokens.clone().into_iter().any(|token| match token {
        TokenTree::Group(group) => awaits(&group.stream()),
        token => matches!(token, TokenTree::Ident(word) if word == "await"),
    })
}

impl VisitMut for Wrapper<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            // A `return` in these is their own.
            Expr::Closure(_) | Expr::Async(_) | Expr::Const(_) => {}
            Expr::Macro(syn::ExprMacro { attrs, mac }) if attrs.is_empty() => {
                if let Some(wrapped) = self.wrap(mac) {
                    *expr = Expr::Verbatim(wrapped);
                }
            }
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    fn visit_stmt_mut(&mut self, statement: &mut Stmt) {
        match statement {
            Stmt::Item(_) => {}
            Stmt::Macro(syn::StmtMacro { attrs, mac, .. }) => {
                if let Some(wrapped) = self.wrap(mac) {
                    let wrapped = quote_spanned!(Span::mixed_site()=> #(#attrs)* { #wrapped; });
                    *statement = Stmt::Expr(Expr::Verbatim(wrapped), None);
                }
            }
            _ => visit_mut::visit_stmt_mut(self, statement),
        }
    }
}
