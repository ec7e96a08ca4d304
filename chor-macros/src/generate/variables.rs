//! The declarations of the user's variables.
//!
//! All but shared values are mutable. An `#[allow(unused_mut)]` would clash with a user's `#![forbid]`, so code that never
//! runs assigns to each instead. That code ends in `loop {}`, so it has no say in what is borrowed later.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use proc_macro2::{Group, Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};

use super::span;
use crate::behaviour::{Address, Block, Proofs, walk};
use crate::code::{Name, Pattern};

/// Those of one endpoint.
pub(super) struct Variables<'g> {
    proofs: &'g Proofs<'g>,
    /// All that could be a use of one.
    mentioned: HashSet<&'g str>,
    types: RefCell<Types>,
}

/// The hidden variables that stand for types; see `agree` in the runtime.
#[derive(Default)]
struct Types {
    count: usize,
    /// For a variable, by its position in a pattern, the type that it has in its own branch.
    own: HashMap<(Address, usize), Ident>,
    comparisons: TokenStream,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Declared {
    WithValue,
    Empty,
    /// It needs no use: a message orders its two processes even if nobody reads it.
    MaybeUnused,
    /// Again, after the step that declared it, so there is nothing more to prove of it.
    Again,
}

/// Which steps are being written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reading {
    Projected,
    /// They come second; see [`Endpoint::unmerged`](crate::project::Endpoint::unmerged).
    Unmerged,
}

impl<'g> Variables<'g> {
    pub(super) fn new(body: &Block<'g>, proofs: &'g Proofs<'g>) -> Self {
        let mut mentioned = HashSet::new();
        walk(body, &mut |action| {
            mentioned.extend(action.code().into_iter().flat_map(|expr| expr.code.words()));
            mentioned.extend(action.stores().into_iter().map(|name| name.text.as_str()));
        });
        Self {
            proofs,
            mentioned,
            types: RefCell::default(),
        }
    }

