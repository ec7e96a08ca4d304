//! `run_p`, and the method that holds its steps.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;

use super::gates::Gates;
use super::local::{LocalCode, for_types_only};
use super::pieces::Pieces;
use super::step::Steps;
use super::variables::{Binder, Declared, Reading, Variables, offer, quiet};
use super::{Generator, callee, debug_span, has_docs, peers, span};
use crate::behaviour::Printer;
use crate::choreography::ProcessId;
use crate::code::tokens;
use crate::diagnostics::Place;
use crate::project::Endpoint;
use crate::syntax::{Input, Process, TypeParameter};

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
            callee::method(id, span),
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
        let docs = self.docs(process, endpoint);
        quote_spanned! {span=>
            #attributes #docs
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

    /// Keeps what an endpoint uses from being dead code; see `Used` in the runtime.
    pub(super) fn mention(&self, id: ProcessId) -> TokenStream {
        let process = &self.choreography.header.processes[id];
        let (chor, span, mut opaque) = (self.chor, span(&process.name), Vec::new());
        let inputs = process.inputs.iter().map(|input| {
            let ty = input.ty.as_ref().map(|ty| ty.with_parameters(&mut opaque));
            ty.map_or(quote_spanned!(span=> ()), ToTokens::into_token_stream)
        });
        let inputs: Vec<_> = inputs.collect();
        let types: Vec<_> = self
            .choreography
            .header
            .types
            .iter()
            .map(|ty| &ty.name)
            .collect();
        let callee = if process.is_opaque() {
            let function = function(process);
            quote_spanned!(span=> #function::<#(#types,)*>(__chor::unreachable::<#chor::Ctx>(), #(__chor::unreachable::<#inputs>()),*))
        } else {
            let method = callee::method(id, span);
            quote_spanned!(span=> __Choreography::#method::<#(#types,)*>(__chor::unreachable(), #(__chor::unreachable::<#inputs>()),*))
        };
        let (generics, names) = (
            self.generics(process),
            opaque.iter().map(|parameter| &parameter.ident),
        );
        let attributes = attributes(process, |name| name == "cfg" || name == "allow");
        quote_spanned! {span=>
            #attributes
            impl<#generics #(#opaque,)*> __chor::Used<__Choreography<'_>, #id, (#(*const #types,)* #(*const #names,)*)> for () {
                fn mention() { let _ = #callee; }
            }
        }
    }

    pub(super) fn method(&self, id: ProcessId, endpoint: Option<&Endpoint<'_>>) -> TokenStream {
        let processes = &self.choreography.header.processes;
        let process @ Process { name, inputs, .. } = &processes[id];
        let span = span(name);
        let (patterns, types) = (patterns(process, endpoint), inputs.iter().map(input_type));
        let (method, generics, output) = (
            callee::method(id, span),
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
            let hidden = inputs().any(|input| input.variables.contains(name));
            (!hidden).then(|| offer(name, &quote_spanned!(span=> __chor::Role::family(#role))))
        });
        let variables = Variables::new(&endpoint.body, &endpoint.proofs);
        let binder = |reading| Binder {
            variables: &variables,
            reading,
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
        let pieces = Pieces::new(process, &endpoint.body);
        let steps = |reading, pieces: Option<_>| Steps {
            header,
            result: &result,
            local: LocalCode {
                proofs: &endpoint.proofs,
                hoisted: &endpoint.hoisted,
            },
            binder: binder(reading),
            pieces,
            repeats: false,
            gates: Gates::new(&endpoint.apart, pieces.is_some()),
        };
        let projected = steps(Reading::Projected, pieces.as_ref()).block(&endpoint.body);
        let comparisons = variables.comparisons().map(|comparisons| {
            let (mutable, steps) = (
                mutable(Reading::Unmerged),
                steps(Reading::Unmerged, None).block(&endpoint.unmerged),
            );
            [comparisons, for_types_only(&quote!(#(#mutable)* #steps))]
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
        quote_spanned!(span(&process.name)=> #(#lifetimes,)* #(#types,)*)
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

/// The lints that generated steps cannot avoid: a step may follow code that never returns, and one copy of
/// a `def` may assign what only another reads.
fn allowed() -> TokenStream {
    quote!(#[allow(unreachable_code, unused_assignments, clippy::too_many_arguments)])
}

/// It is located at the process, so that "go to definition" leads to its declaration.
fn function(Process { name, .. }: &Process) -> Ident {
    Ident::new(&format!("run_{}", name.unraw()), span(name))
}

/// The pattern and the name of the parameter for the context.
///
/// No item can have its name, unless an attribute refers to it as `ctx`. An attribute that logs
/// parameters, such as `instrument`, passes over one in parentheses.
fn context(process: &Process) -> (TokenStream, Ident) {
    let (span, key) = (
        span(&process.name),
        tokens::key(&attributes(process, |name| name != "doc")),
    );
    let is_named = tokens::words(&key).any(|word| word == "ctx");
    let name = Ident::new(if is_named { "ctx" } else { "__ctx" }, span);
    if is_named || key.is_empty() {
        (quote_spanned!(span=> mut #name), name)
    } else {
        (quote_spanned!(span=> (mut #name)), name)
    }
}

/// Those of the inputs. A stub has no use for them.
fn patterns(process: &Process, endpoint: Option<&Endpoint<'_>>) -> Vec<TokenStream> {
    let pattern = |input: &Input| endpoint.map_or(quote!(_), |_| quiet(&input.pattern));
    process.inputs.iter().map(pattern).collect()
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
