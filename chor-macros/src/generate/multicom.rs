//! One process's part in a multicom.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};

use super::group::{Join, Part, codec, many, pairs};
use super::local::LocalCode;
use super::peers::{End, own_index, passes, role};
use super::site::at;
use super::variables::{Binder, Declared, offer};
use super::{span, tried};
use crate::choreography::{Communication, Target};
use crate::code::Shape;
use crate::diagnostics::Place;

/// The code of a multicom, in the order in which it runs.
struct Multicom<'g> {
    span: Span,
    local: LocalCode<'g>,
    binder: Binder<'g>,
    /// Finds the senders of comprehensions, so that a clash of filters fails before any send.
    expect: TokenStream,
    /// Evaluates and sends what does not await.
    send: TokenStream,
    /// Makes the futures of comprehensions that await. They borrow variables from here on.
    start: TokenStream,
    parts: Vec<Part>,
    /// The receives that are joined by reference.
    lent: Vec<Lent>,
    store: TokenStream,
}

/// A receive of a value that may be large, which the join leaves where it is.
struct Lent {
    /// Among the parts.
    position: usize,
    name: Ident,
    part: TokenStream,
    target: TokenStream,
}

pub(super) fn multicom(
    sends: &[&Communication],
    receives: &[&Communication],
    join: Join,
    (local, binder): (LocalCode<'_>, Binder<'_>),
) -> TokenStream {
    let span = join.span;
    let (expect, send, start, store) = Default::default();
    let mut code = Multicom {
        span,
        local,
        binder,
        expect,
        send,
        start,
        parts: Vec::new(),
        lent: Vec::new(),
        store,
    };
    if !sends.is_empty() {
        let first = sends.iter().find(|item| item.value.code.facts.awaits);
        let site = match first
            .or(sends.iter().find(|item| has_code(item)))
            .map(|item| item.site())
        {
            Some(site) => quote_spanned!(span=> Some(#site)),
            None => quote_spanned!(span=> None),
        };
        code.expect = quote_spanned!(span=> __chor::Process::begin_sending(__chor_run, ::core::option::Option::#site););
    }
    if receives.iter().any(|item| item.filter.is_some()) {
        code.expect
            .extend(quote_spanned!(span=> let mut __chor_stores: __chor::Stores = ::core::default::Default::default();));
    }
    for item in sends {
        if item.to.each || item.filter.is_some() {
            code.send_many(item, &sharing(item, sends));
        } else {
            code.send_one(item, sends.len() + receives.len() == 1);
        }
    }
    let tried = receives.first().and_then(|first| first.tried.as_ref());
    if let Some(tried) = tried {
        let [clauses, part] = tried::receives(receives, tried, local, span);
        let targets: Vec<_> = receives.iter().map(|item| code.target(item)).collect();
        code.expect.extend(clauses);
        code.parts.push((part, pairs(&targets, span)));
    }
    for item in receives.iter().filter(|_| tried.is_none()) {
        if is_many(item) {
            code.receive_many(item, sharing(item, receives).len() > 1);
        } else {
            code.receive_one(item);
        }
    }
    let is_at_once =
        |item: &&Communication| !item.value.code.facts.awaits && sharing(item, sends).len() == 1;
    let join = match (sends, receives) {
        (_, []) if sends.iter().all(is_at_once) => join.rooms(&code.parts),
        ([], [item]) if item.ty.is_primitive() && !is_many(item) && tried.is_none() => {
            let (ty, from) = (&item.ty, End::From.number(&item.from, span));
            join.all(
                &code.parts,
                Some(quote_spanned!(span=> value_at_once::<#ty>(__chor_run, #from))),
            )
        }
        _ if code.lent.is_empty() => join.all(&code.parts, None),
        _ => code.join_lent(join),
    };
    [code.expect, code.send, code.start, join, code.store]
        .into_iter()
        .collect()
}

/// Whether sending it could run code of the user's. That of a variable's `Clone` or `Serialize` counts.
fn has_code(item: &Communication) -> bool {
    let code = &item.value.code;
    let is_a_variable = matches!(code.shape, Shape::Variable(_) | Shape::Borrow(Some(_)));
    item.filter.is_some()
        || !(code.is_arithmetic_on_literals() || (is_a_variable && item.ty.is_data()))
}

/// Whether its receiver may have any number of senders.
fn is_many(item: &Communication) -> bool {
    item.from.each || item.filter.is_some()
}

/// The items that may use a channel of `item`, itself included. Only filtered ones can be several.
fn sharing<'c>(item: &Communication, items: &[&'c Communication]) -> Vec<&'c Communication> {
    let shares =
        |other: &&Communication| (other.from.who, other.to.who) == (item.from.who, item.to.who);
    items.iter().copied().filter(shares).collect()
}

impl Multicom<'_> {
    fn receive_one(&mut self, item: &Communication) {
        let span = self.span;
        let (site, from, codec) = (item.site(), End::From.number(&item.from, span), codec(item));
        let (part, target) = (
            quote_spanned!(span=> __chor::Receive::new(#site, #from, #codec)),
            self.target(item),
        );
        if item.ty.is_small() {
            return self.parts.push((part, target));
        }
        let position = self.parts.len();
        let name = Ident::new(&format!("__chor_receive_{position}"), span);
        self.parts
            .push((quote_spanned!(span=> &mut #name), quote_spanned!(span=> _)));
        self.lent.push(Lent {
            position,
            name,
            part,
            target,
        });
    }

    /// The receives end with the join, so that those of later groups can take their place in the future.
    fn join_lent(&self, join: Join) -> TokenStream {
        let span = self.span;
        let (mut parts, mut targets, mut values) = (self.parts.clone(), Vec::new(), Vec::new());
        let mut lent = self.lent.iter().peekable();
        for (position, (_, target)) in parts.iter_mut().enumerate() {
            if let Some(Lent { name, target, .. }) = lent.next_if(|lent| lent.position == position)
            {
                targets.push(target.clone());
                values.push(quote_spanned!(span=> __chor::Receive::value(&mut #name)));
            } else if target.to_string() != "_" {
                let output =
                    Ident::new(&format!("__chor_output_{position}"), span).into_token_stream();
                targets.push(std::mem::replace(target, output.clone()));
                values.push(output);
            }
        }
        let (names, receives): (Vec<_>, Vec<_>) = self
            .lent
            .iter()
            .map(|lent| (&lent.name, &lent.part))
            .unzip();
        let join = join.all(&parts, None);
        quote_spanned! {span=>
            let (#(#targets),*) = { #(let mut #names = #receives;)* #join (#(#values),*) };
        }
    }

    /// `alone`, an expression has nothing to overlap with, and can borrow as it would in plain Rust.
    fn send_one(&mut self, item: &Communication, alone: bool) {
        let span = self.span;
        let (site, to, codec) = (item.site(), End::To.number(&item.to, span), codec(item));
        let (own, evaluate) = (own(item, End::From, span), evaluate(item, self.local));
        let mut part = quote_spanned!(span=> __chor::Room::new(#site, #to));
        if item.value.code.facts.awaits && !alone {
            let value = quote_spanned!(span=> async { #own #evaluate __chor::done(__chor_value) });
            part = quote_spanned!(span=> __chor::Later::new(#part, #codec, #value));
        } else {
            let (at, send) = (
                at(item.place, &item.value.source),
                send_now(item, self.local, span),
            );
            self.send.extend(quote_spanned!(span=> { #at #own #send }));
        }
        self.parts.push((part, quote_spanned!(span=> _)));
    }

    fn send_many(&mut self, item: &Communication, sharing: &[&Communication]) {
        let (span, position) = (self.span, self.parts.len());
        let (site, to, codec) = (item.site(), End::To.number(&item.to, span), codec(item));
        let (many, evaluate) = (many(position, span), evaluate(item, self.local));
        let mut room = quote_spanned!(span=> __chor::Room::new(#site, #to));
        if sharing.len() > 1 {
            room = quote_spanned!(span=> __chor::Room::in_turn(#room, __chor_run, #position));
        }
        let later = |value| quote_spanned!(span=> __chor::Many::push(&mut #many, __chor::Box::pin(__chor::Later::new(#room, #codec, #value))););
        let awaits = |item: &Communication| item.value.code.facts.awaits;
        let (phase, each) = if awaits(item) {
            let ends = [(End::From, &item.from), (End::To, &item.to)].into_iter();
            let indices: Vec<_> = ends
                .filter(|(_, actor)| actor.each)
                .map(|(end, _)| end.index(span))
                .collect();
            let later = later(quote_spanned!(span=> async {
                let (#(#indices,)*) = __chor::Moved::into_inner(__chor_indices);
                #evaluate
                __chor::done(__chor_value)
            }));
            (
                &mut self.start,
                quote_spanned!(span=> let __chor_indices = __chor::Moved((#(#indices,)*)); #later),
            )
        } else if sharing.iter().any(|other| awaits(other)) {
            // Evaluated now, but an earlier item may have to use the channel first.
            let later =
                later(quote_spanned!(span=> ::core::future::ready(__chor::done(__chor_value))));
            (&mut self.send, quote_spanned!(span=> #evaluate #later))
        } else {
            let send = send_now(item, self.local, span);
            (
                &mut self.send,
                quote_spanned!(span=> #send let __chor_room = #room; __chor::Many::push_room(&mut #many, __chor_room, __chor_run);),
            )
        };
        let each = for_each_peer(item, End::From, &each, span);
        phase.extend(quote_spanned!(span=> let mut #many = __chor::Many::new(0); #each));
        self.parts
            .push((quote_spanned!(span=> #many), quote_spanned!(span=> _)));
    }

    fn receive_many(&mut self, item: &Communication, shared: bool) {
        let (span, position) = (self.span, self.parts.len());
        let (site, from, codec) = (item.site(), End::From.number(&item.from, span), codec(item));
        let many = many(position, span);
        let mut part = quote_spanned!(span=> __chor::Receive::new(#site, #from, #codec));
        if shared {
            part = quote_spanned!(span=> __chor::Receive::in_turn(#part, __chor_run, #position));
        }
        let mut each = quote_spanned!(span=> __chor::Many::push(&mut #many, #part););
        let target = if item.filter.is_some() {
            let (variable, received) = (item.target.pattern(), self.received(item));
            let name = &variable.names[0].text;
            let stored = super::span(Place::of(variable));
            if item.gathers {
                let (senders, index) = (
                    Ident::new(&format!("__chor_senders_{position}"), span),
                    End::From.index(span),
                );
                self.expect
                    .extend(quote_spanned!(span=> let mut #senders = __chor::Vec::new();));
                each.extend(quote_spanned! {span=>
                    __chor::Stores::claim(&mut __chor_stores, __chor_run, #name, ::core::option::Option::Some(#index))?;
                    __chor::Vec::push(&mut #senders, #index);
                });
                self.store.extend(quote_spanned! {stored=>
                    for (#index, __chor_value) in ::core::iter::zip(#senders, #received) { #variable[#index] = __chor_value; }
                });
            } else {
                each.extend(quote_spanned!(span=> __chor::Stores::claim(&mut __chor_stores, __chor_run, #name, ::core::option::Option::None)?;));
                self.store.extend(quote_spanned!(stored=> for __chor_value in #received { #variable = __chor_value; }));
            }
            quote!(#received)
        } else {
            self.target(item)
        };
        let each = for_each_peer(item, End::To, &each, span);
        let senders = role(item.from.who.process, span);
        let count = match item.filter {
            Some(_) => quote_spanned!(span=> 0),
            None => quote_spanned!(span=> __chor::Family::len(__chor::Role::family(#senders))),
        };
        self.expect
            .extend(quote_spanned!(span=> let mut #many = __chor::Many::new(#count); #each));
        self.parts.push((quote_spanned!(span=> #many), target));
    }

    /// The pattern that takes what `item` receives.
    fn target(&mut self, item: &Communication) -> TokenStream {
        match &item.target {
            // The user's own `_` would trip a pedantic lint in `q._: ()`.
            Target::Declare(pattern) if pattern.is_wildcard() => quote_spanned!(self.span=> _),
            Target::Declare(pattern) => {
                let (binding, settle) = self.binder.bind(pattern, Declared::MaybeUnused);
                self.store.extend(settle);
                binding
            }
            Target::Store { variable, .. } => {
                let received = self.received(item);
                self.store
                    .extend(quote_spanned!(received.span()=> #variable = #received;));
                quote!(#received)
            }
        }
    }

    /// Holds what the next part receives, until it is stored.
    fn received(&self, item: &Communication) -> Ident {
        Ident::new(
            &format!("__chor_received_{}", self.parts.len()),
            span(Place::of(item.target.pattern())),
        )
    }
}

/// Sets the index of this process's own `end`, if that is a binder.
fn own(item: &Communication, end: End, span: Span) -> Option<TokenStream> {
    let actor = match end {
        End::From => &item.from,
        End::To => &item.to,
    };
    let (index, own) = (end.index(span), own_index(actor.who.process, span));
    actor
        .each
        .then(|| quote_spanned!(span=> let #index = #own;))
}

/// Runs `body` for each peer that this process, at its `end` of `item`, has.
fn for_each_peer(item: &Communication, end: End, body: &TokenStream, span: Span) -> TokenStream {
    let (peer, peer_end) = match end {
        End::From => (&item.to, End::To),
        End::To => (&item.from, End::From),
    };
    // Inside a labelled block, rustc refuses a `break` or `continue` that a macro hides.
    let mut body = quote_spanned!(span=> '__chor_peer: { #body });
    if let Some(filter) = &item.filter {
        let passes = passes(filter, &item.from);
        body = quote_spanned!(span=> if #passes { #body });
    }
    if peer.each {
        let (index, role) = (peer_end.index(span), role(peer.who.process, span));
        body = quote_spanned!(span=> for #index in __chor::Role::indices(#role) { #body });
    }
    let (site, own) = (item.site(), own(item, end, span));
    // A receiver gets here before its turn, so a breakpoint should not stop it.
    let at = match end {
        End::From => at(item.place, &item.value.source),
        End::To => quote_spanned!(span=> __chor::Process::at(__chor_run, #site);),
    };
    quote_spanned!(span=> { #at #own #body })
}

/// Evaluates and sends. A borrowed value is encoded from the borrow, or cloned if it stays in process.
fn send_now(item: &Communication, local: LocalCode<'_>, span: Span) -> TokenStream {
    let (code, ty, codec, to) = (
        &item.value.code,
        &item.ty,
        codec(item),
        End::To.number(&item.to, span),
    );
    if !matches!(code.shape, Shape::Borrow(_)) {
        let evaluate = evaluate(item, local);
        return quote_spanned!(span=> #evaluate __chor::Process::send(__chor_run, #to, #codec, __chor_value)?;);
    }
    let (prelude, value) = (prelude(item, local), local.guarded(&item.value));
    quote_spanned! {super::span(code.place)=>
        #prelude
        let __chor_value: &#ty = #value;
        __chor::Process::send_borrowed(__chor_run, #to, #codec, __chor::borrowed(__chor_value))?;
    }
}

/// Leaves the message in `__chor_value`. As a statement of its own, it drops its temporaries before
/// the next `.await`, so they cannot make the future `!Send`.
fn evaluate(item: &Communication, local: LocalCode<'_>) -> TokenStream {
    let (code, ty) = (&item.value.code, &item.ty);
    let (span, prelude, value) = (
        span(code.place),
        prelude(item, local),
        local.guarded(&item.value),
    );
    match code.shape {
        Shape::Borrow(_) => quote_spanned! {span=>
            #prelude
            let __chor_value = {
                let __chor_value: &#ty = #value;
                let (__chor_value, __chor_copy) = __chor::borrowed(__chor_value);
                __chor_copy(__chor_value)
            };
        },
        _ => quote_spanned!(span=> #prelude let __chor_value: #ty = #value;),
    }
}

/// What comes before the value: the user's names for the indices of the ends that are binders, and any proof.
fn prelude(item: &Communication, local: LocalCode<'_>) -> TokenStream {
    let ends = [(End::From, &item.from), (End::To, &item.to)]
        .into_iter()
        .filter(|(_, actor)| actor.each);
    let binders = ends.map(|(end, actor)| offer(&actor.name, &end.index(span(item.place))));
    binders.chain(local.prove_inert(&item.value)).collect()
}
