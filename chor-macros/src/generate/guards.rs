//! Guards that stand at no process. Each becomes one function, which all endpoints and the simulator call. It gives a
//! range, which for a condition is empty if that is false. The runtime's `guard` module has its arithmetic.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::{BinOp, UnOp};

use super::peers::role;
use super::span;
use crate::choreography::{Choreography, Input, Kind, SharedGuard, SharedValue, walk};
use crate::code::{Bounds, Term, Type};
use crate::diagnostics::Place;

fn function(guard: &SharedGuard) -> Ident {
    format_ident!("guard_{}", guard.id, span = span(guard.formula.place))
}

/// Those of all code that is compiled, as methods of `__Choreography`.
pub(super) fn functions(choreography: &Choreography) -> TokenStream {
    let defs = choreography.defs.iter().filter(|def| def.is_called);
    let mut functions = TokenStream::new();
    for body in defs.map(|def| &def.body).chain([&choreography.body]) {
        walk(body, false, &mut |statement, _| {
            if let Kind::Choice(choice) = &statement.kind {
                functions.extend(choice.guard.shared().map(define));
            }
        });
    }
    functions
}

fn define(guard: &SharedGuard) -> TokenStream {
    let (name, span) = (function(guard), span(guard.formula.place));
    let usize = quote_spanned!(span=> ::core::primitive::usize);
    let bound = |end| {
        let value = term(end, guard, span);
        if end.is_untyped() {
            value
        } else {
            quote_spanned!(span=> __chor::Integer::bound(#value)?)
        }
    };
    let range = match &guard.formula.form {
        Bounds::Condition(condition) => {
            let condition = term(condition, guard, span);
            quote_spanned!(span=> if #condition { 0..1 } else { 0..0 })
        }
        Bounds::Range(ends, is_inclusive) => {
            let [start, end] = ends.each_ref().map(bound);
            let beyond = usize::from(*is_inclusive);
            quote_spanned!(span=> #start..__chor::Integer::add(#end, #beyond)?)
        }
    };
    quote_spanned! {span=>
        #[inline]
        fn #name(__chor_inputs: &[::core::primitive::u128]) -> ::core::option::Option<::core::ops::Range<#usize>> {
            ::core::option::Option::Some(#range)
        }
    }
}

/// An expression that gives up with `?` where Rust would panic, or wrap round.
fn term(whole: &Term, guard: &SharedGuard, span: Span) -> TokenStream {
    let part = |part| term(part, guard, span);
    match whole {
        Term::Literal(literal) => literal.to_token_stream(),
        Term::Path(path) => {
            let constant = constant(path);
            quote_spanned!(span=> #constant.0)
        }
        Term::Size(_) => TokenStream::new(),
        Term::Input(position) => {
            let ways = match &guard.inputs[*position] {
                Input::Value(value) => shareable(&value.ty),
                Input::Size(_) => {
                    quote_spanned!(span=> __chor::shareable::<::core::primitive::usize>())
                }
            };
            quote_spanned!(span=> (#ways.1)(__chor_inputs[#position]))
        }
        Term::Unary(UnOp::Neg(_), operand) if !matches!(**operand, Term::Literal(_)) => {
            let operand = part(operand);
            quote_spanned!(span=> __chor::Integer::sub(0, #operand)?)
        }
        Term::Unary(operator, operand) => {
            let operand = part(operand);
            quote_spanned!(span=> (#operator #operand))
        }
        Term::Binary(left, operator, right) => {
            let (left, right) = (part(left), part(right));
            let method = match operator {
                BinOp::Add(_) => "add",
                BinOp::Sub(_) => "sub",
                BinOp::Mul(_) => "mul",
                BinOp::Div(_) => "div",
                BinOp::Rem(_) => "rem",
                BinOp::Shl(_) => "shl",
                BinOp::Shr(_) => "shr",
                _ => return quote_spanned!(span=> (#left #operator #right)),
            };
            let method = Ident::new(method, span);
            quote_spanned!(span=> __chor::Integer::#method(#left, #right)?)
        }
        // What these would cut off differs from machine to machine.
        Term::Cast(operand, ty) if ty.to_string().ends_with("size") && !operand.is_untyped() => {
            let operand = part(operand);
            quote_spanned!(span=> __chor::fit::<#ty, _>(#operand)?)
        }
        Term::Cast(operand, ty) => {
            let operand = part(operand);
            quote_spanned!(span=> (#operand as #ty))
        }
    }
}

/// The same tokens wherever they stand, so that rustc prints an error about the constant once.
pub(super) fn constant(path: &syn::ExprPath) -> TokenStream {
    quote_spanned!(span(Place::of(path))=> __chor::constant(const { #path }))
}

/// The same for a type.
fn shareable(ty: &Type) -> TokenStream {
    quote_spanned!(span(Place::of(ty))=> __chor::shareable::<#ty>())
}

/// The shared value `name` in the form that guards take.
pub(super) fn bits(name: &Ident, ty: &Type) -> TokenStream {
    let ways = shareable(ty);
    quote_spanned!(span(name)=> (#ways.0)(#name))
}

/// An expression for its range, in an endpoint.
pub(super) fn evaluate(guard: &SharedGuard) -> TokenStream {
    let (function, span) = (function(guard), span(guard.formula.place));
    let inputs = guard.inputs.iter().map(|input| match input {
        Input::Value(value) => bits(&value.ident, &value.ty),
        Input::Size(family) => {
            let role = role(*family, span);
            quote_spanned!(span=> __chor::Role::bits(#role))
        }
    });
    quote_spanned!(span=> __chor::Process::evaluated(__chor_run, __Choreography::#function(&[#(#inputs),*]))?)
}

/// The runtime's `Guard`.
pub(super) fn describe(guard: &SharedGuard) -> TokenStream {
    let inputs = guard.inputs.iter().map(|input| match input {
        Input::Value(SharedValue { id, .. }) => quote!(__chor::Input::Value(#id)),
        Input::Size(family) => quote!(__chor::Input::Size(#family)),
    });
    let function = function(guard);
    quote!(__chor::Guard { inputs: &[#(#inputs),*], evaluate: __Choreography::#function })
}

/// The text of a guard in a shape, with `name` of each input and each constant.
pub(super) fn text<'g>(
    guard: &'g SharedGuard,
    name: &mut impl FnMut(&'g Term) -> String,
) -> String {
    fn write<'g>(term: &'g Term, name: &mut impl FnMut(&'g Term) -> String) -> String {
        let word = |tokens: &dyn ToTokens| tokens.to_token_stream().to_string().replace(' ', "");
        match term {
            Term::Literal(syn::Lit::Int(number)) => {
                [number.base10_digits(), number.suffix()].concat()
            }
            Term::Literal(literal) => word(literal),
            Term::Unary(operator, operand) => {
                format!("({}{})", word(operator), write(operand, name))
            }
            Term::Binary(left, operator, right) => {
                format!(
                    "({}{}{})",
                    write(left, name),
                    word(operator),
                    write(right, name)
                )
            }
            Term::Cast(operand, ty) => format!("({} as {ty})", write(operand, name)),
            Term::Path(_) | Term::Size(_) | Term::Input(_) => name(term),
        }
    }
    match &guard.formula.form {
        Bounds::Condition(condition) => write(condition, name),
        Bounds::Range([start, end], is_inclusive) => {
            let dots = if *is_inclusive { "..=" } else { ".." };
            [&write(start, name), dots, &write(end, name)].concat()
        }
    }
}
