//! `run_p`, and the method that holds its steps.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;

use super::gates::Gates;
use super::step::{Steps, bind_again};
use super::{Generator, callee, debug_span, has_docs, peers, pieces, span};
use crate::behaviour::Printer;
use crate::choreography::ProcessId;
use crate::diagnostics::Place;
use crate::project::Endpoint;
use crate::syntax::{Input, Process, TypeParameter};

impl Generator<'_> {
    pub(super) fn endpoint(&self, id: ProcessId, endpoint: Option<&Endpoint<'_>>) -> TokenStream {
        let header = &self.choreography.header;
        let process @ Process { name, inputs, .. } = &header.processes[id];
        let (chor, span, site) = (self.chor, span(name), Place::from(name).site(""));
        // Spanned as the process, so that "go to definition" leads to its declaration.
        let function = Ident::new(&format!("run_{}", name.unraw()), name.span());
        let names =
            inputs
                .iter()
                .enumerate()
                .map(|(position, input)| match input.pattern.as_variable() {
                    Some(variable) => variable.clone(),
                    None => Ident::new(&format!("input{position}"), span),
                });
        let (names, types): (Vec<_>, _) = (names.collect(), inputs.iter().map(input_type));
        let (generics, output) = (self.generics(process), output(process));
        let (method, parameters) = (
            callee::method(id, span),
            header.types.iter().map(|ty| &ty.name),
        );
        let (attributes, future) = if process.is_opaque() {
            // As the result of a method, it would hold on to the borrow of the context.
            let (patterns, body) = (
                inputs.iter().map(|input| &input.pattern),
                self.body(process, endpoint),
            );
            let (attributes, allowed) = (&process.attributes, allowed(endpoint));
            let body = quote_spanned! {span=>
                if false { return __chor::unreachable::<__chor::Outcome<_>>(); }
                let (#(#patterns,)*) = (#(#names,)*);
                #body
            };
            let future = quote_spanned!(debug_span(name)=> async move { #body });
            let future = quote_spanned!(span=> { let __chor_run = __chor_run.process(); #future });
            (quote!(#attributes #allowed), future)
        } else {
            let future = quote_spanned! {span=>
                __Choreography(__chor_run.process(), __chor_cast).#method::<#(#parameters,)*>(#(#names),*)
            };
            (attributes(process, |name| name != "expect"), future)
        };
        let count = header.processes.len();
        let docs = self.docs(process, endpoint);
        quote_spanned! {span=>
            #attributes #docs
            #[allow(
                dead_code, non_snake_case, private_bounds, private_interfaces, unreachable_pub,
                clippy::too_many_arguments, clippy::used_underscore_binding
            )]
            pub async fn #function #generics(
                mut ctx: impl ::core::borrow::BorrowMut<#chor::Ctx>,
                #(#names: #types),*
            ) -> ::core::result::Result<#output, #chor::Error> {
                use #chor::__private as __chor;
                let mut __chor_run = __chor::Run::start(
                    ::core::borrow::BorrowMut::borrow_mut(&mut ctx), &PROTOCOL, #id, #site,
                )?;
                __chor_run.ready().await?;
                let (__chor_watch, __chor_cast) = (__chor_run.supervisor(), __chor_run.cast::<#count>());
                let __chor_ending = __chor_watch.supervise(#future).await;
                __chor_run.finish(__chor_ending).await
            }
        }
    }

    pub(super) fn method(&self, id: ProcessId, endpoint: Option<&Endpoint<'_>>) -> TokenStream {
        let processes = &self.choreography.header.processes;
        let process @ Process { name, inputs, .. } = &processes[id];
        let span = span(name);
        let (patterns, types) = (
            inputs.iter().map(|input| &input.pattern),
            inputs.iter().map(input_type),
        );
        let (method, generics, output) = (
            callee::method(id, span),
            self.generics(process),
            output(process),
        );
        let on_code = [
            "cfg", "cfg_attr", "allow", "expect", "warn", "deny", "forbid",
        ];
        let attributes = attributes(process, |name| on_code.iter().any(|kept| name == kept));
        let (allowed, body) = (allowed(endpoint), self.body(process, endpoint));
        let body = quote_spanned!(span=> let Self(__chor_run, __chor_cast) = self; #body);
        let body = quote_spanned!(debug_span(name)=> { #body });
        quote_spanned! {span=>
            #attributes #allowed
            pub async fn #method #generics(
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
            let hidden = inputs().any(|input| input.variables.contains(name));
            (!hidden).then(
                || quote_spanned!(span=> #[allow(unused_variables)] let #name = #role.family();),
            )
        });
        let mutable = inputs().flat_map(bind_again);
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
        let in_pieces = pieces::is_long(&endpoint.body);
        let steps = Steps {
            header,
            result: &result,
            in_pieces,
            repeats: false,
            gates: Gates::new(&endpoint.apart, in_pieces),
        }
        .block(&endpoint.body);
        quote_spanned! {span=>
            let __chor_number = __chor_run.number();
            #(#families)*
            #(#mutable)*
            #steps
            #end
        }
    }

    fn generics(&self, process: &Process) -> TokenStream {
        let types = process
            .inputs
            .iter()
            .filter_map(|input| input.ty.as_ref())
            .chain(&process.result);
        let mut lifetimes: Vec<_> = types.flat_map(|ty| ty.contents().lifetimes).collect();
        lifetimes.sort();
        lifetimes.dedup();
        let types = self.choreography.header.types.iter();
        let types = types.map(|TypeParameter { name, bounds }| {
            let colon = (!bounds.is_empty()).then(|| quote_spanned!(name.span()=> :));
            quote!(#name #colon #bounds)
        });
        quote_spanned!(span(&process.name)=> <#(#lifetimes,)* #(#types,)*>)
    }

    fn docs(&self, process: &Process, endpoint: Option<&Endpoint<'_>>) -> TokenStream {
        let name = &process.name;
        let mut lines = vec![if has_docs(&process.attributes) {
            String::new()
        } else {
            let whose = if process.is_family {
                "a member of "
            } else {
                ""
            };
            format!("Runs the part of {whose}`{name}` in the choreography.")
        }];
        let behaviour = endpoint.map(|e| Printer::new(self.choreography).behaviour(&e.behaviour));
        lines.push("\n# Behaviour\n".to_owned());
        lines.push(match behaviour.as_deref() {
            None | Some("") => format!("`{name}` has nothing to do."),
            Some(steps) => format!("```text\n{steps}```"),
        });
        lines.push(format!(
            "\n# Errors\n\nIf local code of `{name}` fails, if a process that it needs has failed, \
             or if `ctx` is not its own or has seen a failed run.\n\n\
             # Cancel safety\n\nDropping the future after its first poll fails the run."
        ));
        // rustdoc removes the indent that all lines share, and `///` comments have one space.
        let text = lines.join("\n");
        let lines = text
            .split('\n')
            .map(|line| format!(" {line}").trim_end().to_owned())
            .collect::<Vec<_>>()
            .join("\n");
        quote!(#[doc = #lines])
    }
}

/// The lints that generated steps would trip through no fault of the user's.
fn allowed(endpoint: Option<&Endpoint<'_>>) -> TokenStream {
    let in_a_stub = endpoint.is_none().then(|| quote!(unused_variables));
    quote! {
        #[allow(
            private_bounds, private_interfaces, unreachable_code, unused_assignments,
            unused_braces, unused_labels, unused_mut, clippy::too_many_arguments, #in_a_stub
        )]
    }
}

fn input_type(input: &Input) -> TokenStream {
    input.ty.as_ref().map_or(
        quote!(impl ::core::marker::Sized),
        ToTokens::to_token_stream,
    )
}

fn output(process: &Process) -> TokenStream {
    let unit = quote_spanned!(span(&process.name)=> ());
    process
        .result
        .as_ref()
        .map_or(unit, ToTokens::to_token_stream)
}

/// The attributes of `process` whose first word is `wanted`.
fn attributes(process: &Process, wanted: impl Fn(&Ident) -> bool) -> TokenStream {
    let tokens: Vec<_> = process.attributes.clone().into_iter().collect();
    let is_wanted = |attribute: &&[TokenTree]| {
        let mut inside = attribute[1].clone();
        while let TokenTree::Group(group) = &inside
            && let Some(first) = group.stream().into_iter().next()
        {
            inside = first;
        }
        matches!(&inside, TokenTree::Ident(name) if wanted(name))
    };
    tokens
        .chunks_exact(2)
        .filter(is_wanted)
        .flatten()
        .cloned()
        .collect()
}