    /// What an endpoint must start with, once all its steps are written, if they have types to compare.
    pub(super) fn comparisons(&self) -> Option<TokenStream> {
        let Types {
            count, comparisons, ..
        } = &*self.types.borrow();
        let types = (0..*count).map(type_variable);
        (*count > 0).then(|| quote_spanned!(Span::mixed_site()=> #(let #types = __chor::unknown();)* #comparisons))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Binder<'g> {
    pub(super) variables: &'g Variables<'g>,
    pub(super) reading: Reading,
    /// If the variable that is being declared is a closure, how many parameters it has.
    pub(super) arity: Option<usize>,
}

impl Binder<'_> {
    /// `pattern`, and the statements to put after it.
    pub(super) fn bind(self, pattern: &Pattern, declared: Declared) -> (TokenStream, TokenStream) {
        match pattern.as_variable() {
            Some(name) if pattern.is_shared => (name.to_token_stream(), mention(name)),
            Some(name) => (self.mutable(name), self.settle(pattern, 0, declared)),
            None => (quiet(pattern), self.bind_again(pattern, declared)),
        }
    }

    /// Makes the variables of `pattern` mutable. A `mut` inside it would change how it binds through a
    /// reference. A capitalised name inside it may be a constant.
    pub(super) fn bind_again(self, pattern: &Pattern, declared: Declared) -> TokenStream {
        if pattern.is_shared {
            return mention(&pattern.variables[0]);
        }
        let is_variable = |(_, name): &(usize, &Ident)| {
            pattern.as_variable().is_some() || !name.to_string().starts_with(char::is_uppercase)
        };
        let variables = pattern.variables.iter().enumerate().filter(is_variable);
        let statements = variables.map(|(position, name)| {
            let (binding, settle) = (self.mutable(name), self.settle(pattern, position, declared));
            quote_spanned!(span(name)=>
                #[allow(clippy::used_underscore_binding, clippy::no_effect_underscore_binding)]
                let #binding = #name;
                #settle
            )
        });
        statements.collect()
    }

    fn is_mentioned(self, name: &Ident) -> bool {
        self.reading == Reading::Projected
            && self.variables.mentioned.contains(&*Name::from(name).text)
    }

    /// rustc names a variable in its errors and warnings only if this has the user's span throughout.
    fn mutable(self, name: &Ident) -> TokenStream {
        if self.reading == Reading::Unmerged {
            quote_spanned!(span(name)=> mut #name)
        } else if self.is_mentioned(name) {
            quote_spanned!(name.span()=> mut #name)
        } else {
            name.to_token_stream()
        }
    }

    /// What follows the declaration of the variable at `position` in `pattern`.
    fn settle(self, pattern: &Pattern, position: usize, declared: Declared) -> TokenStream {
        let (name, address) = (&pattern.variables[position], Address::of(pattern));
        let span = span(name);
        let drops_early =
            declared != Declared::Again && self.variables.proofs.dropped_early.contains(&address);
        // Only a second assignment needs `mut`.
        let assignments =
            usize::from(declared == Declared::Empty && (drops_early || self.is_mentioned(name)))
                + usize::from(self.is_mentioned(name));
        let mut checked: TokenStream = std::iter::repeat_n(
            quote_spanned!(span=> #name = __chor::unreachable();),
            assignments,
        )
        .collect();
        if declared == Declared::MaybeUnused {
            checked.extend(quote_spanned!(span=> let _ = #name;));
        }
        if drops_early {
            checked.extend(quote_spanned! {span=>
                use __chor::Otherwise as _;
                __chor::type_of(&#name).__chor_may_drop_early();
            });
        }
        let ty = match self.reading {
            Reading::Projected if declared == Declared::Again => None,
            Reading::Projected => self.merged_type(address, position),
            Reading::Unmerged => self
                .variables
                .types
                .borrow()
                .own
                .get(&(address, position))
                .cloned(),
        };
        let inferred = ty.map(|ty| {
            let own = self
                .arity
                .map_or(quote_spanned!(span=> __chor::type_of(&#name)), |arity| {
                    signature(name, arity)
                });
            quote_spanned!(span=> __chor::bind(#ty, #own);)
        });
        if checked.is_empty() && inferred.is_none() {
            return checked;
        }
        quote_spanned!(span=> #[allow(clippy::used_underscore_binding)] if false { #checked loop {} #inferred })
    }

    /// Makes a type for a variable of a merged step, and compares it with those in the branches.
    fn merged_type(self, pattern: Address, position: usize) -> Option<Ident> {
        let sources = self.variables.proofs.merged.get(&pattern)?;
        let Types {
            count,
            own,
            comparisons,
        } = &mut *self.variables.types.borrow_mut();
        let mut fresh = || {
            *count += 1;
            type_variable(*count - 1)
        };
        let merged = fresh();
        for &source in sources {
            let own = own
                .entry((Address::of(source), position))
                .or_insert_with(&mut fresh);
            let name = &source.variables[position];
            let variable = format!("`{name}` of line {}", name.span().start().line);
            comparisons
                .extend(quote_spanned!(span(name)=> __chor::agree(0, #own, #merged, #variable)?;));
        }
        Some(merged)
    }
}

/// The type of a function that is called like the closure `name`. Two copies of a closure never have one type,
/// but they have one signature if they do the same.
fn signature(name: &Ident, arity: usize) -> TokenStream {
    let span = span(name);
    let inputs: Vec<_> = (0..arity)
        .map(|at| Ident::new(&format!("__Input{at}"), span))
        .collect();
    quote_spanned! {span=> {
        fn __chor_signature<#(#inputs,)* __Output>(
            _: &impl ::core::ops::FnOnce(#(#inputs),*) -> __Output,
        ) -> __chor::TypeOf<fn(#(#inputs),*) -> __Output> {
            __chor::unknown()
        }
        __chor_signature(&#name)
    }}
}

/// `pattern` with any `mut` in it hidden from rustc's lint, as its variables are bound again.
pub(super) fn quiet(pattern: &Pattern) -> TokenStream {
    fn respan(tokens: TokenStream) -> TokenStream {
        let respan = |token| match token {
            TokenTree::Ident(word) if word == "mut" => Ident::new("mut", span(&word)).into(),
            TokenTree::Group(group) => {
                let mut copy = Group::new(group.delimiter(), respan(group.stream()));
                copy.set_span(group.span());
                copy.into()
            }
            token => token,
        };
        tokens.into_iter().map(respan).collect()
    }
    respan(pattern.to_token_stream())
}

/// Declares a variable that the user need not use.
pub(super) fn offer(name: &Ident, value: &impl ToTokens) -> TokenStream {
    let (declaration, mention) = (
        quote_spanned!(span(name)=> let #name = #value;),
        mention(name),
    );
    quote!(#declaration #mention)
}

fn mention(name: &Ident) -> TokenStream {
    quote_spanned!(span(name)=> let _ = #name;)
}

fn type_variable(number: usize) -> Ident {
    Ident::new(&format!("__chor_type_{number}"), Span::mixed_site())
}
