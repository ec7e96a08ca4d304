//! Digests of local code, with and without the names of its variables.

use std::collections::HashMap;

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::ToTokens;

use crate::behaviour::Address;
use crate::choreography::{
    Choice, Choreography, Communication, Expr, Kind, ProcessId, Run, Statement, VariableId, walk,
};
use crate::code::{Pattern, tokens};
use crate::syntax::Path;

/// Some local code, or a pattern.
#[derive(Clone)]
pub(super) struct Text<'c> {
    pub(super) process: ProcessId,
    pub(super) key: String,
    variables: Vec<(&'c str, Meaning)>,
}

/// Tells variables of one name apart.
#[derive(Clone, Copy)]
enum Meaning {
    Read(VariableId),
    /// It stands in the pattern at this address.
    Bound(Address),
}

impl<'c> Text<'c> {
    pub(super) fn code(expr: &'c Expr) -> Self {
        Self {
            process: expr.who.process,
            key: expr.code.key.clone(),
            variables: expr
                .variables
                .iter()
                .map(|x| (x.name.text.as_str(), Meaning::Read(x.id)))
                .collect(),
        }
    }

    fn pattern(process: ProcessId, pattern: &'c Pattern) -> Self {
        Self {
            process,
            key: tokens::key(&pattern.to_token_stream()),
            variables: pattern
                .names
                .iter()
                .map(|name| (name.text.as_str(), Meaning::Bound(Address::of(pattern))))
                .collect(),
        }
    }

    /// The same with other tokens.
    pub(super) fn part(&self, tokens: &TokenStream) -> Self {
        let key = tokens::key(tokens);
        Self {
            key,
            ..self.clone()
        }
    }

    /// With `rename` of each variable in its place.
    fn digest(&self, rename: impl Fn(&'c str, Meaning) -> u64) -> u64 {
        let pieces = self.key.split_inclusive(|c| !tokens::is_in_a_name(c));
        combine(pieces.flat_map(|piece| {
            let word = tokens::words(piece).next().unwrap_or_default();
            let variable = self.variables.iter().find(|(name, _)| *name == word);
            let mark =
                variable.map_or_else(|| hash(word), |&(name, meaning)| rename(name, meaning));
            [mark, hash(&piece[word.len()..])]
        }))
    }

    /// With all variables alike.
    pub(super) fn outline(&self) -> u64 {
        self.digest(|_, _| 0)
    }
}

/// For each variable, a digest of all that is done with it, in any order. Renaming leaves that alone.
pub(super) struct Identities<'c> {
    digests: HashMap<Key<'c>, u64>,
    /// The variable in a pattern is taken for the next that is read by its name, or else the last.
    bound: HashMap<(Address, &'c str), VariableId>,
}

type Key<'c> = (ProcessId, &'c str, Option<VariableId>);

impl<'c> Identities<'c> {
    pub(super) fn new(choreography: &'c Choreography) -> Self {
        let mut all = Vec::new();
        for (id, process) in choreography.header.processes.iter().enumerate() {
            let inputs = process
                .inputs
                .iter()
                .map(|input| Text::pattern(id, &input.pattern));
            all.extend(inputs.zip(1..));
        }
        let bodies = choreography.defs.iter().map(|def| &def.body);
        for body in [&choreography.body].into_iter().chain(bodies) {
            walk(body, false, &mut |statement, _| {
                all.extend(texts(statement).into_iter().map(|text| (text, 0)));
            });
        }
        let (mut bound, mut next) = (HashMap::new(), HashMap::new());
        let texts = all.iter().map(|(text, _)| text);
        // The way forwards finds the last reads, and the way back overrides what it has bound.
        for text in texts.clone().chain(texts.rev()) {
            for &(name, meaning) in &text.variables {
                match meaning {
                    Meaning::Read(id) => drop(next.insert((text.process, name), id)),
                    Meaning::Bound(at) => {
                        bound.extend(next.get(&(text.process, name)).map(|&id| ((at, name), id)));
                    }
                }
            }
        }
        let mut identities = Self {
            digests: HashMap::new(),
            bound,
        };
        identities.digests = identities.digest_uses(&all, |_| 0);
        // Variables of one name that are used alike differ by the others that they meet.
        let mut counts = HashMap::<_, usize>::new();
        for (&(process, name, _), &digest) in &identities.digests {
            *counts.entry((process, name, digest)).or_default() += 1;
        }
        if counts.values().any(|&count| count > 1) {
            let finer = identities.digest_uses(&all, |other| identities.digests[&other]);
            for (key @ &(process, name, _), digest) in &mut identities.digests {
                if counts[&(process, name, *digest)] > 1 {
                    *digest = finer[key];
                }
            }
        }
        identities
    }

