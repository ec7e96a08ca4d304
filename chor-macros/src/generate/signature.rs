//! The head of `run_p`: its docs, attributes, parameters and result.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;

use super::variables::quiet;
use super::{Generator, has_docs, span};
use crate::behaviour::Printer;
use crate::code::tokens;
use crate::project::Endpoint;
use crate::syntax::{Input, Process, TypeParameter};

impl Generator<'_> {
    pub(super) fn generics(&self, process: &Process) -> TokenStream {
        let types = process.types();
        let mut lifetimes: Vec<_> = types.flat_map(|ty| ty.contents().lifetimes).collect();
        lifetimes.sort();
        lifetimes.dedup();
        let types = self.type_parameters();
        quote_spanned!(span(&process.name)=> #(#lifetimes,)* #types)
    }

    /// With their bounds, and a comma after each.
    pub(super) fn type_parameters(&self) -> TokenStream {
        let types = self.choreography.header.types.iter();
        let types = types.map(|TypeParameter { name, bounds }| {
            let colon = (!bounds.is_empty()).then(|| quote_spanned!(name.span()=> :));
            quote!(#name #colon #bounds)
        });
        let parameters = self.bounded_parameters();
        quote!(#(#types,)* #parameters)
    }

    pub(super) fn docs(&self, process: &Process, endpoint: Option<&Endpoint<'_>>) -> TokenStream {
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
        if process.is_fallible {
            lines.push(
                "\nIt is fallible: if it fails or vanishes, those that are not go on without it."
                    .to_owned(),
            );
        }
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

/// It is located at the process, so that "go to definition" leads to its declaration.
pub(super) fn function(Process { name, .. }: &Process) -> Ident {
    Ident::new(&format!("run_{}", name.unraw()), span(name))
}

/// The pattern and the name of the parameter for the context.
///
/// No item can have its name, unless an attribute refers to it as `ctx`. An attribute that logs
/// parameters, such as `instrument`, passes over one in parentheses.
pub(super) fn context(process: &Process) -> (TokenStream, Ident) {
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
pub(super) fn patterns(process: &Process, endpoint: Option<&Endpoint<'_>>) -> Vec<TokenStream> {
    let pattern = |input: &Input| endpoint.map_or(quote!(_), |_| quiet(&input.pattern));
    process.inputs.iter().map(pattern).collect()
}

pub(super) fn input_type(input: &Input) -> TokenStream {
    input.ty.as_ref().map_or(
        quote!(impl ::core::marker::Sized),
        ToTokens::to_token_stream,
    )
}

pub(super) fn output(process: &Process) -> TokenStream {
    let unit = quote_spanned!(span(&process.name)=> ());
    process
        .result
        .as_ref()
        .map_or(unit, ToTokens::to_token_stream)
}

/// The attributes of `process` whose first word is `wanted`.
pub(super) fn attributes(process: &Process, wanted: impl Fn(&Ident) -> bool) -> TokenStream {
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

/// The attribute that takes the place of a [mention](super::mention) where that cannot be written: a macro may hide an
/// `impl Trait`, and `cfg_attr` a `cfg`.
pub(super) fn allowance(process: &Process) -> Option<TokenStream> {
    let mut types = process.inputs.iter().filter_map(|input| input.ty.as_ref());
    let has_macro = types.any(|ty| ty.key().contains("! "));
    let key = tokens::key(&attributes(process, |name| {
        name == "cfg_attr" || name == "deprecated"
    }));
    let is_special = tokens::words(&key).any(|word| word == "cfg" || word == "deprecated");
    (has_macro || is_special).then(|| quote!(#[allow(dead_code)]))
}
