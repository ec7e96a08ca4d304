//! The user's local code, as it stands in an endpoint.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};

use super::span;
use crate::behaviour::{Address, Proofs};
use crate::choreography::{Expr, Shared};
use crate::code::{Hoisted, Name, Operand, convert_errors};
use crate::syntax::Clauses;

/// That of one endpoint.
#[derive(Clone, Copy)]
pub(super) struct LocalCode<'g> {
    pub(super) proofs: &'g Proofs<'g>,
    pub(super) hoisted: &'g [(Address, Hoisted)],
    /// The variables that the `par`s around it share.
    pub(super) shared: &'g [&'g Shared],
}

impl LocalCode<'_> {
    pub(super) fn bare(self, expr: &Expr) -> TokenStream {
        self.atomic(expr, self.unshared(expr))
    }

    /// In a block, so that a macro cannot declare variables for later steps.
    pub(super) fn statement(self, expr: &Expr, span: Span) -> TokenStream {
        let code = guard(self.unshared(expr), expr);
        let code = self.atomic(expr, quote_spanned!(span=> { #code; }));
        quote_spanned!(span=> #code;)
    }

    /// `code`, with the shared variables of `expr` taken out of their cells for it; see `Shared` in the runtime.
    fn atomic(self, expr: &Expr, code: TokenStream) -> TokenStream {
        let is_read = |shared: &&&Shared| {
            expr.variables
                .iter()
                .any(|variable| variable.id == shared.id)
        };
        let (span, mut shared) = (
            span(expr.code.place),
            self.shared.iter().filter(is_read).peekable(),
        );
        if shared.peek().is_none() {
            return code;
        }
        let code = shared.fold(
            quote_spanned!(span=> __chor::atomic(|| __chor::done(#code))),
            |code, shared| {
                let (cell, mut name) = (cell(shared), shared.ident.clone());
                name.set_span(name.span().located_at(span));
                quote_spanned!(span=> __chor::Shared::with(&#cell, |mut #name| (#code, #name)))
            },
        );
        quote_spanned!(span=> __chor::resume(#code)?)
    }

    /// Evaluates `within` and `unless`, into `__chor_clauses`.
    pub(super) fn clauses(
        self,
        Clauses { within, unless, .. }: &Clauses<Expr>,
        span: Span,
    ) -> TokenStream {
        let start = within
            .as_ref()
            .map_or(quote_spanned!(span=> none()), |within| {
                let limit = self.guarded(within);
                quote_spanned!(span=> within(#limit))
            });
        let unless = unless.iter().map(|unless| self.guarded(unless));
        quote_spanned! {span=>
            let __chor_clauses = __chor::Clauses::#start;
            #(let __chor_clauses = __chor::Clauses::unless(__chor_clauses, #unless);)*
        }
    }

    fn unshared(self, expr: &Expr) -> TokenStream {
        let address = Address::of(expr);
        let hoisted = self.hoisted.iter().find(|(other, _)| *other == address);
        let mut code = hoisted.map_or_else(
            || expr.code.to_token_stream(),
            |(_, hoisted)| hoisted.code.clone(),
        );
        if expr.code.facts.has_foreign_macro {
            let is_copy = |name: &Name| expr.variables.iter().any(|x| x.name == *name && x.plain);
            code = convert_errors(code, &is_copy);
        }
        let Some(hidden) = self.proofs.hidden.get(&address) else {
            return code;
        };
        let (hide, code) = (hide(hidden), guard(code, expr));
        quote_spanned!(span(expr.code.place)=> { #hide #code })
    }

    /// For a place where a `{` or a `}` in it could be taken for its end, or its braces for needless.
    pub(super) fn guarded(self, expr: &Expr) -> TokenStream {
        guard(self.bare(expr), expr)
    }

    pub(super) fn parenthesised(self, expr: &Expr) -> TokenStream {
        let code = self.bare(expr);
        quote_spanned!(span(expr.code.place)=> (#code))
    }

    /// Has rustc prove that `expr` has no effects, if a merge has counted on that.
    pub(super) fn prove_inert(self, expr: &Expr) -> Option<TokenStream> {
        self.proofs
            .inert
            .contains(&Address::of(expr))
            .then_some(())?;
        let span = span(expr.code.place);
        let target = |pointer| quote_spanned!(span=> __chor::type_of(&(#pointer)).__chor_target().__chor_target().__chor_target());
        let proofs = expr.operands()?.into_iter().map(|operand| match operand {
            Operand::Plain(operand) => {
                quote_spanned!(span=> __chor::built_in(__chor::type_of(&(#operand)));)
            }
            Operand::Indexed(operand) => {
                let target = target(operand);
                quote_spanned!(span=> __chor::collection(#target);)
            }
            Operand::Dereferenced(operand) => {
                let target = target(operand);
                quote_spanned!(span=> __chor::built_in(#target.__chor_derefs());)
            }
        });
        Some(for_types_only(
            &quote_spanned!(span=> use __chor::Otherwise as _; #(#proofs)*),
        ))
    }
}

/// Holds a shared variable while its `par` runs.
pub(super) fn cell(shared: &Shared) -> Ident {
    Ident::new(&format!("__chor_shared_{}", shared.id), Span::mixed_site())
}

fn guard(code: TokenStream, expr: &Expr) -> TokenStream {
    let is_brace =
        |token| matches!(token, TokenTree::Group(g) if g.delimiter() == Delimiter::Brace);
    if code.clone().into_iter().any(is_brace) {
        quote_spanned!(span(expr.code.place)=> (#code))
    } else {
        code
    }
}

/// Makes any use of `variables` in the rest of the block an error.
pub(super) fn hide(variables: &[&Ident]) -> TokenStream {
    let hide = |&name: &&Ident| quote_spanned!(span(name)=> let #name = __chor::RenameTheVariableThatHidesThisOne; __chor::hide(#name););
    variables.iter().map(hide).collect()
}

/// rustc infers the types of unreachable code, but checks no borrows in it and keeps nothing of it.
pub(super) fn for_types_only(statements: &TokenStream) -> TokenStream {
    quote_spanned!(Span::mixed_site()=> if false { loop {} #statements })
}
