//! Keeps what an endpoint uses from being dead code in a program that does not call it; see `Used` in the
//! runtime. An `#[allow(dead_code)]` does that too, but the user may have forbidden the lint.

use proc_macro2::TokenStream;
use quote::quote_spanned;

use super::signature::{allowance, attributes, function};
use super::{Generator, names, span};
use crate::choreography::ProcessId;
use crate::syntax::Input;

impl Generator<'_> {
    pub(super) fn mention(&self, id: ProcessId) -> Option<TokenStream> {
        let header = &self.choreography.header;
        let process = &header.processes[id];
        if allowance(process).is_some() {
            return None;
        }
        let (chor, span, mut opaque) = (self.chor, span(&process.name), Vec::new());
        // A type is written only where nothing else says what an `impl Trait` stands for.
        let argument = |input: &Input| match &input.ty {
            Some(ty) if ty.contents().opaque.is_none() => {
                quote_spanned!(span=> __chor::unreachable())
            }
            Some(ty) => {
                let ty = ty.with_parameters(&mut opaque);
                quote_spanned!(span=> __chor::unreachable::<#ty>())
            }
            None => quote_spanned!(span=> ()),
        };
        let arguments: Vec<_> = process.inputs.iter().map(argument).collect();
        let types = names::type_parameters(header);
        let call = if process.is_opaque() {
            let function = function(process);
            quote_spanned!(span=> #function::<#(#types,)*>(__chor::unreachable::<#chor::Ctx>(), #(#arguments),*))
        } else {
            let method = names::method(id, span);
            quote_spanned!(span=> __Choreography::#method::<#(#types,)*>(__chor::unreachable(), #(#arguments),*))
        };
        let (generics, names) = (
            self.generics(process),
            opaque.iter().map(|parameter| &parameter.ident),
        );
        let attributes = attributes(process, |name| name == "cfg" || name == "allow");
        Some(quote_spanned! {span=>
            #attributes
            impl<#generics #(#opaque,)*> __chor::Used<__Choreography<'_>, #id, (#(*const #types,)* #(*const #names,)*)> for () {
                fn mention() { let _ = #call; }
            }
        })
    }
}
