//! What tells apart two builds that have one shape, but its parts in another order.
//!
//! Parts that could change places form a class: messages of one type between one pair, or the branches
//! of one choice. Each part gets four marks, which are digests of its local code at either end, with and
//! without the names of variables. Peers only compare marks, so a later release may compute others, at
//! the price of missing a change of order. `docs/wire.md` has the comparison.

use std::collections::{BTreeMap, HashMap};

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::{ToTokens, quote};

use crate::choreography::{
    Choice, Choreography, Communication, Expr, Kind, ProcessId, Run, Statement, walk,
};
use crate::code::{Pattern, tokens};
use crate::syntax::Form;

/// Some local code, or a pattern.
#[derive(Clone)]
struct Text<'c> {
    process: ProcessId,
    key: String,
    variables: Vec<&'c str>,
}

impl<'c> Text<'c> {
    fn code(expr: &'c Expr) -> Self {
        Self {
            process: expr.who.process,
            key: expr.code.key.clone(),
            variables: expr.names().map(|name| name.text.as_str()).collect(),
        }
    }

    fn pattern(process: ProcessId, pattern: &'c Pattern) -> Self {
        Self {
            process,
            key: tokens::key(&pattern.to_token_stream()),
            variables: pattern
                .names
                .iter()
                .map(|name| name.text.as_str())
                .collect(),
        }
    }

    /// With `rename` of each variable in its place.
    fn digest(&self, rename: impl Fn(&str) -> u64) -> u64 {
        let pieces = self
            .key
            .split_inclusive(|c: char| !c.is_alphanumeric() && c != '_');
        combine(pieces.flat_map(|piece| {
            let word = tokens::words(piece).next().unwrap_or_default();
            let is_variable = self.variables.contains(&word);
            [
                if is_variable {
                    rename(word)
                } else {
                    hash(word)
                },
                hash(&piece[word.len()..]),
            ]
        }))
    }
}

/// All the text of one statement, leaving aside its blocks.
fn texts(statement: &Statement) -> Vec<Text<'_>> {
    match &statement.kind {
        Kind::Let(declaration) => {
            let pattern = Text::pattern(declaration.who.process, &declaration.pattern);
            vec![join(pattern, declaration.value.iter().map(Text::code))]
        }
        Kind::Local(expr) => vec![Text::code(expr)],
        Kind::Return(results) => results.iter().map(Text::code).collect(),
        Kind::Multicom(items) => items.iter().flat_map(ends).collect(),
        Kind::Choice(choice) => {
            let arms = (0..choice.branches.len()).map(|position| arm(choice, position));
            arms.chain([Text::code(&choice.guard)]).collect()
        }
        Kind::Run(run) => run_ends(run).concat(),
        _ => Vec::new(),
    }
}

fn join<'c>(first: Text<'c>, rest: impl Iterator<Item = Text<'c>>) -> Text<'c> {
    rest.fold(first, |mut all, text| {
        all.key = all.key + "= " + &text.key;
        all.variables.extend(text.variables);
        all
    })
}

fn ends(item: &Communication) -> [Text<'_>; 2] {
    [
        Text::code(&item.value),
        Text::pattern(item.to.who.process, item.target.pattern()),
    ]
}

/// The arguments, and the patterns for results.
fn run_ends(run: &Run) -> [Vec<Text<'_>>; 2] {
    let results = run.parts.iter().filter_map(|part| {
        Some(Text::pattern(
            part.actor.who.process,
            &part.result.as_ref()?.0,
        ))
    });
    [
        run.parts
            .iter()
            .map(|part| Text::code(&part.arguments))
            .collect(),
        results.collect(),
    ]
}

/// What leads to the branch at `position`. That of an `if` is the same as that of the other branch
/// under a negated guard.
fn arm(choice: &Choice, position: usize) -> Text<'_> {
    let branch = &choice.branches[position];
    if let Some(pattern) = &branch.pattern {
        let pattern = Text::pattern(choice.decider.who.process, pattern);
        return join(pattern, branch.condition.iter().map(Text::code));
    }
    let mut guard = Text::code(&choice.guard);
    let negations = guard.key.matches("! ").count();
    guard.key = guard
        .key
        .replace("! = ", "= = ")
        .replace("! ", "")
        .replace(['(', ')'], "");
    guard.key += ["then", "else"][(position + negations) % 2];
    guard
}

pub(super) struct Order<'c> {
    choreography: &'c Choreography,
    /// For a variable, a digest of all that is done with it, in any order. Renaming leaves that alone.
    identities: HashMap<(ProcessId, &'c str), u64>,
    classes: BTreeMap<u64, Vec<[u64; 4]>>,
    /// How many choices and messages have been added.
    count: usize,
}

