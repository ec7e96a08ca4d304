//! Choices, loops, exits and `def`s.

use super::{Def, Generator, Scope, loggers};
use crate::faulty::{Block, Choice, Form, Notify, Statement};
use crate::model::{FAMILY, Process};

impl Generator<'_> {
    /// Who decides a choice, and the scope of its branches. Outside a `try`, only the fallible may wait for such.
    pub(super) fn decider(&mut self, scope: &Scope) -> Option<(Process, Scope)> {
        let mut deciders = scope.cast.clone();
        let is_bold = scope.is_in_a_try || self.one_in(3);
        deciders.retain(|&process| process != FAMILY && (is_bold || !self.is_fallible(process)));
        let (decider, mut scope) = (self.rng.choice(deciders)?, scope.clone());
        if self.is_fallible(decider) && !scope.is_in_a_try && !self.slips() {
            scope.cast.retain(|&process| self.is_fallible(process));
            (scope.loops, scope.defs, scope.may_return) = Default::default();
        }
        Some((decider, scope))
    }

    /// Tells those who are `needed`, if only by `notify _`.
    fn choice(
        &mut self,
        decider: Process,
        form: Form,
        needed: &[Process],
        scope: &Scope,
    ) -> Choice {
        let told = needed
            .iter()
            .copied()
            .filter(|&it| it != decider && !self.slips())
            .collect();
        let notify = match self.rng.u8(..6) {
            0 | 1 => Notify::These(told),
            2 if !matches!(form, Form::While | Form::For) => Notify::Labels(told),
            _ => Notify::Inferred,
        };
        Choice {
            decider,
            form,
            guard: self.site(scope),
            notify,
            branches: Vec::new(),
        }
    }

    pub(super) fn branches(&mut self, scope: &Scope) -> Option<Statement> {
        let (decider, mut inside) = self.decider(scope)?;
        let (form, count) = if self.one_in(4) {
            (Form::Match, 3)
        } else {
            (Form::If, 2)
        };
        if self.rng.bool() {
            let mut choice = self.choice(decider, form, &inside.cast, scope);
            for _ in 0..count {
                let mut branch = if self.one_in(3) {
                    Vec::new()
                } else {
                    self.block(&inside)
                };
                if choice.branches.len() + 1 < count {
                    self.perhaps_exit(&mut branch, &inside);
                }
                choice.branches.push(branch);
            }
            return Some(Statement::Choice(self.widen(choice, scope)));
        }
        // The branches are alike for all but those who know, so the others merge them.
        let mut knowing = self.some(&inside.cast);
        let mut choice = self.choice(decider, form, &knowing, scope);
        knowing.push(decider);
        knowing.retain(|it| scope.knowing.is_empty() || scope.knowing.contains(it));
        (inside.cast, inside.knowing) = (scope.cast.clone(), knowing);
        let start = (self.rng.clone(), self.tag, self.budget);
        for _ in 0..count {
            (self.rng, self.tag, self.budget) = start.clone();
            choice.branches.push(self.block(&inside));
        }
        Some(Statement::Choice(choice))
    }

    /// An exit or a call may concern those outside the cast, whom only `notify _` finds.
    fn widen(&self, mut choice: Choice, scope: &Scope) -> Choice {
        let may_exit = scope.may_return || !scope.loops.is_empty() || !scope.defs.is_empty();
        if may_exit && scope.cast.len() < self.program.declarations.len() {
            choice.notify = Notify::Inferred;
        }
        choice
    }

    pub(super) fn repeat(&mut self, scope: &Scope) -> Option<Statement> {
        let (decider, mut inside) = self.decider(scope)?;
        let form = [Form::While, Form::For, Form::IfMore][self.rng.usize(..3)];
        let choice = self.choice(decider, form, &inside.cast, scope);
        let mut choice = self.widen(choice, scope);
        let tag = choice.guard.tag;
        if form != Form::IfMore {
            inside.loops.push(tag);
            choice.branches = vec![self.block(&inside)];
            return Some(Statement::Choice(choice));
        }
        // A `continue` before the guard could repeat for ever.
        let mut body = self.block(&inside);
        inside.loops.push(tag);
        choice.branches = vec![self.block(&inside), vec![Statement::Break(tag)]];
        body.push(Statement::Choice(choice));
        Some(Statement::Loop(tag, body))
    }

    pub(super) fn perhaps_exit(&mut self, block: &mut Block, scope: &Scope) {
        let target = self.rng.choice(&scope.loops).copied();
        block.extend(match self.rng.u8(..8) {
            0 | 1 => target.map(Statement::Break),
            2 | 3 => target.map(Statement::Continue),
            4 if scope.may_return => Some(self.results(scope)),
            _ => None,
        });
    }

    pub(super) fn results(&mut self, scope: &Scope) -> Statement {
        let declarations = self.program.declarations.iter().filter(|it| it.has_result);
        Statement::Return(
            declarations
                .map(|it| (it.process, self.code(it.process, scope)))
                .collect(),
        )
    }

    /// A `def` and a call. It may call itself last, or as a retry, in `catch`.
    pub(super) fn def(&mut self, scope: &mut Scope) -> [Statement; 2] {
        let tag = self.site(scope).tag;
        let may_return = scope.may_return && self.one_in(3);
        let inside = if may_return {
            Scope {
                loops: Vec::new(),
                ..scope.clone()
            }
        } else {
            scope.closed()
        };
        let mut body = self.block(&inside);
        if let Some((decider, _)) = self
            .decider(&inside)
            .filter(|(it, _)| !self.is_fallible(*it))
            && self.rng.bool()
        {
            let again = Statement::Choice(Choice {
                decider,
                form: Form::IfMore,
                guard: self.site(scope),
                notify: Notify::Inferred,
                branches: vec![vec![Statement::Call(tag, Vec::new())], Vec::new()],
            });
            match body.last_mut() {
                Some(Statement::Try(attempt)) => attempt.handler.push(again),
                _ => body.push(again),
            }
        }
        let def = Def {
            tag,
            loggers: loggers(&body, &[]),
            may_return,
        };
        scope.defs.push(def.clone());
        [Statement::Def(tag, body), def.call()]
    }
}
