//! Writes each procedure out at its calls, so that rustc checks moves, borrows and initialisation
//! as if the body stood there. Recursion becomes loops.
//!
//! Each copy gets labels of its own, and `break` and `continue` become jumps to such labels.

use std::collections::{HashMap, HashSet};

use super::cycles::Cycles;
use super::turns;
use crate::behaviour::{Action, Behaviour, Block, Label, Procedure, ProcedureId, Step, Turns};
use crate::choreography::Level;
use crate::code::Pattern;
use crate::diagnostics::Place;
use crate::limits;
use crate::syntax::Jump;

/// The call at which a limit was passed.
pub enum Overflow {
    Steps(Place),
    Nesting(Place),
}

struct Inliner<'b, 'c> {
    behaviour: &'b Behaviour<'c>,
    cycles: Cycles<'b, 'c>,
    /// The loops around the step being written: their labels, and the procedures in each.
    loops: Vec<(Label, Vec<ProcedureId>)>,
    /// The loops that some call goes back to.
    repeated: HashSet<Label>,
    /// The label that each scope of the current body has in this copy of it.
    scopes: HashMap<Label, Label>,
    /// The scopes that `break` and `continue` leave, for each loop around the step.
    jumps: Vec<(Level, [Label; 2])>,
    labels: Label,
    steps: usize,
    /// The outermost call that is being written out.
    call: Option<Place>,
}

/// Also gives [`Cycles::dropped_early`].
pub fn inline<'c>(behaviour: &Behaviour<'c>) -> Result<(Block<'c>, Vec<&'c Pattern>), Overflow> {
    let attempt = |may_nest| {
        let mut inliner = Inliner {
            behaviour,
            cycles: Cycles::new(&behaviour.procedures, may_nest),
            loops: Vec::new(),
            repeated: HashSet::new(),
            scopes: HashMap::new(),
            jumps: Vec::new(),
            labels: 0,
            steps: 0,
            call: None,
        };
        let body = inliner.block(&behaviour.main, 0)?;
        Ok((body, inliner.cycles.dropped_early))
    };
    attempt(true).or_else(|_| attempt(false))
}

impl<'c> Inliner<'_, 'c> {
    fn block(&mut self, block: &Block<'c>, depth: usize) -> Result<Block<'c>, Overflow> {
        if let Some(call) = self.call {
            self.steps += block.len();
            if self.steps > limits::INLINED_STEPS {
                return Err(Overflow::Steps(call));
            }
            if depth > limits::NESTING {
                return Err(Overflow::Nesting(call));
            }
        }
        let mut steps = Vec::with_capacity(block.len());
        for step in block {
            steps.push(match step {
                Step::Do(Action::Call(callee, call), _) => {
                    let outer = self.call;
                    self.call.get_or_insert(call.place);
                    let step = self.call(*callee, depth)?;
                    self.call = outer;
                    step
                }
                Step::Do(Action::Jump(jump, level, _), _) => {
                    let target = self.jumps.iter().rfind(|(other, _)| other == level);
                    Step::Leave(target.map_or(0, |(_, labels)| {
                        labels[usize::from(*jump == Jump::Continue)]
                    }))
                }
                Step::Do(action, branches) => self.branching(action, branches, depth)?,
                Step::Scope(None, body) => Step::Scope(None, self.block(body, depth)?),
                Step::Scope(Some(label), body) => {
                    let copy = self.label();
                    let outer = self.scopes.insert(*label, copy);
                    let body = self.block(body, depth)?;
                    self.scopes.extend(outer.map(|outer| (*label, outer)));
                    Step::Scope(Some(copy), body)
                }
                Step::Leave(label) => Step::Leave(self.scopes[label]),
                Step::Inlined(..) | Step::Again(..) | Step::Hide(_) | Step::Constant(_) => continue,
            });
        }
        Ok(steps)
    }

    fn branching(
        &mut self,
        action: &Action<'c>,
        branches: &[Block<'c>],
        depth: usize,
    ) -> Result<Step<'c>, Overflow> {
        let labels = action
            .level()
            .map(|level| (level, [self.label(), self.label()]));
        self.jumps.extend(labels);
        let branches = branches.iter().map(|branch| self.block(branch, depth + 1));
        let mut branches: Vec<_> = branches.collect::<Result<_, _>>()?;
        if let Action::Members(members, Turns::OwnAndOthers, _) = action
            && turns::stands_apart(members, &branches[0], &branches[1])
        {
            branches.push(branches[1].clone());
        }
        let Some((_, [exit, round])) = labels else {
            return Ok(Step::Do(action.clone(), branches));
        };
        self.jumps.pop();
        let bodies = branches
            .into_iter()
            .map(|body| vec![Step::Scope(Some(round), body)]);
        Ok(Step::Scope(
            Some(exit),
            vec![Step::Do(action.clone(), bodies.collect())],
        ))
    }

    fn call(&mut self, callee: ProcedureId, depth: usize) -> Result<Step<'c>, Overflow> {
        for (label, members) in &self.loops {
            if let Some(position) = members.iter().position(|&member| member == callee) {
                self.repeated.insert(*label);
                return Ok(Step::Again(*label, position));
            }
        }
        let procedures = &self.behaviour.procedures;
        // A loop of procedures nested deeper than the callee has the variables of another call.
        let outer = self.loops.clone();
        self.loops
            .retain(|(_, members)| procedures[members[0]].level() <= procedures[callee].level());
        let running: Vec<_> = self
            .loops
            .iter()
            .flat_map(|(_, members)| members)
            .copied()
            .collect();
        let (members, label) = (self.cycles.sharing(callee, &running), self.label());
        self.loops.push((label, members.clone()));
        let bodies = members.iter().map(|&member| {
            let Procedure { hidden, body, .. } = &procedures[member];
            let hide = (!hidden.is_empty()).then(|| Step::Hide(hidden.clone()));
            Ok(hide
                .into_iter()
                .chain(self.block(body, depth + 1)?)
                .collect())
        });
        let mut bodies: Vec<_> = bodies.collect::<Result<_, _>>()?;
        self.loops = outer;
        let label = self.repeated.contains(&label).then_some(label);
        bodies.truncate(if label.is_some() { members.len() } else { 1 });
        Ok(Step::Inlined(label, bodies))
    }

    fn label(&mut self) -> Label {
        self.labels += 1;
        self.labels
    }
}