impl<'c> Order<'c> {
    pub(super) fn new(choreography: &'c Choreography) -> Self {
        let mut identities = HashMap::new();
        let mut note = |text: &Text<'c>, place: u64| {
            for &variable in &text.variables {
                let context = text.digest(|other| u64::from(other == variable));
                let identity: &mut u64 = identities.entry((text.process, variable)).or_default();
                *identity = identity.wrapping_add(combine([context, place]));
            }
        };
        for (id, process) in choreography.header.processes.iter().enumerate() {
            for (input, position) in process.inputs.iter().zip(1..) {
                note(&Text::pattern(id, &input.pattern), position);
            }
        }
        for body in choreography
            .defs
            .iter()
            .map(|def| &def.body)
            .chain([&choreography.body])
        {
            walk(body, false, &mut |statement, _| {
                texts(statement).iter().for_each(|text| note(text, 0));
            });
        }
        Self {
            choreography,
            identities,
            classes: BTreeMap::new(),
            count: 0,
        }
    }

    /// The marks of `texts`, with and without the names of variables.
    fn marks<'t>(&self, texts: impl IntoIterator<Item = &'t Text<'t>> + Clone) -> [u64; 2] {
        let nameless = |text: &Text<'_>| {
            text.digest(|name| {
                self.identities
                    .get(&(text.process, name))
                    .copied()
                    .unwrap_or(0)
            })
        };
        [
            combine(texts.clone().into_iter().map(|text| hash(&text.key))),
            combine(texts.into_iter().map(nameless)),
        ]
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
        self.add(shape, self.marks([&value]), self.marks([&target]));
        self.count += 1;
        // The parts of a tuple can change places too.
        let (values, targets) = (fields(&item.value.code), fields(item.target.pattern()));
        if values.len() == targets.len() {
            for (sent, received) in values.into_iter().zip(targets) {
                let (sent, received) = (
                    Text {
                        key: sent,
                        ..value.clone()
                    },
                    Text {
                        key: received,
                        ..target.clone()
                    },
                );
                self.add(
                    &format!("fields {}", self.count),
                    self.marks([&sent]),
                    self.marks([&received]),
                );
            }
        }
    }

    pub(super) fn run(&mut self, shape: &str, run: &Run) {
        let [arguments, results] = run_ends(run);
        self.add(shape, self.marks(&arguments), self.marks(&results));
    }

    pub(super) fn choice(&mut self, shape: &str, choice: &'c Choice) {
        let is_deciders = |text: &Text<'_>| text.process == choice.decider.who.process;
        let bodies = choice.branches.iter().map(|branch| {
            let (own, others): (Vec<_>, Vec<_>) =
                self.body(&branch.body).into_iter().partition(is_deciders);
            [self.marks(&own), self.marks(&others)]
        });
        let bodies: Vec<_> = bodies.collect();
        let others = [0, 1].map(|mark| combine(bodies.iter().map(|[_, others]| others[mark])));
        self.add(shape, self.marks([&Text::code(&choice.guard)]), others);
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
            let arm = arm(choice, position).digest(|_| 0);
            self.add(&format!("arms {}", self.count), [arm, own[0]], others);
        }
    }

    /// With that of the `def`s which it calls itself.
    fn body(&self, block: &'c [Statement]) -> Vec<Text<'c>> {
        let mut all = Vec::new();
        walk(block, false, &mut |statement, _| match &statement.kind {
            Kind::Call(call) => walk(
                &self.choreography.defs[call.def].body,
                false,
                &mut |inner, _| all.extend(texts(inner)),
            ),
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

/// The keys of the fields of a tuple, or nothing.
fn fields(tuple: &impl ToTokens) -> Vec<String> {
    let Some(TokenTree::Group(group)) = tokens::only(&tuple.to_token_stream()) else {
        return Vec::new();
    };
    let inside = (group.delimiter() != Delimiter::Brace).then(|| group.stream());
    let inside: Vec<_> = inside.into_iter().flatten().collect();
    let fields = inside
        .split(|token| tokens::is_punct(Some(token), ','))
        .filter(|field| !field.is_empty());
    fields
        .map(|field| tokens::key(&field.iter().cloned().collect()))
        .collect()
}

fn hash(text: &str) -> u64 {
    combine(text.bytes().map(u64::from))
}

/// It must give the same in every build, which the standard library's hashers do not promise.
fn combine(parts: impl IntoIterator<Item = u64>) -> u64 {
    let step =
        |hash: u64, part: u64| (hash.rotate_left(29) ^ part).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    parts.into_iter().fold(1, step)
}
