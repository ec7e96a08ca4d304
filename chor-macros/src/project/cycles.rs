//! Procedures that can call each other, and how they become loops.
//!
//! A call of a procedure that is running starts it again, and ends the variables declared since. Any
//! other call keeps the caller's variables. So a callee must stand inside its caller, once for each way
//! to it. Where no variable could tell, all bodies share one loop instead.

use std::collections::HashMap;

use super::copies::copies_well;
use crate::behaviour::{Action, Block, Procedure, ProcedureId, Step, walk};
use crate::choreography::Target;
use crate::code::{Pattern, Shape, Type};
use crate::{graph, limits};

pub struct Cycles<'b, 'c> {
    procedures: &'b [Procedure<'c>],
    callees: Vec<Vec<ProcedureId>>,
    /// For each level, the components of the call graph without the procedures of lower levels.
    components: HashMap<usize, Vec<usize>>,
    may_nest: bool,
    /// What shared loops drop before a call, because nesting would take too many copies.
    pub dropped_early: Vec<&'c Pattern>,
}

/// Something in scope whose drop may show: the variables of a pattern, or else temporaries.
type Held<'c> = Option<&'c Pattern>;

impl<'b, 'c> Cycles<'b, 'c> {
    pub fn new(procedures: &'b [Procedure<'c>], may_nest: bool) -> Self {
        let callees = procedures.iter().map(|procedure| {
            let mut callees = Vec::new();
            walk(&procedure.body, &mut |action| {
                if let Action::Call(callee, _) = action {
                    callees.push(*callee);
                }
            });
            callees
        });
        Self {
            procedures,
            callees: callees.collect(),
            components: HashMap::new(),
            may_nest,
            dropped_early: Vec::new(),
        }
    }

    /// The procedures that share a loop with `first`, itself first. `running` has those of the loops
    /// around the call.
    ///
    /// A procedure that is nested in one of these needs its variables, so it is written out inside
    /// it, as a loop of its own. One that encloses them is running already.
    pub fn sharing(&mut self, first: ProcedureId, running: &[ProcedureId]) -> Vec<ProcedureId> {
        let cycle = self.cycle(first);
        let level = self.procedures[first].level();
        let is_peer = |id: &ProcedureId| self.procedures[*id].level() == level;
        let others: Vec<_> = cycle
            .iter()
            .copied()
            .filter(|id| *id != first)
            .filter(is_peer)
            .collect();
        let mut shared = vec![first];
        shared.extend(self.parts(first));
        if others.is_empty() || running.iter().any(|id| others.contains(id)) {
            return shared;
        }
        let mut held = Vec::new();
        for &caller in &cycle {
            let may_be_new =
                |callee| callee != caller && callee != first && cycle.contains(&callee);
            held_at_calls(
                &self.procedures[caller].body,
                &may_be_new,
                &mut Vec::new(),
                &mut held,
            );
        }
        if !held.is_empty() && self.may_nest && self.should_nest(first, &cycle, &held) {
            return shared;
        }
        self.dropped_early.extend(held.into_iter().flatten());
        shared.retain(|id| !others.contains(id));
        shared.extend(others);
        shared
    }

    /// Those that can lead back to `first`, and itself.
    fn cycle(&mut self, first: ProcedureId) -> Vec<ProcedureId> {
        let (procedures, level) = (self.procedures, self.procedures[first].level());
        let components = self.components.entry(level).or_insert_with(|| {
            let mut callees = self.callees.clone();
            for callees in &mut callees {
                callees.retain(|&callee| procedures[callee].level() >= level);
            }
            graph::components(&callees)
        });
        let together = |other: &ProcedureId| components[*other] == components[first];
        (0..procedures.len()).filter(together).collect()
    }

    /// The procedures that `merged` was made of and can reach. To call one is to start it again.
    fn parts(&self, merged: ProcedureId) -> Vec<ProcedureId> {
        let defs = &self.procedures[merged].defs;
        if defs.len() == 1 {
            return Vec::new();
        }
        let mut reached = vec![merged];
        let mut done = 0;
        while let Some(&caller) = reached.get(done) {
            for callee in &self.callees[caller] {
                if !reached.contains(callee) {
                    reached.push(*callee);
                }
            }
            done += 1;
        }
        let is_part = |id: &ProcedureId| {
            defs.iter()
                .any(|def| def.id == self.procedures[*id].defs[0].id)
        };
        reached.into_iter().skip(1).filter(is_part).collect()
    }

    /// Otherwise, rustc must prove that the variables among `held` may be dropped early. Nothing proves that
    /// of temporaries, so those are kept even at the risk of a copy that differs.
    fn should_nest(&self, first: ProcedureId, cycle: &[ProcedureId], held: &[Held<'c>]) -> bool {
        let mut copies = Vec::new();
        let fits = self.list_copies(&mut vec![first], cycle, &mut copies);
        let differs = |id: &ProcedureId| {
            copies.iter().filter(|copy| *copy == id).count() > 1
                && !copies_well(&self.procedures[*id].body)
        };
        fits && (held.iter().any(Option::is_none) || !cycle.iter().any(differs))
    }

    /// Adds to `copies` the end of each way on from `path` that visits no member of `cycle` twice. Says whether
    /// they are within the limits.
    fn list_copies(
        &self,
        path: &mut Vec<ProcedureId>,
        cycle: &[ProcedureId],
        copies: &mut Vec<ProcedureId>,
    ) -> bool {
        if copies.len() >= cycle.len() + limits::NESTED_COPIES || path.len() > limits::NESTING {
            return false;
        }
        let last = path[path.len() - 1];
        copies.push(last);
        self.callees[last].iter().all(|callee| {
            if path.contains(callee) || !cycle.contains(callee) {
                return true;
            }
            path.push(*callee);
            let fits = self.list_copies(path, cycle, copies);
            path.pop();
            fits
        })
    }
}

