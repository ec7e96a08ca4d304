//! The choreography as static data, which the sequential simulator follows and diagrams are drawn
//! from. The runtime's `script` module has its types.

use proc_macro2::TokenStream;
use quote::quote;

use super::{guards, names};
use crate::choreography::{
    Actor, Block, Bound, Choice, Choreography, Communication, Guard, Kind, Loop, Parties,
    Selection, Statement, Told, Who, With,
};
use crate::syntax::{Form, Jump, Written};

/// The statements of the body, and the `def`s.
pub(super) fn script(choreography: &Choreography, told: &Told) -> (TokenStream, TokenStream) {
    let parties = Parties { choreography, told };
    let script = Script { parties };
    let defs = choreography.defs.iter().map(|def| {
        // Code that is never called is not compiled, so its callees need not exist.
        let (name, body) = (
            def.name.to_string(),
            def.is_called.then(|| script.block(&def.body)),
        );
        quote!((#name, &[#body]),)
    });
    (script.block(&choreography.body), defs.collect())
}

struct Script<'c> {
    parties: Parties<'c, 'c>,
}

fn who(Who { process, seat }: Who) -> TokenStream {
    let seat = seat as usize;
    quote!((#process, #seat))
}

impl Script<'_> {
    fn block(&self, block: &Block) -> TokenStream {
        let statements = block
            .iter()
            .filter_map(|statement| self.statement(statement));
        quote!(#(__chor::Statement::#statements,)*)
    }

    fn statement(&self, statement: &Statement) -> Option<TokenStream> {
        let site = || statement.place.site(&statement.source);
        let local = |at| {
            let (site, at) = (site(), who(at));
            quote!(Local(#site, #at))
        };
        Some(match &statement.kind {
            Kind::Let(declaration) if declaration.shares.is_some() => {
                let (site, at, id) = (site(), who(declaration.who), declaration.shares);
                quote!(Share(#site, #at, #id))
            }
            Kind::Let(declaration) => local(declaration.value.as_ref()?.who),
            Kind::Local(expr) => local(expr.who),
            Kind::Multicom(items) => {
                let arrows = items.iter().map(|item| self.communication(item));
                match &items[0].tried {
                    None => quote!(Multicom(&[#(#arrows),*])),
                    Some(tried) => {
                        let clauses = tried
                            .clauses
                            .iter()
                            .map(|(word, clause)| format!("{word} {}", clause.code));
                        let clauses = clauses.collect::<Vec<_>>().join(" ");
                        quote!(Tried(&[#(#arrows),*], #clauses))
                    }
                }
            }
            Kind::Multisel(items) => {
                let arrows = items.iter().map(labelled);
                quote!(Multisel(&[#(#arrows),*]))
            }
            Kind::Choice(choice) => self.choice(choice),
            Kind::Loop(repeated) => self.repeat(repeated, &site()),
            Kind::With(with) => self.with(with, &site()),
            Kind::Members(members) => {
                let (site, member, body) =
                    (site(), who(members.member.who), self.block(&members.body));
                quote!(Members(#site, #member, &[#body]))
            }
            Kind::Try(attempt) => {
                let (site, decider, catch) = (site(), who(attempt.decider.who), &*attempt.catch);
                let (body, handler) = (self.block(&attempt.body), self.block(&attempt.handler));
                quote!(Try(#site, #decider, &[#body], #catch, &[#handler]))
            }
            Kind::Par(par) => {
                let (site, blocks) = (site(), par.blocks.iter().map(|block| self.block(block)));
                quote!(Par(#site, &[#(&[#blocks]),*]))
            }
            Kind::Jump(jump, level) => {
                let (site, repeats) = (site(), *jump == Jump::Continue);
                quote!(Jump { site: #site, level: #level, repeats: #repeats })
            }
            Kind::Call(call) => {
                let def = call.def;
                quote!(Call(#def))
            }
            Kind::Run(run) => {
                let (site, callee) = (site(), names::describe(&run.callee));
                let parts = run.parts.iter().map(|part| who(part.actor.who));
                quote!(Run(#site, #callee, &[#(#parts),*]))
            }
            Kind::Return(results) => {
                let (site, results) = (site(), results.iter().map(|result| who(result.who)));
                quote!(Return(#site, &[#(#results),*]))
            }
            Kind::Broken => return None,
        })
    }

    fn repeat(&self, repeated: &Loop, site: &str) -> TokenStream {
        let choice = match &repeated.body[..] {
            [
                Statement {
                    kind: Kind::Choice(choice),
                    ..
                },
            ] if choice.branches[0].written == Written::LoopBody => Some(choice),
            _ => None,
        };
        let (form, body) = match choice.map(|choice| (choice, choice.guard.shared())) {
            None => (quote!(Bare), &repeated.body),
            Some((_, None)) => (quote!(Guarded), &repeated.body),
            Some((choice, Some(guard))) => {
                let (counter, guard) = (guard.counter.into_iter(), guards::describe(guard));
                (
                    quote!(Counted(&[#(#counter),*], #guard)),
                    &choice.branches[0].body,
                )
            }
        };
        let dismissals = self.parties.dismissals(repeated).into_iter().map(labelled);
        let (level, body) = (repeated.level, self.block(body));
        quote!(Loop(&__chor::Loop { site: #site, level: #level, form: __chor::LoopForm::#form, dismissals: &[#(#dismissals),*], body: &[#body] }))
    }

    fn with(&self, with: &With, site: &str) -> TokenStream {
        let (picker, member) = (&with.picker, &with.bound.member);
        let index = |bound: &Bound, to: Who| {
            let (from, to, label) = (
                who(picker.who),
                who(to),
                format!("index of {}", bound.member),
            );
            quote!(__chor::Arrow { site: #site, from: #from, to: #to, label: #label, binders: "" })
        };
        let receivers = self.parties.index_receivers(with).into_iter();
        let receivers = receivers.map(|to| index(&with.bound, to));
        let forwarded = self.parties.forwarded(with).into_iter();
        let forwarded = forwarded.map(|bound| index(bound, member.who));
        let (pick, body) = (
            selection(&with.pick, &format!("pick {member}")),
            self.block(&with.body),
        );
        quote!(With(&__chor::With { pick: #pick, indices: &[#(#receivers),*], forwarded: &[#(#forwarded),*], body: &[#body] }))
    }

    fn choice(&self, choice: &Choice) -> TokenStream {
        let site = choice.place.site(&choice.source);
        let decider = match &choice.guard {
            Guard::Located(decider, _) => who(decider.who),
            Guard::Shared(guard) => {
                let (guard, blocks) = (
                    guards::describe(guard),
                    choice.branches.iter().map(|b| self.block(&b.body)),
                );
                return quote!(If(#site, #guard, [#(&[#blocks]),*]));
            }
        };
        let branches = choice.branches.iter().enumerate().map(|(position, branch)| {
            let (outcome, body) = (choice.outcome(position), self.block(&branch.body));
            let notices = choice.sent(position, self.parties.told);
            let notices = notices.map(|notice| selection(notice, &format!("notify: {outcome}")));
            quote!(__chor::Branch { outcome: #outcome, notices: &[#(#notices),*], body: &[#body] })
        });
        let is_match = choice.form == Form::Match;
        quote!(Choice { site: #site, decider: #decider, is_match: #is_match, branches: &[#(#branches),*] })
    }

    fn communication(&self, item: &Communication) -> TokenStream {
        let (value, target) = (
            item.value.code.to_string(),
            item.target.pattern().to_string(),
        );
        let index = item.gathers.then(|| format!("[{}]", item.from));
        let target = format!("{target}{}: {}", index.unwrap_or_default(), item.ty);
        let label = match target.strip_prefix(value.trim_start_matches('&')) {
            Some(rest) if rest.starts_with(':') => target,
            _ => format!("{value} → {target}"),
        };
        let mut binders = self.binders([&item.from, &item.to]);
        // As for `notify`, one arrow says it all.
        binders.retain(|_| !item.target.pattern().is_shared);
        binders.extend(
            item.filter
                .iter()
                .map(|filter| format!("if {}", filter.code)),
        );
        arrow(&item.site(), [&item.from, &item.to], &label, &binders)
    }

    fn binders(&self, ends: [&Actor; 2]) -> Vec<String> {
        let each = ends.into_iter().filter(|end| end.each);
        each.map(|end| {
            format!(
                "for {end} in {}",
                self.parties.choreography.name(end.who.process)
            )
        })
        .collect()
    }
}

fn labelled(item: &Selection) -> TokenStream {
    selection(item, &format!("[{}]", item.label))
}

/// It has no binders: one arrow to a family says as much as a frame around it would.
fn selection(item: &Selection, label: &str) -> TokenStream {
    arrow(&item.site(), [&item.from, &item.to], label, &[])
}

fn arrow(site: &str, [from, to]: [&Actor; 2], label: &str, binders: &[String]) -> TokenStream {
    // An arrow from a family to itself would not say which member is which.
    let label = if from.who.process == to.who.process {
        format!("{from} to {to}: {label}")
    } else {
        label.to_owned()
    };
    let (from, to, binders) = (who(from.who), who(to.who), binders.join(" "));
    quote!(__chor::Arrow { site: #site, from: #from, to: #to, label: #label, binders: #binders })
}
