//! A merged `let` is one variable for rustc, with one type, where each branch had its own. If its value
//! is made of literals, it can be declared later instead: once in each branch, when they are told apart.

use std::collections::{BTreeSet, HashSet};

use crate::behaviour::{Action, Address, Block, Step};
use crate::choreography::{Let, VariableId};
use crate::code::Name;

/// `merged` has the code that stands for that of several branches.
pub fn postpone(block: &mut Block<'_>, merged: &HashSet<Address>) {
    for position in (0..block.len()).rev() {
        let (step, rest) = block[position..].split_at_mut(1);
        let step = &mut step[0];
        step.blocks_mut()
            .iter_mut()
            .for_each(|inner| postpone(inner, merged));
        if let Step::Do(action @ Action::Let(declaration, place), _) = &*step
            && let Some(value) = &declaration.value
            && merged.contains(&Address::of(value))
            && value.code.is_arithmetic_on_literals()
            && !action.inferred_patterns().is_empty()
        {
            let constant = Constant {
                declaration,
                merged,
            };
            if let Some(fork) = constant.fork(rest)
                && constant.fits(&rest[fork], &mut BTreeSet::new())
            {
                *step = Step::Do(Action::Postponed(declaration, *place), Vec::new());
                rest[fork]
                    .blocks_mut()
                    .iter_mut()
                    .for_each(|branch| constant.declare(branch));
            }
        }
    }
}

struct Constant<'m, 'c> {
    declaration: &'c Let,
    merged: &'m HashSet<Address>,
}

impl<'c> Constant<'_, 'c> {
    fn names(&self) -> impl Iterator<Item = &Name> {
        self.declaration.pattern.names.iter()
    }

    fn is_in(&self, steps: &[Step<'_>]) -> bool {
        self.names().any(|name| {
            let mut is_named = false;
            walk_in_scope(steps, name, &mut |action| {
                is_named |= mentions(action, name);
            });
            is_named
        })
    }

    /// The position of the only step that names it, if that does so only in blocks which run at most once.
    fn fork(&self, steps: &[Step<'_>]) -> Option<usize> {
        let first = (0..steps.len()).find(|&position| self.is_in(&steps[position..=position]))?;
        let is_hidden = |name| steps[..first].iter().any(|step| declares(step, name));
        let forks = match &steps[first] {
            Step::Do(action, _) => {
                let patterns: Vec<_> = (0..action.branches())
                    .flat_map(|at| action.patterns_at(at))
                    .collect();
                let is_own = |name| {
                    mentions(action, name) || patterns.iter().any(|p| p.names.contains(name))
                };
                action.level().is_none() && !self.names().any(is_own)
            }
            step => matches!(step, Step::Scope(..) | Step::Inlined(None, _)),
        };
        (forks && !self.names().any(is_hidden) && !self.is_in(&steps[first + 1..])).then_some(first)
    }

    /// The user's variables that a declaration at the start of `block` would stand for, unless it would
    /// have to stand for two of one name.
    fn served(&self, block: &Block<'_>) -> Option<Vec<VariableId>> {
        let mut served = Vec::new();
        for name in self.names() {
            let (mut meant, mut is_shared) = (BTreeSet::new(), false);
            walk_in_scope(block, name, &mut |action| {
                is_shared |= action.stores().contains(&name);
                for expr in action.code() {
                    for variable in expr.variables.iter().filter(|x| x.name == *name) {
                        meant.insert(variable.id);
                        is_shared |= self.merged.contains(&Address::of(expr));
                    }
                }
            });
            if is_shared || meant.len() > 1 {
                return None;
            }
            served.extend(meant);
        }
        Some(served)
    }

    /// Whether declarations in the blocks of `fork` would match the user's variables one to one. `declared`
    /// has those that have theirs.
    fn fits(&self, fork: &Step<'_>, declared: &mut BTreeSet<VariableId>) -> bool {
        fork.blocks().iter().all(|block| match self.served(block) {
            Some(served) => served.into_iter().all(|id| declared.insert(id)),
            None => self
                .fork(block)
                .is_some_and(|fork| self.fits(&block[fork], declared)),
        })
    }

    fn declare(&self, block: &mut Block<'c>) {
        if self.served(block).is_none()
            && let Some(fork) = self.fork(block)
        {
            let blocks = block[fork].blocks_mut().iter_mut();
            blocks.for_each(|inner| self.declare(inner));
        } else if self.is_in(block) {
            block.insert(0, Step::Constant(self.declaration));
        }
    }
}

fn mentions(action: &Action<'_>, name: &Name) -> bool {
    let mut words = action.code().into_iter().flat_map(|expr| expr.code.words());
    words.any(|word| word == name.text) || action.stores().contains(&name)
}

/// Whether `step` hides `name` from the steps after it.
fn declares(step: &Step<'_>, name: &Name) -> bool {
    match step {
        Step::Do(Action::Postponed(other, _), _) | Step::Constant(other) => {
            other.pattern.names.contains(name)
        }
        Step::Do(action, _) => action
            .patterns()
            .iter()
            .any(|pattern| pattern.names.contains(name)),
        _ => false,
    }
}

/// Visits the actions of `steps` for which `name` has not been declared anew.
fn walk_in_scope<'c>(steps: &[Step<'c>], name: &Name, visit: &mut dyn FnMut(&Action<'c>)) {
    for step in steps {
        if let Step::Do(action, _) = step {
            visit(action);
        }
        for (position, block) in step.blocks().iter().enumerate() {
            let is_hidden = matches!(step, Step::Do(action, _)
                if action.patterns_at(position).iter().any(|pattern| pattern.names.contains(name)));
            if !is_hidden {
                walk_in_scope(block, name, visit);
            }
        }
        if declares(step, name) {
            return;
        }
    }
}
