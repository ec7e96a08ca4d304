//! The shape of a choreography, and with it all else that follows from its interactions.
//!
//! The shape is hashed into the fingerprint that peers compare, so the text that is written here for a
//! given program must never change. `docs/wire.md` defines it.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Write;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

use super::order::Order;
use super::{guards, names, peers};
use crate::choreography::{
    Actor, Block, Choice, Choreography, Communication, DefId, Filter, Guard, Input, Kind, Level,
    Loop, Par, Parties, Seat, SharedGuard, Statement, Told, Try, VariableId, Who, With, callees,
    walk,
};
use crate::code::{Term, Type};
use crate::graph;
use crate::syntax::Callee;

#[derive(Default)]
pub(super) struct Parts {
    pub(super) shape: String,
    /// Those of the guards in the shape, in order.
    pub(super) constants: Vec<TokenStream>,
    pub(super) order: TokenStream,
    pub(super) edges: Vec<TokenStream>,
    pub(super) calls: Vec<TokenStream>,
    pub(super) has_blocks: bool,
}

pub(super) struct Survey<'c> {
    choreography: &'c Choreography,
    told: &'c Told,
    parts: Parts,
    order: Order<'c>,
    unfiltered: BTreeSet<[usize; 2]>,
    /// For each `def`, whether it can do more than run local code.
    matters: Vec<bool>,
    /// The `def`s that matter, in the order of their first calls, and the position of each.
    reached: Vec<DefId>,
    numbers: HashMap<DefId, usize>,
    /// The shared values, by the order in which the shape first has them.
    values: HashMap<VariableId, usize>,
}