    /// Each of `texts` has its position among the inputs, or 0. `other` marks the variables beside the one in question.
    fn digest_uses(
        &self,
        texts: &[(Text<'c>, u64)],
        other: impl Fn(Key<'c>) -> u64,
    ) -> HashMap<Key<'c>, u64> {
        let mut digests = HashMap::<_, u64>::new();
        for (text, place) in texts {
            for &(name, meaning) in &text.variables {
                let mark = |word, meaning| {
                    if word == name {
                        1
                    } else {
                        other(self.key(text, word, meaning))
                    }
                };
                let digest = digests.entry(self.key(text, name, meaning)).or_default();
                *digest = digest.wrapping_add(combine([text.digest(mark), *place]));
            }
        }
        digests
    }

    fn key<'n>(&self, text: &Text<'_>, name: &'n str, meaning: Meaning) -> Key<'n> {
        let id = match meaning {
            Meaning::Read(id) => Some(id),
            Meaning::Bound(pattern) => self.bound.get(&(pattern, name)).copied(),
        };
        (text.process, name, id)
    }

    /// The marks of `texts`, with and without the names of variables.
    pub(super) fn marks<'t>(
        &self,
        texts: impl IntoIterator<Item = &'t Text<'t>> + Clone,
    ) -> [u64; 2] {
        let nameless = |text: &Text<'_>| {
            text.digest(|name, meaning| {
                self.digests
                    .get(&self.key(text, name, meaning))
                    .copied()
                    .unwrap_or(0)
            })
        };
        [
            combine(texts.clone().into_iter().map(|text| hash(&text.key))),
            combine(texts.into_iter().map(nameless)),
        ]
    }
}

/// All the text of one statement, leaving aside its blocks.
pub(super) fn texts(statement: &Statement) -> Vec<Text<'_>> {
    match &statement.kind {
        Kind::Let(declaration) => {
            let pattern = Text::pattern(declaration.who.process, &declaration.pattern);
            vec![join(pattern, declaration.value.iter().map(Text::code))]
        }
        Kind::Local(expr) => vec![Text::code(expr)],
        Kind::Return(results) => results.iter().map(Text::code).collect(),
        Kind::Multicom(items) => items.iter().flat_map(ends).collect(),
        Kind::Choice(choice) => choice.guard.code().map_or(Vec::new(), |guard| {
            let arms = (0..choice.branches.len()).map(|position| arm(choice, guard, position));
            arms.chain([Text::code(guard)]).collect()
        }),
        Kind::With(with) => vec![Text::code(&with.index)],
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

pub(super) fn ends(item: &Communication) -> [Text<'_>; 2] {
    [
        Text::code(&item.value),
        Text::pattern(item.to.who.process, item.target.pattern()),
    ]
}

/// The arguments, each after the name of the callee, and the patterns for results.
pub(super) fn run_ends(run: &Run) -> [Vec<Text<'_>>; 2] {
    let name = match &run.callee.path {
        Path::Module(Some(path)) => path.clone().into_iter().last(),
        _ => None,
    };
    let callee = tokens::key(&name.into_iter().collect());
    let arguments = run.parts.iter().map(|part| {
        let mut text = Text::code(&part.arguments);
        text.key.insert_str(0, &callee);
        text
    });
    let results = run.parts.iter().filter_map(|part| {
        Some(Text::pattern(
            part.actor.who.process,
            &part.result.as_ref()?.0,
        ))
    });
    [arguments.collect(), results.collect()]
}

/// What leads to the branch at `position`. That of an `if` is the same as that of the other branch
/// under a negated guard.
pub(super) fn arm<'c>(choice: &'c Choice, guard: &'c Expr, position: usize) -> Text<'c> {
    let branch = &choice.branches[position];
    if let Some(pattern) = &branch.pattern {
        let pattern = Text::pattern(guard.who.process, pattern);
        return join(pattern, branch.condition.iter().map(Text::code));
    }
    let mut guard = Text::code(guard);
    let negations = guard.key.matches("! ").count();
    guard.key = guard
        .key
        .replace("! = ", "= = ")
        .replace("! ", "")
        .replace(['(', ')'], "");
    guard.key += ["then", "else"][(position + negations) % 2];
    guard
}

/// The parts that a value and the pattern for it have in common: those of tuples, arrays and tuple structs, at
/// any depth.
pub(super) fn common_parts(value: TokenStream, pattern: TokenStream) -> Vec<[TokenStream; 2]> {
    let (values, patterns) = (fields(&value), fields(&pattern));
    if values.is_empty() || values.len() != patterns.len() {
        return vec![[value, pattern]];
    }
    let pairs = values.into_iter().zip(patterns);
    pairs
        .flat_map(|(value, pattern)| common_parts(value, pattern))
        .collect()
}

fn fields(tokens: &TokenStream) -> Vec<TokenStream> {
    let tokens: Vec<_> = tokens.clone().into_iter().collect();
    let group = match &tokens[..] {
        [TokenTree::Group(group)] => group,
        [.., TokenTree::Ident(name), TokenTree::Group(group)]
            if name.to_string().starts_with(char::is_uppercase) =>
        {
            group
        }
        _ => return Vec::new(),
    };
    if group.delimiter() == Delimiter::Brace {
        return Vec::new();
    }
    if let Some(fields) = tokens::parse_list(&group.stream()) {
        return fields.iter().map(ToTokens::to_token_stream).collect();
    }
    let inside: Vec<_> = group.stream().into_iter().collect();
    let fields = inside.split(|token| tokens::is_punct(Some(token), ','));
    fields
        .filter(|field| !field.is_empty())
        .map(|field| field.iter().cloned().collect())
        .collect()
}

pub(super) fn hash(text: &str) -> u64 {
    combine(text.bytes().map(u64::from))
}

/// It must give the same in every build, which the standard library's hashers do not promise.
pub(super) fn combine(parts: impl IntoIterator<Item = u64>) -> u64 {
    let step =
        |hash: u64, part: u64| (hash.rotate_left(29) ^ part).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    parts.into_iter().fold(1, step)
}
