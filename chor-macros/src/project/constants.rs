//! A merged `let` is one variable for rustc, with one type, where each branch had its own. If its value
//! is made of literals, it can be declared later instead: once in each branch, when they are told apart.

use std::collections::{BTreeSet, HashSet};

use crate::behaviour::{Action, Address, Block, Step, walk};
use crate::choreography::Let;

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
                && rest[fork]
                    .blocks()
                    .iter()
                    .all(|branch| constant.fits(branch))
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
    fn is_named(&self, word: &str) -> bool {
        self.declaration
            .pattern
            .names
            .iter()
            .any(|name| name.text == word)
    }

    fn is_in_action(&self, action: &Action<'_>) -> bool {
        let mut words = action.code().into_iter().flat_map(|expr| expr.code.words());
        let patterns =
            (0..action.branches().max(1)).flat_map(|position| action.patterns_at(position));
        let mut names = patterns
            .flat_map(|pattern| &pattern.names)
            .chain(action.stores());
        words.any(|word| self.is_named(word)) || names.any(|name| self.is_named(&name.text))
    }

    fn is_in(&self, step: &Step<'_>) -> bool {
        let is_here = match step {
            Step::Do(action, _) => self.is_in_action(action),
            Step::Constant(other) => other
                .pattern
                .names
                .iter()
                .any(|name| self.is_named(&name.text)),
            _ => false,
        };
        is_here
            || step
                .blocks()
                .iter()
                .flatten()
                .any(|inner| self.is_in(inner))
    }

    /// The position of the only step that names it, if that does so only in blocks which run at most once.
    fn fork(&self, steps: &[Step<'_>]) -> Option<usize> {
        let mut naming = (0..steps.len()).filter(|&position| self.is_in(&steps[position]));
        let only = naming.next().filter(|_| naming.next().is_none())?;
        let forks = match &steps[only] {
            Step::Do(action, _) => action.level().is_none() && !self.is_in_action(action),
            step => matches!(step, Step::Scope(..) | Step::Inlined(None, _)),
        };
        forks.then_some(only)
    }

    /// Whether each declaration in `block` would serve only one of the user's.
    fn fits(&self, block: &Block<'_>) -> bool {
        if let Some(fork) = self.fork(block) {
            return block[fork].blocks().iter().all(|inner| self.fits(inner));
        }
        let (mut meant, mut is_shared) = (BTreeSet::new(), false);
        walk(block, &mut |action| {
            is_shared |= action.stores().iter().any(|name| self.is_named(&name.text));
            for expr in action.code() {
                for variable in expr
                    .variables
                    .iter()
                    .filter(|x| self.is_named(&x.name.text))
                {
                    meant.insert((&variable.name.text, variable.id));
                    is_shared |= self.merged.contains(&Address::of(expr));
                }
            }
        });
        let names: BTreeSet<_> = meant.iter().map(|(name, _)| name).collect();
        !is_shared && names.len() == meant.len()
    }

    fn declare(&self, block: &mut Block<'c>) {
        if let Some(fork) = self.fork(block) {
            block[fork]
                .blocks_mut()
                .iter_mut()
                .for_each(|inner| self.declare(inner));
        } else if block.iter().any(|step| self.is_in(step)) {
            block.insert(0, Step::Constant(self.declaration));
        }
    }
}
