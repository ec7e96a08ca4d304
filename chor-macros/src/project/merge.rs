//! The paper's merge operator, ⊔.
//!
//! It walks two branches in step. At an offer it unites their labels, and under a label that only
//! one has, it walks that one alone. Each pair of positions is visited once, so what the branches
//! share, the result shares too.

use std::collections::{HashMap, VecDeque};

use proc_macro2::Ident;

use super::equal::same;
use super::flow::{Flow, NodeId, Op};
use super::procedures::Procedures;
use super::stacks::{Sides, StackId, Stacks};
use crate::behaviour::Action;
use crate::choreography::{Choice, Selection, Who};
use crate::code::Name;
use crate::limits;

/// One of the two things to merge.
#[derive(Clone, Copy)]
pub struct Part {
    pub start: NodeId,
    /// Where it stops. What follows is not consulted.
    pub end: NodeId,
}

pub enum Conflict<'c> {
    /// The first two steps that differ. `None` is the end of a branch.
    Steps([Option<Action<'c>>; 2]),
    /// This declaration goes out of scope sooner in one branch, and that step could tell.
    Scope {
        declaration: Action<'c>,
        step: Action<'c>,
    },
    TooLarge,
    /// A branch has an error of its own.
    Broken,
}

pub struct Merge<'m, 'c> {
    pub flow: &'m mut Flow<'c>,
    pub procedures: &'m mut Procedures<'c>,
    pub me: Who,
    pub choice: &'c Choice,
    /// The height and depth at which both parts start.
    pub height: usize,
    pub depth: usize,
}

#[derive(Clone, Copy, Eq, Hash, PartialEq)]
struct State {
    at: Sides<NodeId>,
    stack: StackId,
}

struct Walk<'m, 'c> {
    merge: Merge<'m, 'c>,
    ends: [NodeId; 2],
    stacks: Stacks,
    seen: HashMap<State, NodeId>,
    queue: VecDeque<(State, NodeId)>,
}

impl<'c> Merge<'_, 'c> {
    /// The result stops at the end of the first part.
    pub fn run(self, parts: [Part; 2]) -> Result<NodeId, Box<Conflict<'c>>> {
        let mut walk = Walk {
            merge: self,
            ends: parts.map(|part| part.end),
            stacks: Stacks::default(),
            seen: HashMap::new(),
            queue: VecDeque::new(),
        };
        let start = walk.reach(parts.map(|part| Some(part.start)), None);
        let mut visited = std::collections::HashSet::new();
        while let Some((state, node)) = walk.queue.pop_front() {
            visited.extend(state.at.into_iter().flatten());
            if walk.seen.len() > visited.len() + limits::MERGED_STEPS {
                return Err(Box::new(Conflict::TooLarge));
            }
            walk.step(state, node)?;
        }
        Ok(start)
    }
}