/// Adds to `found` what is in scope at each call in `block` that `counts`.
fn held_at_calls<'c>(
    block: &Block<'c>,
    counts: &dyn Fn(ProcedureId) -> bool,
    scope: &mut Vec<Held<'c>>,
    found: &mut Vec<Held<'c>>,
) {
    let outside = scope.len();
    for step in block {
        for (position, inner) in step.blocks().iter().enumerate() {
            let before = scope.len();
            if let Step::Do(action @ Action::Choose(choice), _) = step
                && action.opens_scopes()
            {
                let pattern = choice.branches[position].pattern.as_ref();
                scope.extend(
                    pattern
                        .filter(|pattern| !pattern.variables.is_empty())
                        .map(Some),
                );
                let guard = choice.guard.code();
                if guard.is_some_and(|guard| !matches!(guard.code.shape, Shape::Variable(_))) {
                    scope.push(None);
                }
            }
            if let Step::Do(action @ Action::Try(..), _) = step {
                scope.extend(action.patterns_at(position).into_iter().map(Some));
            }
            held_at_calls(inner, counts, scope, found);
            scope.truncate(before);
        }
        match step {
            Step::Do(Action::Call(callee, _), _) if counts(*callee) => found.extend(&*scope),
            Step::Do(action, _) => scope.extend(resources(action).into_iter().map(Some)),
            _ => {}
        }
    }
    scope.truncate(outside);
}

/// What `action` declares for the steps after it, less what is plainly data.
fn resources<'c>(action: &Action<'c>) -> Vec<&'c Pattern> {
    match action {
        Action::Let(declaration, _) if declaration.is_data() => Vec::new(),
        Action::Multicom { receives, .. } => {
            let declared = receives
                .iter()
                .filter(|item| matches!(item.target, Target::Declare(_)));
            let resources = declared.filter(|item| !Type::is_data(&item.ty));
            resources.map(|item| item.target.pattern()).collect()
        }
        _ => action.patterns(),
    }
}
