//! Choreographies as parameters. The runtime's `argument` module has the traits.
//!
//! Every choreography has a type `__Argument`, which implements them. A `choreography` line is a type parameter of each
//! process's method, bound by them.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote_spanned};

use super::names::{generics, kind, method, parameter, starter, type_parameters, unbounded};
use super::signature::{allowance, attributes};
use super::{Generator, span};
use crate::code::Named;
use crate::syntax::{Parameter, Process, fallible};

/// What two processes must have in common for one to be passed for the other.
struct Signature {
    /// All that need declaring.
    lifetimes: Vec<syn::Lifetime>,
    named: Named,
    output: TokenStream,
    /// The runtime's `Part`, with all its arguments.
    part: TokenStream,
}

impl Signature {
    /// The names of its lifetimes end in `suffix`. Nothing after an error in the inputs.
    fn of(process: &Process, position: usize, suffix: &str) -> Option<Self> {
        let inputs = process.inputs.iter().map(|input| input.ty.as_ref());
        let inputs = inputs.collect::<Option<Vec<_>>>()?;
        let named = Named::new(&inputs, process.result.as_ref(), suffix);
        let (span, listed) = (span(&process.name), &named.doubtful);
        let (inputs, result) = (&named.inputs, named.result.iter());
        let output =
            quote_spanned!(span=> <fn((#(#inputs,)*)) #(-> #result)* as __chor::Signature>::Output);
        let lifetimes = named.lifetimes.iter().cloned().collect();
        Some(Self {
            part: quote_spanned!(span=> __chor::Part<#position, (#(#inputs,)*), #output, (#(&#listed (),)*)>),
            output,
            lifetimes,
            named,
        })
    }

    fn variables(&self) -> Vec<Ident> {
        let name = |at| format_ident!("__chor_input_{at}", span = Span::mixed_site());
        (0..self.named.inputs.len()).map(name).collect()
    }
}

/// The runtime's `Cast` for `processes`. One that has no fallible processes can be given any, as in a `run`.
fn casts(processes: &[Process]) -> Vec<TokenStream> {
    let span = Span::mixed_site();
    let kinds: Vec<_> = processes.iter().map(|p| kind(p.is_family, span)).collect();
    let fallible: Vec<_> = fallible(processes).collect();
    let all = [&[][..]]
        .into_iter()
        .chain((!fallible.is_empty()).then_some(&fallible[..]));
    all.map(|fallible| quote_spanned!(span=> __chor::Cast<(#(#kinds,)*), (#([(); #fallible],)*)>))
        .collect()
}

impl Generator<'_> {
    /// The type parameters for the `choreography` lines, with their bounds.
    pub(super) fn bounded_parameters(&self) -> TokenStream {
        let parameters = self.choreography.header.parameters.iter().enumerate();
        let parameters = parameters.map(
            |(
                position,
                Parameter {
                    name, processes, ..
                },
            )| {
                // A method may have lifetimes of the same names.
                let signatures = processes.iter().enumerate();
                let signatures = signatures.filter(|(_, process)| !has_impl(process));
                let parts = signatures.filter_map(|(at, process)| {
                    let Signature {
                        lifetimes, part, ..
                    } = Signature::of(process, at, "__")?;
                    Some(quote_spanned!(span(&process.name)=> for<#(#lifetimes),*> #part))
                });
                let (span, casts) = (span(name), casts(processes));
                let name = parameter(position, span);
                quote_spanned!(span=> #name: #(#casts +)* #(#parts +)*,)
            },
        );
        parameters.collect()
    }

    /// A function for each process of each parameter.
    ///
    /// rustc forgets which lifetimes are equal or `'static` in what a future holds, and could then not tell that a
    /// call of `Part` itself is `Send`. The result of such a function has only lifetimes that may be any.
    pub(super) fn starters(&self) -> TokenStream {
        let header = &self.choreography.header;
        let (generics, names) = (self.type_parameters(), type_parameters(header));
        let mut starters = TokenStream::new();
        for (position, Parameter { processes, .. }) in header.parameters.iter().enumerate() {
            for (at, process) in processes.iter().enumerate() {
                let Some(signature) = Signature::of(process, at, "").filter(|_| !has_impl(process))
                else {
                    continue;
                };
                let (span, variables) = (span(&process.name), signature.variables());
                let Signature {
                    lifetimes,
                    named: Named { inputs: types, .. },
                    output,
                    part,
                } = signature;
                let (name, parameter) = (starter(position, at, span), parameter(position, span));
                starters.extend(quote_spanned! {span=>
                    #[allow(clippy::too_many_arguments)]
                    pub fn #name<#(#lifetimes,)* #generics>(
                        __chor_run: &'__chor mut __chor::Process,
                        __chor_cast: &'__chor [__chor::Role],
                        #(#variables: #types),*
                    ) -> impl ::core::future::Future<Output = __chor::Outcome<#output>>
                        + use<'__chor, #(#lifetimes,)* #(#names,)*>
                    {
                        <#parameter as #part>::start(__chor_run, __chor_cast, (#(#variables,)*))
                    }
                });
            }
        }
        starters
    }

    /// The impls of `__Argument`.
    pub(super) fn as_argument(&self) -> TokenStream {
        let (header, span) = (&self.choreography.header, Span::mixed_site());
        if header.processes.iter().any(Process::is_opaque) {
            return TokenStream::new();
        }
        let (bounded, names) = (self.type_parameters(), type_parameters(header));
        let list = generics(header.types.len(), &names, span);
        // The bounds may need a lifetime or a `cfg` of a process.
        let (casts, unbounded) = (casts(&header.processes).into_iter(), unbounded(header));
        let casts = casts
            .map(|cast| quote_spanned!(span=> impl<#unbounded> #cast for __Argument<#list> {}));
        let parts = header.processes.iter().enumerate().filter_map(|(at, process)| {
            // Its types or its `cfg` are out of sight.
            let signature = Signature::of(process, at, "").filter(|_| allowance(process).is_none())?;
            let (variables, method) = (signature.variables(), method(at, span));
            let Signature { lifetimes, named: Named { inputs, parameters, .. }, output, part } = signature;
            let attributes = attributes(process, |name| name == "cfg" || name == "allow");
            Some(quote_spanned! {span=>
                #attributes
                impl<#(#lifetimes,)* #bounded #(#parameters,)*> #part for __Argument<#list> {
                    fn start<'__chor>(
                        __chor_run: &'__chor mut __chor::Process,
                        __chor_cast: &'__chor [__chor::Role],
                        (#(#variables,)*): (#(#inputs,)*),
                    ) -> impl ::core::future::Future<Output = __chor::Outcome<#output>> {
                        __Choreography(__chor_run, __chor::roles(__chor_cast)).#method::<#(#names,)*>(#(#variables),*)
                    }
                }
            })
        });
        casts.chain(parts).collect()
    }
}

/// In a `choreography` line, that has its error already.
fn has_impl(process: &Process) -> bool {
    process.types().any(|ty| ty.contents().opaque.is_some())
}
