//! Makes `bail!` and `ensure!` fail the run. Those of anyhow and eyre return their own type of error,
//! so each call gets a closure to return from, and the runtime's `bail` module converts the error.
//!
//! They are known by name. One that is missed, or that does something else, is at worst refused by rustc.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::punctuated::Punctuated;
use syn::spanned::Spanned;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Stmt, Token};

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
        let span = Span::mixed_site().located_at(call.path.span());
        let isolated = |body: TokenStream| {
            if tokens::words(&tokens::key(&call.tokens)).any(|word| word == "await") {
                quote_spanned!(span=> async { #body }.await)
            } else {
                quote_spanned!(span=> (|| { #body })())
            }
        };
        match call.path.segments.last()?.ident.to_string().as_str() {
            "bail" => {
                let outcome = isolated(quote_spanned!(span=> #call;));
                Some(
                    quote_spanned!(span=> (return ::core::result::Result::Err(__chor::bailed(0, #outcome)))),
                )
            }
            "ensure" if self.may_capture(call) => {
                let outcome = isolated(quote_spanned!(span=> #call; __chor::passed()));
                Some(quote_spanned!(span=> __chor::ensured(0, #outcome)?))
            }
            _ => None,
        }
    }

    /// A closure would take a variable that the error is made of even if the condition holds. That
    /// must not happen to an `ensure!` that converts its error by itself, as snafu's does.
    fn may_capture(&self, call: &syn::Macro) -> bool {
        let is_of = |name: &str| call.path.segments[0].ident == name;
        if ["anyhow", "eyre", "color_eyre", "miette"]
            .into_iter()
            .any(is_of)
        {
            return true;
        }
        let list = Punctuated::<Expr, Token![,]>::parse_terminated;
        let arguments = tokens::parse_with(list, &call.tokens).unwrap_or_default();
        match arguments.get(1) {
            None => !arguments.is_empty(),
            Some(Expr::Lit(_)) => true,
            Some(error) => {
                let reads = Facts::of(Some(error), &TokenStream::new()).reads;
                reads.iter().all(|read| {
                    read.role == Role::Called
                        || read.name.text.starts_with(char::is_uppercase)
                        || (self.is_copy)(&read.name)
                })
            }
        }
    }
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
