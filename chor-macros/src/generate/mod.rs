//! [`behaviour`](crate::behaviour) to Rust.
//!
//! Generated tokens have the macro's hygiene, so they cannot clash with the user's variables and
//! lints leave them alone. They are located at the user's statement, so that rustc's errors point
//! there. A debugger should not stop at all of them, though; see [`debug_span`].

mod callee;
mod control;
mod endpoint;
mod gates;
mod group;
mod multicom;
mod peers;
mod pieces;
mod protocol;
mod script;
mod step;

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};

use crate::choreography::Choreography;
use crate::diagnostics::{Place, list};
use crate::project::Projected;
use crate::syntax::{Module, Process};

struct Generator<'c> {
    /// The path of the `chor` crate.
    chor: &'c TokenStream,
    choreography: &'c Choreography,
}

/// All the items of a choreography. Without a `projection` the functions are stubs, so that the error
/// which was reported is the only one.
pub fn items(
    chor: &TokenStream,
    choreography: &Choreography,
    projection: Option<&Projected<'_>>,
) -> TokenStream {
    let generator = Generator { chor, choreography };
    let endpoints = projection.map(|projection| &projection.endpoints);
    let mut items = generator.protocol(projection.map(|projection| &projection.told));
    let (local, mut methods) = generator.local();
    items.extend(local);
    for process in 0..choreography.header.processes.len() {
        let endpoint = endpoints.map(|all| &all[process]);
        items.extend(generator.endpoint(process, endpoint));
        if !choreography.header.processes[process].is_opaque() {
            methods.extend(generator.method(process, endpoint));
        }
    }
    items.extend(generator.callee(&methods));
    if endpoints.is_some() {
        items.extend(generator.warnings());
    }
    let Some(Module {
        attributes,
        visibility,
        name,
    }) = &choreography.header.module
    else {
        // If two choreographies share a module, this is the first name that rustc finds twice.
        return quote!(#[allow(dead_code)] const __EACH_CHOREOGRAPHY_HERE_NEEDS_A_MOD_LINE: () = (); #items);
    };
    let names = choreography
        .header
        .processes
        .iter()
        .map(|process| &process.name);
    let default_doc = format!("The endpoints of {}.", list(names));
    let default_doc = (!has_docs(attributes)).then(|| quote!(#[doc = #default_doc]));
    quote! {
        #attributes #default_doc
        #visibility mod #name {
            #[allow(unused_imports)]
            use super::*;
            #items
        }
    }
}

fn has_docs(attributes: &TokenStream) -> bool {
    crate::code::tokens::key(attributes).contains("[doc =")
}

/// The span for generated tokens that stand for the user's code at `place`.
fn span(place: impl Into<Place>) -> Span {
    Span::mixed_site().located_at(place.into().start)
}

/// The span for the braces of an endpoint, and for the one call in each step that keeps its line.
///
/// In debug information, rustc gives code from a macro the line of the macro's call, unless it has
/// the hygiene of the body that it is in. So a breakpoint stops at that call and at the user's own
/// code, and not each time that a waiting process is polled.
fn debug_span(place: impl Into<Place>) -> Span {
    Span::call_site().located_at(place.into().start)
}

impl Generator<'_> {
    /// `local()` and `simulated()`, and the method behind the first, with which tests also choose the size of channels.
    fn local(&self) -> (TokenStream, TokenStream) {
        let (chor, span) = (self.chor, Span::mixed_site());
        let processes = &self.choreography.header.processes;
        let families = processes.iter().filter(|process| process.is_family);
        let sizes: Vec<_> = families.map(|family| &family.name).collect();
        let each = |process: &Process| {
            let size = &process.name;
            if process.is_family {
                (
                    quote!(#size),
                    (
                        quote!(#chor::__private::Vec<#chor::Ctx>),
                        quote!(family(#size)),
                    ),
                )
            } else {
                (quote!(1), (quote!(#chor::Ctx), quote!(process())))
            }
        };
        let (all_sizes, (types, takes)): (Vec<_>, (Vec<_>, Vec<_>)) =
            processes.iter().map(each).unzip();
        let names = list(processes.iter().map(|process| &process.name));
        let given = if sizes.is_empty() {
            ""
        } else {
            ", given the size of each family"
        };
        let doc = format!("Connected in-process contexts for {names}{given}.");
        let function = quote_spanned! {span=>
            #[doc = #doc]
            #[allow(dead_code, non_snake_case, unreachable_pub, unused_parens)]
            #[must_use]
            pub fn local(#(#sizes: ::core::primitive::usize),*) -> (#(#types),*) {
                __Choreography::local(#chor::__private::CAPACITY, #(#sizes),*)
            }

            /// The same contexts as from `local`, but scheduled and traced by the simulator.
            #[allow(dead_code, non_snake_case, unreachable_pub, unused_parens)]
            #[must_use]
            #[track_caller]
            pub fn simulated(sim: &#chor::Sim, #(#sizes: ::core::primitive::usize),*) -> (#(#types),*) {
                let mut __chor_contexts = #chor::__private::Contexts::simulated(&PROTOCOL, &[#(#all_sizes),*], sim);
                (#(__chor_contexts.#takes),*)
            }
        };
        let method = quote_spanned! {span=>
            #[allow(non_snake_case, unused_parens)]
            pub fn local(__chor_capacity: ::core::primitive::usize, #(#sizes: ::core::primitive::usize),*) -> (#(#types),*) {
                let mut __chor_contexts = __chor::Contexts::local(&PROTOCOL, &[#(#all_sizes),*], __chor_capacity);
                (#(__chor_contexts.#takes),*)
            }
        };
        (function, method)
    }

    /// Stable Rust gives a macro no way to warn, so this trips rustc's own lints at the user's code.
    fn warnings(&self) -> TokenStream {
        let unreachable = self.choreography.unreachable.iter().map(|place| {
            let (exit, statement) = (
                quote_spanned!(place.start=> return;),
                quote_spanned!(place.start=> let _),
            );
            let rest = quote_spanned!(place.end=> = 0;);
            quote!(const _: fn() = || { #exit #statement #rest };)
        });
        let unused = self
            .choreography
            .defs
            .iter()
            .filter(|def| !def.is_called)
            .map(|def| {
                let name = &def.name;
                let item = quote_spanned!(name.span()=> fn #name() {});
                quote!(const _: () = { #[allow(non_snake_case)] #item };)
            });
        unreachable.chain(unused).collect()
    }
}
