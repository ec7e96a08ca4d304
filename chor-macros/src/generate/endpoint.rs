//! `run_p`, and the method that holds its steps.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};

use super::gates::Gates;
use super::local::{LocalCode, for_types_only};
use super::pieces::Pieces;
use super::signature::{allowance, attributes, context, function, input_type, output, patterns};
use super::step::Steps;
use super::variables::{Binder, Declared, Reading, Variables, offer};
use super::{Generator, debug_span, names, peers, span};
use crate::choreography::ProcessId;
use crate::diagnostics::Place;
use crate::project::Endpoint;
use crate::syntax::Process;

impl Generator<'_> {
    pub(super) fn endpoint(&self, id: ProcessId, endpoint: Option<&Endpoint<'_>>) -> TokenStream {
        let header = &self.choreography.header;
        let process @ Process { name, inputs, .. } = &header.processes[id];
        let (chor, span, site) = (self.chor, span(name), Place::from(name).site(""));
        let (function, (parameter, context)) = (function(process), context(process));
        let names =
            inputs
                .iter()
                .enumerate()
                .map(|(position, input)| match input.pattern.as_variable() {
                    Some(variable) => variable.clone(),
                    None => Ident::new(&format!("__input{position}"), span),
                });
        let (names, types): (Vec<_>, _) = (names.collect(), inputs.iter().map(input_type));
        let (generics, output) = (self.generics(process), output(process));
        let (method, parameters) = (
            names::method(id, span),
            header.types.iter().map(|ty| &ty.name),
        );
        let (attributes, future) = if process.is_opaque() {
            // As the result of a method, it would hold on to the borrow of the context.
            let (patterns, body) = (patterns(process, endpoint), self.body(process, endpoint));
            let (attributes, allowed) = (&process.attributes, allowed());
            let body = quote_spanned! {span=>
                if false { return __chor::unreachable::<__chor::Outcome<_>>(); }
                let (#(#patterns,)*) = (#(#names,)*);
                #body
            };
            let future = quote_spanned!(debug_span(name)=> async move { #body });
            let future = quote_spanned!(span=> { let __chor_run = __chor::Run::process(&mut __chor_run); #future });
            (quote!(#attributes #allowed), future)
        } else {
            let future = quote_spanned! {span=>
                __Choreography(__chor::Run::process(&mut __chor_run), __chor_cast).#method::<#(#parameters,)*>(#(#names),*)
            };
            (attributes(process, |name| name != "expect"), future)
        };
        let count = header.processes.len();
        let (docs, allowance) = (self.docs(process, endpoint), allowance(process));
        quote_spanned! {span=>
            #allowance #attributes #docs
            #[allow(clippy::too_many_arguments, clippy::used_underscore_binding)]
            pub async fn #function<#generics>(
                #parameter: impl ::core::borrow::BorrowMut<#chor::Ctx>,
                #(#names: #types),*
            ) -> ::core::result::Result<#output, #chor::Error> {
                use #chor::__private as __chor;
                let mut __chor_run = __chor::Run::start(
                    ::core::borrow::BorrowMut::borrow_mut(&mut #context), &PROTOCOL, #id, #site,
                )?;
                __chor::Run::ready(&mut __chor_run).await?;
                let __chor_watch = __chor::Run::supervisor(&__chor_run);
                let __chor_cast = __chor::Run::cast::<#count>(&__chor_run);
                let __chor_ending = __chor::Supervisor::supervise(__chor_watch, #future).await;
                __chor::Run::finish(__chor_run, __chor_ending).await
            }
        }
    }

    pub(super) fn method(&self, id: ProcessId, endpoint: Option<&Endpoint<'_>>) -> TokenStream {
        let processes = &self.choreography.header.processes;
        let process @ Process { name, inputs, .. } = &processes[id];
        let span = span(name);
        let (patterns, types) = (patterns(process, endpoint), inputs.iter().map(input_type));
        let (method, generics, output) = (
            names::method(id, span),
            self.generics(process),
            output(process),
        );
        let on_code = [
            "cfg", "cfg_attr", "allow", "expect", "warn", "deny", "forbid",
        ];
        let attributes = attributes(process, |name| on_code.iter().any(|kept| name == kept));
        let (allowed, body) = (allowed(), self.body(process, endpoint));
        let body = quote_spanned!(span=> let Self(__chor_run, __chor_cast) = self; #body);
        let body = quote_spanned!(debug_span(name)=> { #body });
        quote_spanned! {span=>
            #attributes #allowed
            pub async fn #method<#generics>(
                self,
                #(#patterns: #types),*
            ) -> __chor::Outcome<#output> #body
        }
    }

    /// Without an `endpoint`, a stub.
    fn body(&self, process: &Process, endpoint: Option<&Endpoint<'_>>) -> TokenStream {
        let (header, span) = (&self.choreography.header, span(&process.name));
        let Some(endpoint) = endpoint else {
            return quote_spanned!(span=> __chor::unreachable());
        };
        let inputs = || process.inputs.iter().map(|input| &input.pattern);
        let families = self.choreography.measured.iter().filter_map(|&family| {
            let (name, role) = (self.choreography.name(family), peers::role(family, span));
            let view = if *name == process.name {
                quote_spanned!(span=> __chor::Role::as_member(#role, __chor_number))
            } else {
                quote_spanned!(span=> __chor::Role::family(#role))
            };
            let hidden = inputs().any(|input| input.variables.contains(name));
            (!hidden).then(|| offer(name, &view))
        });
        let variables = Variables::new(&endpoint.body, &endpoint.proofs);
        let binder = |reading| Binder {
            variables: &variables,
            reading,
            arity: None,
        };
        let mutable = |reading| {
            inputs().map(move |input| binder(reading).bind_again(input, Declared::WithValue))
        };
        // A type with `impl` in it cannot be named in an expression.
        let result = if process.is_opaque() {
            quote_spanned!(span=> _)
        } else {
            output(process)
        };
        let end = match process.result {
            Some(_) => quote_spanned!(span=> __chor::unreachable()),
            None => quote_spanned!(span=> __chor::done(())),
        };
        let stand_in = self.stand_in_for_return(process);
        let pieces = Pieces::new(process, &endpoint.body);
        let steps = |reading, pieces: Option<_>| Steps {
            header,
            result: &result,
            takes_result: stand_in
                .as_ref()
                .filter(|_| reading == Reading::Unmerged)
                .map(|(_, call)| call),
            local: LocalCode {
                proofs: &endpoint.proofs,
                hoisted: &endpoint.hoisted,
                shared: &[],
            },
            binder: binder(reading),
            pieces,
            repeats: false,
            is_last: true,
            exits: None,
            gates: Gates::new(&endpoint.apart, pieces.is_some()),
        };
        let projected = steps(Reading::Projected, pieces.as_ref()).block(&endpoint.body);
        let comparisons = variables.comparisons().map(|comparisons| {
            let (mutable, steps) = (
                mutable(Reading::Unmerged),
                steps(Reading::Unmerged, None).block(&endpoint.unmerged),
            );
            let stand_in = stand_in.iter().map(|(function, _)| function);
            [
                comparisons,
                for_types_only(&quote!(#(#stand_in)* #(#mutable)* #steps)),
            ]
        });
        let (comparisons, mutable) = (
            comparisons.into_iter().flatten(),
            mutable(Reading::Projected),
        );
        let statics = endpoint.hoisted.iter().map(|(_, hoisted)| &hoisted.items);
        quote_spanned! {span=>
            #(#statics)*
            let __chor_number = __chor::Process::number(__chor_run);
            #(#families)*
            #(#comparisons)*
            #(#mutable)*
            #projected
            #end
        }
    }

    /// An opaque result has one type, which a copy of a closure in it would not have. So the unmerged steps give
    /// theirs to a function with the same bounds. This is that function, and its path.
    fn stand_in_for_return(&self, process: &Process) -> Option<(TokenStream, TokenStream)> {
        let result = process.result.as_ref().filter(|_| process.is_opaque())?;
        let (span, generics) = (span(&process.name), self.generics(process));
        let types = self.choreography.header.types.iter().map(|ty| &ty.name);
        Some((
            quote_spanned!(span=> async fn __chor_return<#generics>(_: #result) {}),
            quote_spanned!(span=> __chor_return::<#(#types,)*>),
        ))
    }
}

/// The lints that generated steps cannot avoid: a step may follow code that never returns, and one copy of
/// a `def` may assign what only another reads.
fn allowed() -> TokenStream {
    quote!(#[allow(unreachable_code, unused_assignments, clippy::too_many_arguments)])
}