impl<'c> Walk<'_, 'c> {
    /// The merged node for these positions. It is filled in when its turn comes.
    fn reach(&mut self, at: Sides<NodeId>, stack: StackId) -> NodeId {
        if (0..2).all(|side| at[side].is_none_or(|node| node == self.ends[side])) {
            return self.ends[0];
        }
        let flow = &mut *self.merge.flow;
        let stack = self
            .stacks
            .cut(stack, at.map(|at| at.map(|node| flow[node].height)));
        let state = State { at, stack };
        *self.seen.entry(state).or_insert_with(|| {
            let height = self.merge.height + self.stacks.height(stack);
            let depth = at.iter().flatten().map(|&node| flow[node].depth).min();
            let node = flow.add(Op::Broken, Vec::new(), height, depth.unwrap_or(0));
            self.queue.push_back((state, node));
            node
        })
    }

    fn step(&mut self, State { at, stack }: State, node: NodeId) -> Result<(), Box<Conflict<'c>>> {
        let flow = &*self.merge.flow;
        let mut actions = [None, None];
        for side in 0..2 {
            if let Some(from) = at[side].filter(|&from| from != self.ends[side]) {
                actions[side] = Some(flow.action(from).ok_or(Conflict::Broken)?.clone());
            }
        }
        let next = at.map(|at| at.map(|from| flow[from].next.clone()));
        let mut floor = at.iter().flatten().map(|&from| flow[from].floor).min();
        let slots = at.map(|at| at.map(|from| flow[from].height));
        let (action, successors) = match (&actions, &next) {
            ([Some(only), None], [_, None]) | ([None, Some(only)], [None, _]) => {
                (only.clone(), in_step(&next))
            }
            ([Some(Action::Offer(a)), Some(Action::Offer(b))], _)
                if a[0].from.who == b[0].from.who =>
            {
                let (selections, successors) = unite([a, b], &next);
                if successors.iter().any(|sides| sides.contains(&None)) {
                    floor = Some(self.merge.depth);
                    self.merge.flow.merged.diverges = true;
                }
                (Action::Offer(selections), successors)
            }
            ([Some(Action::Call(a, call)), Some(Action::Call(b, _))], _) => {
                let merged =
                    self.merge
                        .procedures
                        .merge([*a, *b], self.merge.choice, self.merge.me);
                let merged = merged.ok_or_else(|| Conflict::Steps(actions.clone()))?;
                (Action::Call(merged, call), in_step(&next))
            }
            ([Some(a), Some(b)], _) if same(a, b, &mut self.merge.flow.merged.inert) => {
                self.merge.flow.merged.pairs.push([a.clone(), b.clone()]);
                (a.clone(), in_step(&next))
            }
            _ => return Err(Box::new(Conflict::Steps(actions))),
        };
        self.check_scope(&action, stack, at.map(|at| at.is_some()))?;
        let next = successors.into_iter().enumerate().map(|(position, at)| {
            let opens = action.opens_scopes() && position < action.branches();
            let stack = if opens || action.declares() {
                Some(self.stacks.push(stack, (node, position), slots))
            } else {
                stack
            };
            self.reach(at, stack)
        });
        let next = next.collect();
        let node = &mut self.merge.flow[node];
        (node.op, node.next, node.floor) = (Op::Do(action), next, floor.unwrap_or(0));
        Ok(())
    }

    /// Refuses a step that could tell that a variable lingers. What a macro reads is a guess, so the
    /// variable is also hidden from it.
    fn check_scope(
        &mut self,
        step: &Action<'c>,
        stack: StackId,
        present: [bool; 2],
    ) -> Result<(), Box<Conflict<'c>>> {
        let declarations: Vec<_> = self.stacks.lingering(stack, present).collect();
        if declarations.is_empty() {
            return Ok(());
        }
        let (uses, code) = (self.uses(step), step.code());
        let runs_code = !code.is_empty() || matches!(step, Action::Call(..));
        let cannot_hide =
            !step.can_enclose_its_code() && code.iter().any(|e| e.code.facts.has_foreign_macro);
        let mut newer: Vec<&Name> = Vec::new();
        for ((node, position), lingers) in declarations {
            let Some(declaration) = self.merge.flow.action(node).cloned() else {
                continue;
            };
            let patterns = declaration.patterns_at(position).into_iter();
            let variables: Vec<_> = patterns
                .flat_map(|p| p.variables.iter().zip(&p.names))
                .collect();
            if !lingers {
                newer.extend(variables.iter().map(|&(_, name)| name));
                continue;
            }
            let is_used = |name: &Name| {
                uses.iter()
                    .any(|used| used.text == name.text && !newer.contains(used))
            };
            if (runs_code && declaration.declares_a_resource())
                || variables
                    .iter()
                    .any(|(_, name)| cannot_hide || is_used(name))
            {
                let step = step.clone();
                return Err(Box::new(Conflict::Scope { declaration, step }));
            }
            for (variable, _) in variables
                .into_iter()
                .filter(|(_, name)| !newer.contains(name))
            {
                self.hide(variable, step);
            }
        }
        Ok(())
    }

    fn hide(&mut self, variable: &'c Ident, step: &Action<'c>) {
        if let Action::Call(procedure, _) = step {
            self.merge.procedures.entries[*procedure]
                .hidden
                .push(variable);
        } else if step.can_enclose_its_code() {
            let opaque = step
                .code()
                .into_iter()
                .filter(|expr| expr.code.facts.is_opaque);
            self.merge
                .flow
                .merged
                .hidden
                .extend(opaque.map(|expr| (expr, variable)));
        }
    }

    /// The names that `action` looks up.
    fn uses(&self, action: &Action<'c>) -> Vec<&'c Name> {
        let reads = action
            .code()
            .into_iter()
            .flat_map(|expr| &expr.code.facts.reads);
        let mut names: Vec<_> = reads.map(|read| &read.name).collect();
        names.extend(action.stores());
        names.extend(action.shared_values());
        if let Action::Call(procedure, _) = action {
            let defs = &self.merge.procedures.entries[*procedure].defs;
            names.extend(
                defs.iter()
                    .flat_map(|def| def.uses_at(self.merge.me.process)),
            );
        }
        names
    }
}

/// The first successors together, then the second, and so on.
fn in_step(next: &Sides<Vec<NodeId>>) -> Vec<Sides<NodeId>> {
    let count = next.iter().flatten().map(Vec::len).max().unwrap_or(0);
    let nth = |index| {
        next.each_ref()
            .map(|side| side.as_ref()?.get(index).copied())
    };
    (0..count).map(nth).collect()
}

/// The labels of two offers, each once, and where each leads in the branches that have it.
fn unite<'c>(
    offers: [&Vec<&'c Selection>; 2],
    next: &Sides<Vec<NodeId>>,
) -> (Vec<&'c Selection>, Vec<Sides<NodeId>>) {
    let mut united: Vec<(&Selection, Sides<NodeId>)> = Vec::new();
    for side in 0..2 {
        for (selection, &node) in offers[side].iter().zip(next[side].iter().flatten()) {
            let shared = united
                .iter()
                .position(|(other, _)| other.label == selection.label);
            let position = shared.unwrap_or_else(|| {
                united.push((selection, [None; 2]));
                united.len() - 1
            });
            united[position].1[side] = Some(node);
        }
    }
    united.into_iter().unzip()
}
