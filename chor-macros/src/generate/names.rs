//! What generated code calls the items of a choreography, its own or another's, and their generic arguments.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use super::span;
use crate::choreography::ProcessId;
use crate::syntax::{Callee, Header, Path};

/// The method with the code of a process.
pub(super) fn method(process: ProcessId, span: Span) -> Ident {
    Ident::new(&format!("process_{process}"), span)
}

/// The path of a generated item of the choreography in `module`, or of this one.
pub(super) fn item(module: Option<&TokenStream>, name: &str, span: Span) -> TokenStream {
    let (module, name) = (module.into_iter(), Ident::new(name, span));
    quote_spanned!(span=> #(#module::)* #name)
}

/// The runtime's `Callee`.
pub(super) fn describe(callee: &Callee) -> TokenStream {
    let span = span(callee.place);
    match &callee.path {
        Path::Parameter(position) => quote_spanned!(span=> __chor::Callee::Parameter(#position)),
        Path::Module(module) => {
            let ty = item(module.as_ref(), "__Choreography", span);
            let arguments = callee.arguments.iter().map(describe);
            quote_spanned!(span=> __chor::Callee::Module(#ty::protocol, &[#(#arguments),*]))
        }
    }
}

/// A type that tells a family from a process.
pub(super) fn kind(is_family: bool, span: Span) -> TokenStream {
    if is_family {
        quote_spanned!(span=> __chor::Family)
    } else {
        quote_spanned!(span=> __chor::Process)
    }
}

/// The type parameter for the `choreography` line at `position`.
pub(super) fn parameter(position: usize, span: Span) -> Ident {
    format_ident!("__Parameter{position}", span = span)
}

/// The function that starts one process of it.
pub(super) fn starter(parameter: usize, process: usize, span: Span) -> Ident {
    format_ident!("parameter_{parameter}_{process}", span = span)
}

/// The type parameters of each method, in order.
pub(super) fn type_parameters(header: &Header) -> Vec<Ident> {
    let parameters = (0..header.parameters.len()).map(|at| parameter(at, Span::mixed_site()));
    let types = header.types.iter().map(|ty| ty.name.clone());
    types.chain(parameters).collect()
}

/// Their declarations, with no bounds.
pub(super) fn unbounded(header: &Header) -> TokenStream {
    let all = type_parameters(header);
    let (types, parameters) = all.split_at(header.types.len());
    quote!(#(#types: ?::core::marker::Sized,)* #(#parameters,)*)
}

/// What is given for the type parameters of `callee`.
pub(super) fn given(callee: &Callee) -> Vec<TokenStream> {
    let types = callee.types.iter().map(|ty| quote!(#ty));
    types.chain(callee.arguments.iter().map(argument)).collect()
}

/// The type that stands for `callee` when it is passed.
fn argument(callee: &Callee) -> TokenStream {
    let span = span(callee.place);
    match &callee.path {
        Path::Parameter(position) => {
            let name = parameter(*position, span);
            quote!(#name)
        }
        Path::Module(module) => {
            let (ty, list) = (item(module.as_ref(), "__Argument", span), given(callee));
            let list = generics(callee.types.len(), &list, span);
            quote_spanned!(span=> #ty<#list>)
        }
    }
}

/// One type for all generic arguments, of which the first are so many `types`.
pub(super) fn generics(types: usize, all: &[impl quote::ToTokens], span: Span) -> TokenStream {
    let (types, arguments) = all.split_at(types);
    quote_spanned!(span=> ((#(*const #types,)*), (#(#arguments,)*)))
}
