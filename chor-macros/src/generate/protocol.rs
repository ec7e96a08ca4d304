//! `PROTOCOL`: what nodes, simulators and diagrams need to know of a choreography.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote;
use syn::ext::IdentExt;

use super::Generator;
use super::script::script;
use super::shape::{Parts, Survey};
use crate::choreography::Told;
use crate::syntax::fallible;

impl Generator<'_> {
    /// That of a choreography with parameters is not for users.
    pub(super) fn protocol_name(&self) -> Ident {
        let is_whole = self.choreography.header.parameters.is_empty();
        let name = if is_whole { "PROTOCOL" } else { "__PROTOCOL" };
        Ident::new(name, Span::call_site())
    }

    /// Without `told`, there was an error, and the description is empty.
    pub(super) fn protocol(&self, told: Option<&Told>) -> TokenStream {
        let (chor, header) = (self.chor, &self.choreography.header);
        let declarations = header.processes.iter().map(|process| {
            let (name, is_family) = (process.name.unraw().to_string(), process.is_family);
            quote!((#name, #is_family))
        });
        let module = header
            .module
            .as_ref()
            .map(|module| module.name.unraw().to_string())
            .unwrap_or_default();
        let Parts {
            shape,
            constants,
            order,
            edges,
            calls,
            has_blocks,
        } = told
            .map(|told| Survey::run(self.choreography, told))
            .unwrap_or_default();
        let (fallible, name) = (fallible(&header.processes), self.protocol_name());
        let visibility = header.parameters.is_empty().then(|| quote!(pub));
        let (body, defs) = told
            .map(|told| script(self.choreography, told))
            .unwrap_or_default();
        quote! {
            /// Describes this choreography, for a `chor::Node` and for diagrams.
            #visibility static #name: #chor::Protocol = {
                use #chor::__private as __chor;
                __chor::protocol(__chor::Description {
                    path: ::core::module_path!(),
                    module: #module,
                    declarations: &[#(#declarations),*],
                    fallible: &[#(#fallible),*],
                    has_blocks: #has_blocks,
                    shape: #shape,
                    constants: &[#(|| #constants.1()),*],
                    order: &[#order],
                    edges: &[#(#edges),*],
                    calls: &[#(#calls),*],
                    body: &[#body],
                    defs: &[#defs],
                    cache: || { static __CACHE: __chor::Cache = __chor::cache(); &__CACHE },
                })
            };
        }
    }
}
