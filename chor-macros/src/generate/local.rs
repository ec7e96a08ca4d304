//! The user's local code, as it stands in an endpoint.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};

use super::span;
use crate::behaviour::{Address, Proofs};
use crate::choreography::Expr;
use crate::code::{Hoisted, Name, Operand, convert_errors};

/// That of one endpoint.
#[derive(Clone, Copy)]
pub(super) struct LocalCode<'g> {
    pub(super) proofs: &'g Proofs<'g>,
    pub(super) hoisted: &'g [(Address, Hoisted)],
}

impl LocalCode<'_> {
    pub(super) fn bare(self, expr: &Expr) -> TokenStream {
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