impl<'c> Survey<'c> {
    pub(super) fn run(choreography: &'c Choreography, told: &'c Told) -> Parts {
        let defs = &choreography.defs;
        let (parts, unfiltered, reached, numbers) = Default::default();
        let mut this = Self {
            choreography,
            told,
            parts,
            order: Order::new(choreography),
            unfiltered,
            matters: vec![false; defs.len()],
            reached,
            numbers,
            values: HashMap::new(),
        };
        graph::propagate(&callees(defs), |def| {
            let changed = !this.matters[def] && this.matters(&defs[def].body, 0);
            this.matters[def] |= changed;
            changed
        });

        for process in &choreography.header.processes {
            this.write(format_args!("{};", process.describe()));
        }
        this.block(&choreography.body, 0);
        let mut done = 0;
        while let Some(&def) = this.reached.get(done) {
            this.braces(format_args!("def {done}"), &defs[def].body, 0);
            done += 1;
        }
        let unfiltered = this
            .unfiltered
            .iter()
            .map(|[from, to]| quote!((#from, #to, ::core::option::Option::None)));
        this.parts.edges.extend(unfiltered);
        this.parts.order = this.order.into_tokens();
        this.parts
    }

    /// Whether `block` has an interaction, a `try`, a `par`, a `with`, or an exit to a loop below `level` or from the run.
    fn matters(&self, block: &[Statement], level: Level) -> bool {
        let mut matters = false;
        walk(block, false, &mut |statement, _| {
            matters |= match &statement.kind {
                Kind::Multicom(_)
                | Kind::Multisel(_)
                | Kind::Run(_)
                | Kind::Return(_)
                | Kind::Try(_)
                | Kind::Par(_)
                | Kind::With(_) => true,
                Kind::Let(declaration) => declaration.shares.is_some(),
                Kind::Choice(choice) => choice.sent(0, self.told).next().is_some(),
                Kind::Jump(_, target) => *target < level,
                Kind::Call(call) => self.matters[call.def],
                _ => false,
            };
        });
        matters
    }

    fn write(&mut self, text: std::fmt::Arguments<'_>) {
        let _ = self.parts.shape.write_fmt(text);
    }

    fn braces(&mut self, head: std::fmt::Arguments<'_>, body: &'c Block, level: Level) {
        self.write(format_args!("{head}{{"));
        self.block(body, level);
        self.write(format_args!("}}"));
    }

    /// `level` is the number of loops, `for` and `with` blocks, `try`s and `par`s around it.
    fn block(&mut self, block: &'c Block, level: Level) {
        for statement in block {
            if !self.matters(std::slice::from_ref(statement), level) {
                continue;
            }
            match &statement.kind {
                Kind::Multicom(items) => {
                    let texts: Vec<_> = items.iter().map(|item| self.communication(item)).collect();
                    let prefix = if items[0].tried.is_some() { "try" } else { "" };
                    self.parts.has_blocks |= items[0].tried.is_some();
                    self.write(format_args!("{prefix}({})", texts.join(",")));
                    texts
                        .iter()
                        .zip(items)
                        .for_each(|(text, item)| self.order.message(text, item));
                }
                Kind::Multisel(items) => {
                    let items: Vec<_> = items
                        .iter()
                        .map(|item| format!("{}[{}]", self.edge(&item.from, &item.to), item.label))
                        .collect();
                    self.write(format_args!("({})", items.join(",")));
                }
                Kind::Choice(choice) => self.choice(choice, level),
                Kind::Loop(repeated) => self.repeat(repeated, level),
                Kind::With(with) => self.with(with, level),
                Kind::Members(members) => self.braces(
                    format_args!("for {}", actor(&members.member)),
                    &members.body,
                    level + 1,
                ),
                Kind::Try(attempt) => self.attempt(attempt, level),
                Kind::Par(par) => self.par(par, level),
                Kind::Jump(jump, level) => self.write(format_args!("{} {level};", jump.keyword())),
                Kind::Return(_) => self.write(format_args!("return;")),
                Kind::Call(call) => {
                    let number = *self.numbers.entry(call.def).or_insert_with(|| {
                        self.reached.push(call.def);
                        self.reached.len() - 1
                    });
                    self.write(format_args!("call {number};"));
                }
                Kind::Run(run) => {
                    let parts: Vec<_> = run.parts.iter().map(|part| actor(&part.actor)).collect();
                    let text = format!("run{}({});", self.generics(&run.callee), parts.join(","));
                    self.write(format_args!("{text}"));
                    self.order.run(&text, run);
                    let players = run.parts.iter().map(|part| part.actor.who.process);
                    let callee = names::describe(&run.callee);
                    self.parts.calls.push(quote!((#callee, &[#(#players),*])));
                }
                Kind::Let(declaration) => {
                    let value = declaration.shares.map(|id| self.value(id));
                    self.write(format_args!("share {}", value.unwrap_or_default()));
                }
                Kind::Local(_) | Kind::Broken => {}
            }
        }
    }

    fn parties(&self) -> Parties<'c, 'c> {
        Parties {
            choreography: self.choreography,
            told: self.told,
        }
    }

    fn choice(&mut self, choice: &'c Choice, level: Level) {
        match &choice.guard {
            Guard::Located(decider, guard) => {
                let notices = choice.sent(0, self.told);
                let told: BTreeSet<_> = notices
                    .map(|notice| self.edge(&notice.from, &notice.to))
                    .collect();
                let text = format!(
                    "choice {}({})",
                    actor(decider),
                    Vec::from_iter(told).join(",")
                );
                self.write(format_args!("{text}"));
                self.order.choice(&text, choice, guard);
            }
            Guard::Shared(guard) => {
                let text = self.guard(guard);
                let counter = guard.counter.map(|id| format!("{} in ", self.value(id)));
                self.write(format_args!("guard {}{text}", counter.unwrap_or_default()));
            }
        }
        for branch in &choice.branches {
            self.braces(format_args!(""), &branch.body, level);
        }
    }

    fn guard(&mut self, guard: &SharedGuard) -> String {
        guards::text(guard, &mut |term| match term {
            Term::Input(position) => match &guard.inputs[*position] {
                Input::Value(value) => self.value(value.id),
                Input::Size(family) => format!("${family}.len()"),
            },
            Term::Path(path) => {
                self.parts.constants.push(guards::constant(path));
                "$c".to_owned()
            }
            _ => String::new(),
        })
    }

    fn value(&mut self, id: VariableId) -> String {
        let next = self.values.len();
        format!("$v{}", self.values.entry(id).or_insert(next))
    }

    fn repeat(&mut self, repeated: &'c Loop, level: Level) {
        let dismissals = self.parties().dismissals(repeated).into_iter();
        let served: String = dismissals
            .map(|item| format!(" serve {}", self.edge(&item.from, &item.to)))
            .collect::<Vec<_>>()
            .concat();
        self.braces(format_args!("loop{served}"), &repeated.body, level + 1);
    }

    fn with(&mut self, with: &'c With, level: Level) {
        let (parties, pick) = (self.parties(), self.edge(&with.picker, &with.bound.member));
        let receivers = parties.index_receivers(with).into_iter().map(|receiver| {
            self.unfiltered
                .insert([with.picker.who.process, receiver.process]);
            who(receiver)
        });
        let receivers = receivers.collect::<Vec<_>>().join(",");
        let forwarded = parties.forwarded(with).into_iter();
        let forwarded = forwarded
            .map(|bound| actor(&bound.member))
            .collect::<Vec<_>>()
            .join(",");
        let head = format!("with {} {pick}({receivers})({forwarded})", with.number);
        self.braces(format_args!("{head}"), &with.body, level + 1);
    }

    fn attempt(&mut self, attempt: &'c Try, level: Level) {
        let (decider, followers) = (attempt.decider.who, self.parties().followers(attempt));
        let followers = followers.into_iter().map(|(follower, reports)| {
            self.unfiltered.insert([decider.process, follower.process]);
            format!("{}{}", who(follower), if reports { "!" } else { "" })
        });
        let followers = followers.collect::<Vec<_>>().join(",");
        self.parts.has_blocks = true;
        self.braces(
            format_args!("try {}({followers})", who(decider)),
            &attempt.body,
            level + 1,
        );
        self.braces(format_args!("catch"), &attempt.handler, level + 1);
    }

    fn par(&mut self, par: &'c Par, level: Level) {
        let member = par
            .member
            .as_ref()
            .map(|(member, _)| format!(" {}", actor(member)));
        self.parts.has_blocks = true;
        self.write(format_args!("par{}", member.unwrap_or_default()));
        for block in &par.blocks {
            self.braces(format_args!(""), block, level + 1);
        }
    }

    fn edge(&mut self, from: &Actor, to: &Actor) -> String {
        self.unfiltered.insert([from.who.process, to.who.process]);
        format!("{}>{}", actor(from), actor(to))
    }

    fn communication(&mut self, item: &Communication) -> String {
        let (from, to, ty) = (&item.from, &item.to, self.ty(&item.ty));
        let Some(filter) = &item.filter else {
            return format!("{}:{ty}", self.edge(from, to));
        };
        // Neither a shared value nor the member of a block is known when channels are made.
        let mut parameters = filter.parameters.iter();
        if filter.values.is_empty() && parameters.all(|parameter| parameter.who.seat == Seat::All) {
            let (span, passes) = (Span::mixed_site(), peers::passes_by_sizes(filter, from));
            let (from, to) = (from.who.process, to.who.process);
            let filter = quote_spanned!(span=> |__chor_from, __chor_to, __chor_sizes| #passes);
            self.parts
                .edges
                .push(quote!((#from, #to, ::core::option::Option::Some(#filter))));
        } else {
            self.edge(from, to);
        }
        let values = filter.values.iter();
        let values: Vec<_> = values
            .map(|(name, value)| (name, self.value(value.id)))
            .collect();
        format!(
            "{}>{}:{ty} if {}",
            actor(from),
            actor(to),
            filter_text(filter, from, &values)
        )
    }

    /// The types of `callee`, and those of each choreography that it is given.
    fn generics(&self, callee: &Callee) -> String {
        let types = callee.types.iter().map(|ty| self.ty(ty));
        let arguments = callee.arguments.iter();
        let all = types.chain(arguments.map(|given| format!("mod{}", self.generics(given))));
        format!("<{}>", all.collect::<Vec<_>>().join(","))
    }

    /// With type parameters by position.
    fn ty(&self, ty: &Type) -> String {
        let parameters = &self.choreography.header.types;
        canonical(&without_modules(words(ty.key())), |word| {
            parameters
                .iter()
                .position(|parameter| parameter.name == word)
                .map(|n| format!("${n}"))
        })
    }
}

fn actor(actor: &Actor) -> String {
    who(actor.who)
}

fn who(Who { process, seat }: Who) -> String {
    format!("{process}{}", "'".repeat(seat as usize))
}

/// With binders, families and shared `values` by what they stand for.
fn filter_text(filter: &Filter, from: &Actor, values: &[(&Ident, String)]) -> String {
    canonical(&words(&filter.code.key), |word| {
        if let Some((_, value)) = values.iter().find(|(name, _)| *name == word) {
            return Some(value.clone());
        }
        let parameter = filter
            .parameters
            .iter()
            .find(|parameter| parameter.name == word)?;
        Some(match parameter.each {
            true if parameter == from => "$from".to_owned(),
            true => "$to".to_owned(),
            false => format!("${}", actor(parameter)),
        })
    })
}

fn words(key: &str) -> Vec<String> {
    let space = |key: String, bracket| key.replace(bracket, &format!(" {bracket} "));
    let spaced = "()[]{}".chars().fold(key.to_owned(), space);
    spaced.split_whitespace().map(str::to_owned).collect()
}

/// A type may move to another module, or be imported, and stay the same on the wire.
fn without_modules(words: Vec<String>) -> Vec<String> {
    let mut kept: Vec<String> = Vec::new();
    for word in words {
        kept.push(word);
        if let [before @ .., first, second] = &kept[..]
            && [first, second] == [":", ":"]
        {
            let is_module = before
                .last()
                .is_some_and(|word| word.starts_with(|c: char| c.is_lowercase() || c == '$'));
            kept.truncate(before.len() - usize::from(is_module));
        }
    }
    kept
}

/// The words with no spaces between them, and renamed unless they follow a `.`.
fn canonical(words: &[String], rename: impl Fn(&str) -> Option<String>) -> String {
    let rename = |(index, word): (usize, &String)| {
        let is_member = words[..index].last().is_some_and(|before| before == ".");
        rename(word).filter(|_| !is_member).unwrap_or(word.clone())
    };
    words.iter().enumerate().map(rename).collect()
}
