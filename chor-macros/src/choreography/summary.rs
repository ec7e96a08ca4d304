//! What follows from a block as a whole.

use std::collections::BTreeSet;

use super::{Call, ChoiceId, Def, DefId, Kind, ProcessId, Statement, Who};

/// What a block does, as far as it matters to a process that may skip it.
#[derive(Clone, Default, PartialEq)]
pub struct Summary {
    pub named: BTreeSet<Who>,
    /// Its `try` blocks and choices with `notify _`, which name whomever projection finds that they must tell.
    pub inferring: BTreeSet<ChoiceId>,
    /// The families of its `with` blocks.
    pub picked: BTreeSet<ProcessId>,
    pub returns: bool,
    pub broken: bool,
}

impl Summary {
    /// Leaves aside the `def`s that `block` calls.
    pub fn of(block: &[Statement]) -> Self {
        let mut summary = Self::default();
        walk(block, true, &mut |statement, _| {
            summary.named.extend(statement.named());
            match &statement.kind {
                Kind::Choice(choice) if choice.infers => drop(summary.inferring.insert(choice.id)),
                Kind::Try(attempt) => drop(summary.inferring.insert(attempt.id)),
                Kind::With(with) => drop(summary.picked.insert(with.family().process)),
                Kind::Return(_) => summary.returns = true,
                Kind::Broken => summary.broken = true,
                _ => {}
            }
        });
        summary
    }

    /// Includes the `def`s that `block` calls.
    pub fn with_calls(block: &[Statement], defs: &[Def]) -> Self {
        let mut summary = Self::of(block);
        for (call, _) in calls(block) {
            summary.include(&defs[call.def].summary);
        }
        summary
    }

    pub fn include(&mut self, callee: &Self) {
        self.named.extend(&callee.named);
        self.inferring.extend(&callee.inferring);
        self.picked.extend(&callee.picked);
        self.returns |= callee.returns;
        self.broken |= callee.broken;
    }
}

/// Visits each statement of `block`, nested ones included, and says whether it is in tail position.
pub fn walk<'b>(block: &'b [Statement], tail: bool, visit: &mut impl FnMut(&'b Statement, bool)) {
    for (index, statement) in block.iter().enumerate() {
        let tail = tail && index + 1 == block.len();
        visit(statement, tail);
        for (position, block) in statement.blocks().into_iter().enumerate() {
            let comes_last = match statement.kind {
                Kind::Choice(_) => true,
                Kind::Try(_) => position == 1,
                _ => false,
            };
            walk(block, tail && comes_last, visit);
        }
    }
}

/// Visits each statement of `block`, and once each, those of the `defs` that it reaches.
pub fn walk_with_calls<'b>(
    block: &'b [Statement],
    defs: &'b [Def],
    visit: &mut impl FnMut(&'b Statement),
) {
    let (mut blocks, mut called) = (vec![block], BTreeSet::new());
    while let Some(block) = blocks.pop() {
        walk(block, false, &mut |statement, _| {
            if let Kind::Call(call) = &statement.kind
                && called.insert(call.def)
            {
                blocks.push(&defs[call.def].body);
            }
            visit(statement);
        });
    }
}

/// For each `def`, those that it calls.
pub fn callees(defs: &[Def]) -> Vec<Vec<DefId>> {
    let callees = |def: &Def| calls(&def.body).iter().map(|(call, _)| call.def).collect();
    defs.iter().map(callees).collect()
}

/// The calls in `block`, and whether each is a tail call.
pub fn calls(block: &[Statement]) -> Vec<(&Call, bool)> {
    let mut calls = Vec::new();
    walk(block, true, &mut |statement, tail| {
        if let Kind::Call(call) = &statement.kind {
            calls.push((call, tail));
        }
    });
    calls
}
