//! What tells apart two builds that have one shape, but its parts in another order.
//!
//! Parts that could change places form a class: messages of one type between one pair, or the branches
//! of one choice. Each part gets four marks, which are digests of its local code at either end, with and
//! without the names of variables. Peers only compare marks, so a later release may compute others, at
//! the price of missing a change of order. `docs/wire.md` has the comparison.

use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::marks::{Identities, Text, arm, combine, common_parts, ends, hash, run_ends, texts};
use crate::choreography::{
    Choice, Choreography, Communication, DefId, Expr, Kind, Run, Statement, walk,
};
use crate::syntax::Form;

/// So many `def`s count for one branch, which keeps a large machine of states quick to expand.
const MAX_DEFS: usize = 16;

pub(super) struct Order<'c> {
    choreography: &'c Choreography,
    identities: Identities<'c>,
    classes: BTreeMap<u64, Vec<[u64; 4]>>,
    /// How many choices and messages have been added.
    count: usize,
}

impl<'c> Order<'c> {
    pub(super) fn new(choreography: &'c Choreography) -> Self {
        Self {
            choreography,
            identities: Identities::new(choreography),
            classes: BTreeMap::new(),
            count: 0,
        }
    }

    fn add(&mut self, class: &str, [a, b]: [u64; 2], [c, d]: [u64; 2]) {
        self.classes
            .entry(hash(class))
            .or_default()
            .push([a, b, c, d]);
    }

    /// `shape` is its text in the shape, as for the next two.
    pub(super) fn message(&mut self, shape: &str, item: &Communication) {
        let [value, target] = ends(item);
        self.add(
            shape,
            self.identities.marks([&value]),
            self.identities.marks([&target]),
        );
        self.count += 1;
        // The parts of a tuple can change places too.
        let (code, pattern) = (
            item.value.code.to_token_stream(),
            item.target.pattern().to_token_stream(),
        );
        let parts = common_parts(code, pattern);
        if parts.len() == 1 {
            return;
        }
        for [sent, received] in parts {
            let (sent, received) = (value.part(&sent), target.part(&received));
            self.add(
                &format!("fields {}", self.count),
                self.identities.marks([&sent]),
                self.identities.marks([&received]),
            );
        }
    }

    pub(super) fn run(&mut self, shape: &str, run: &Run) {
        let [arguments, results] = run_ends(run);
        self.add(
            shape,
            self.identities.marks(&arguments),
            self.identities.marks(&results),
        );
    }

    pub(super) fn choice(&mut self, shape: &str, choice: &'c Choice, guard: &'c Expr) {
        let is_deciders = |text: &Text<'_>| text.process == guard.who.process;
        let bodies = choice.branches.iter().map(|branch| {
            let (own, others): (Vec<_>, Vec<_>) = self
                .body(&branch.body, choice, &mut Vec::new())
                .into_iter()
                .partition(is_deciders);
            [self.identities.marks(&own), self.identities.marks(&others)]
        });
        let bodies: Vec<_> = bodies.collect();
        let others = [0, 1].map(|mark| combine(bodies.iter().map(|[_, others]| others[mark])));
        self.add(shape, self.identities.marks([&Text::code(guard)]), others);
        self.count += 1;
        // The guard of a loop has one branch that breaks, and so a shape of its own.
        if choice.form == Form::Next
            || bodies.iter().all(|body| *body == bodies[0]) && choice.form == Form::If
        {
            return;
        }
        for (position, [own, others]) in bodies.into_iter().enumerate() {
            self.add(&format!("bodies {}", self.count), own, others);
            // In a class of their own, so that arms which stay put cannot excuse bodies which do not.
            let arm = arm(choice, guard, position).outline();
            self.add(&format!("arms {}", self.count), [arm, own[0]], others);
        }
    }

    /// The text of a branch of `choice`, with that of the `def`s which it reaches and which are not `seen`. One
    /// that has the choice in it would change with the order of the branches, and is left out.
    fn body(
        &self,
        block: &'c [Statement],
        choice: &Choice,
        seen: &mut Vec<DefId>,
    ) -> Vec<Text<'c>> {
        let mut all = Vec::new();
        walk(block, false, &mut |statement, _| match &statement.kind {
            Kind::Call(call) if seen.len() < MAX_DEFS && !seen.contains(&call.def) => {
                seen.push(call.def);
                let (body, mut has_choice) = (&self.choreography.defs[call.def].body, false);
                walk(body, false, &mut |inner, _| {
                    has_choice |= matches!(&inner.kind, Kind::Choice(other) if std::ptr::addr_eq(&raw const **other, choice));
                });
                if !has_choice {
                    all.extend(self.body(body, choice, seen));
                }
            }
            _ => all.extend(texts(statement)),
        });
        all
    }

    /// The classes in which a change of order could be seen.
    pub(super) fn into_tokens(self) -> TokenStream {
        let classes = self
            .classes
            .into_iter()
            .filter(|(_, parts)| parts.iter().any(|part| *part != parts[0]));
        let classes = classes.map(|(class, parts)| {
            let pack = |marks: [u64; 4]| {
                marks
                    .into_iter()
                    .fold(0_u128, |all, mark| (all << 32) | u128::from(mark >> 32))
            };
            let (class, parts) = (class >> 32, parts.into_iter().map(pack));
            quote!((#class, &[#(#parts),*]),)
        });
        classes.collect()
    }
}
