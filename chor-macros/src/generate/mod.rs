//! [`behaviour`](crate::behaviour) to Rust.
//!
//! Generated tokens have the macro's hygiene, so they cannot clash with the user's variables and
//! lints leave them alone. They are located at the user's statement, so that rustc's errors point
//! there. A debugger should not stop at all of them, though; see [`debug_span`].
//!
//! Functions are called by path, as a trait of the user's could take a method's place. Lints are avoided
//! and not allowed, as the user may have forbidden them.

mod awaits;
mod blocks;
mod callee;
mod control;
mod endpoint;
mod gates;
mod group;
mod guards;
mod local;
mod marks;
mod mention;
mod multicom;
mod names;
mod order;
mod parameters;
mod peers;
mod pieces;
mod protocol;
mod script;
mod shape;
mod signature;
mod site;
mod step;
mod tried;
mod variables;
mod with;
mod yielding;

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};

use crate::choreography::Choreography;
use crate::diagnostics::{Diagnostics, Place, list};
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
    errors: &mut Diagnostics,
) -> TokenStream {
    let generator = Generator { chor, choreography };
    let endpoints = projection.map(|projection| &projection.endpoints);
    let mut items = generator.protocol(projection.map(|projection| &projection.told));
    let mut methods = generator.starters();
    methods.extend(projection.map(|_| guards::functions(choreography)));
    // With a parameter, there is nothing to run until a caller gives one.
    let is_whole = choreography.header.parameters.is_empty();
    if is_whole {
        let (local, method) = generator.local();
        items.extend(local);
        methods.extend(method);
    }
    let mut mentions = TokenStream::new();
    for process in 0..choreography.header.processes.len() {
        let endpoint = endpoints.map(|all| &all[process]);
        let declared = &choreography.header.processes[process];
        let is_opaque = declared.is_opaque();
        let function = is_whole.then(|| generator.endpoint(process, endpoint));
        let method = (!is_opaque).then(|| generator.method(process, endpoint));
        if endpoint.is_some_and(|endpoint| pieces::is_long(&endpoint.body))
            && awaits::check(declared, quote!(#function #method), errors).is_err()
        {
            return self::items(chor, choreography, None, errors);
        }
        items.extend(function);
        methods.extend(method);
        if is_whole || !is_opaque {
            mentions.extend(generator.mention(process));
        }
    }
    items.extend(generator.callee(&methods, &mentions));
    if endpoints.is_some() {
        items.extend(generator.warnings());
    }
    let exposed = projection.iter().flat_map(|projection| &projection.exposed);
    items.extend(exposed.map(|run| generator.tolerance(run)));
    let Some(Module {
        attributes,
        visibility,
        name,
    }) = &choreography.header.module
    else {
        // If two choreographies share a module, this is the first name that rustc finds twice.
        return quote!(const __EACH_CHOREOGRAPHY_HERE_NEEDS_A_MOD_LINE: () = (); #items);
    };
    let names = choreography
        .header
        .processes
        .iter()
        .map(|process| &process.name);
    let default_doc = if is_whole {
        format!("The endpoints of {}.", list(names))
    } else {
        let takes = choreography.header.describe();
        format!("A choreography for `run`, which takes {takes}.")
    };
    let default_doc = (!has_docs(attributes)).then(|| quote!(#[doc = #default_doc]));
    quote! {
        #attributes #default_doc
        #visibility mod #name {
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
        let size = |family: &Process| {
            let mut size = family.name.clone();
            size.set_span(self::span(&family.name));
            size
        };
        let sizes: Vec<_> = families.map(size).collect();
        let each = |process: &Process| {
            let (size, contexts) = (size(process), quote!(#chor::__private::Contexts));
            let source = quote_spanned!(span=> &mut __chor_contexts);
            if process.is_family {
                let ty = quote!(#chor::__private::Vec<#chor::Ctx>);
                (
                    quote!(#size),
                    (ty, quote!(#contexts::family(#source, #size))),
                )
            } else {
                (
                    quote!(1),
                    (quote!(#chor::Ctx), quote!(#contexts::process(#source))),
                )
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
            #[must_use]
            pub fn local(#(#sizes: ::core::primitive::usize),*) -> (#(#types),*) {
                __Choreography::local(#chor::__private::CAPACITY, #(#sizes),*)
            }

            /// The same contexts as from `local`, but scheduled and traced by the simulator.
            #[must_use]
            #[track_caller]
            pub fn simulated(__sim: &#chor::Sim, #(#sizes: ::core::primitive::usize),*) -> (#(#types),*) {
                let mut __chor_contexts = #chor::__private::Contexts::simulated(&PROTOCOL, &[#(#all_sizes),*], __sim);
                (#(#takes),*)
            }
        };
        let method = quote_spanned! {span=>
            pub fn local(__chor_capacity: ::core::primitive::usize, #(#sizes: ::core::primitive::usize),*) -> (#(#types),*) {
                let mut __chor_contexts = __chor::Contexts::local(&PROTOCOL, &[#(#all_sizes),*], __chor_capacity);
                (#(#takes),*)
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
                // With this span, nobody minds that the name is not in snake case.
                let mut name = def.name.clone();
                name.set_span(span(&def.name));
                let item = quote_spanned!(def.name.span()=> fn #name() {});
                quote!(const _: () = { #item };)
            });
        unreachable.chain(unused).collect()
    }
}
