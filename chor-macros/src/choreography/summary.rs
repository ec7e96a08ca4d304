//! What follows from a block as a whole.

use std::collections::BTreeSet;

use super::{Block, Call, ChoiceId, Def, DefId, Kind, Loop, Members, Statement, Who};

/// What a block does, as far as it matters to a process that may skip it.
#[derive(Clone, Default, PartialEq)]
pub struct Summary {
    pub named: BTreeSet<Who>,
    /// Its `try` blocks and choices with `notify _`, which name whomever projection finds that they must tell.
    pub inferring: BTreeSet<ChoiceId>,
    pub returns: bool,
    pub broken: bool,
}

impl Summary {
    /// Leaves aside the `def`s that `block` calls.
    pub fn of(block: &Block) -> Self {
        let mut summary = Self::default();
        walk(block, true, &mut |statement, _| {
            summary.named.extend(statement.named());
            match &statement.kind {
                Kind::Choice(choice) if choice.infers => drop(summary.inferring.insert(choice.id)),
                Kind::Try(attempt) => drop(summary.inferring.insert(attempt.id)),
                Kind::Return(_) => summary.returns = true,
                Kind::Broken => summary.broken = true,
                _ => {}
            }
        });
        summary
    }

    /// Includes the `def`s that `block` calls.
    pub fn with_calls(block: &Block, defs: &[Def]) -> Self {
        let mut summary = Self::of(block);
        for (call, _) in calls(block) {
            summary.include(&defs[call.def].summary);
        }
        summary
    }

    pub fn include(&mut self, callee: &Self) {
        self.named.extend(&callee.named);
        self.inferring.extend(&callee.inferring);
        self.returns |= callee.returns;
        self.broken |= callee.broken;
    }
}

/// Visits each statement of `block`, nested ones included, and says whether it is in tail position.
pub fn walk<'b>(block: &'b [Statement], tail: bool, visit: &mut impl FnMut(&'b Statement, bool)) {
    for (index, statement) in block.iter().enumerate() {
        let tail = tail && index + 1 == block.len();
        visit(statement, tail);
        match &statement.kind {
            Kind::Choice(choice) => choice
                .branches
                .iter()
                .for_each(|b| walk(&b.body, tail, visit)),
            Kind::Loop(Loop { body, .. }) | Kind::Members(Members { body, .. }) => {
                walk(body, false, visit);
            }
            Kind::Try(attempt) => {
                walk(&attempt.body, false, visit);
                walk(&attempt.handler, tail, visit);
            }
            Kind::Par(par) => par
                .blocks
                .iter()
                .for_each(|block| walk(block, false, visit)),
            _ => {}
        }
    }
}

/// For each `def`, those that it calls.
pub fn callees(defs: &[Def]) -> Vec<Vec<DefId>> {
    let callees = |def: &Def| calls(&def.body).iter().map(|(call, _)| call.def).collect();
    defs.iter().map(callees).collect()
}

/// The calls in `block`, and whether each is a tail call.
pub fn calls(block: &Block) -> Vec<(&Call, bool)> {
    let mut calls = Vec::new();
    walk(block, true, &mut |statement, tail| {
        if let Kind::Call(call) = &statement.kind {
            calls.push((call, tail));
        }
    });
    calls
}
