//! `try` blocks, `par`, and `for` blocks over members.

use super::{Generator, Scope, loggers};
use crate::faulty::{Par, Statement, Try};
use crate::model::{FAMILY, INNER, OUTER, Process};

impl Scope {
    /// In a block that no exit leaves.
    pub(super) fn closed(&self) -> Self {
        let mut scope = Self {
            loops: Vec::new(),
            may_return: false,
            ..self.clone()
        };
        scope.defs.retain(|def| !def.may_return);
        scope
    }

    /// In a block for one member.
    pub(super) fn with_a_member(&self) -> Self {
        let mut scope = self.closed();
        scope.cast.extend(scope.served.take().map(|_| FAMILY));
        for process in scope.cast.iter_mut().chain(&mut scope.knowing) {
            *process = if *process == FAMILY { OUTER } else { *process };
        }
        scope.defs.retain(|def| !def.loggers.contains(&FAMILY));
        scope
    }
}

impl Try {
    /// Works out who is `marked`.
    pub(super) fn mark(&mut self) {
        self.marked = loggers(&self.body, &[]);
        if !self.marked.contains(&self.decider) {
            self.marked.push(self.decider);
        }
    }
}

impl Generator<'_> {
    pub(super) fn attempt(&mut self, scope: &Scope) -> Option<Statement> {
        let scope = &scope.without_picks();
        let may_decide = |&&process: &&Process| process != FAMILY && !self.is_fallible(process);
        let deciders: Vec<_> = scope.cast.iter().filter(may_decide).copied().collect();
        let (decider, clauses, site) =
            (self.rng.choice(deciders)?, self.clauses(), self.site(scope));
        let inside = Scope {
            is_in_a_try: true,
            is_timed: scope.is_timed || clauses.is_timed(),
            ..scope.clone()
        };
        let mut body = self.block(&inside);
        let mut handler = if self.rng.bool() {
            self.block(scope)
        } else {
            Vec::new()
        };
        self.perhaps_exit(&mut body, &inside);
        self.perhaps_exit(&mut handler, scope);
        let mut attempt = Try {
            decider,
            clauses,
            site,
            marked: Vec::new(),
            body,
            handler,
        };
        attempt.mark();
        Some(Statement::Try(attempt))
    }

    /// Only one block may call the `def`s around it, since two calls at once would log alike.
    pub(super) fn par(&mut self, scope: &Scope) -> Statement {
        let scope = &scope.without_picks();
        let sharing = self.some(&scope.counters);
        let other = Scope {
            counters: sharing.clone(),
            defs: Vec::new(),
            ..scope.closed()
        };
        let is_for = scope.cast.contains(&FAMILY) && self.rng.bool();
        let blocks = if is_for {
            vec![self.block(&Scope {
                index: Some(OUTER),
                ..other.with_a_member()
            })]
        } else {
            let mut scopes = vec![other; self.rng.usize(1..3)];
            scopes.insert(self.rng.usize(..2), scope.closed());
            scopes.iter().map(|scope| self.block(scope)).collect()
        };
        Statement::Par(Par {
            is_for,
            sharing,
            blocks,
        })
    }

    pub(super) fn members(&mut self, scope: &Scope) -> Option<Statement> {
        let mut inside = scope
            .cast
            .contains(&FAMILY)
            .then(|| scope.with_a_member())?;
        let mut body = self.block(&inside);
        if self.one_in(4) {
            let second = self.second_pick(&inside, None);
            body.splice(..0, second);
        } else if self.rng.bool() {
            inside.cast.push(INNER);
            let pairs = Statement::Members(INNER, self.block(&inside));
            body.insert(self.rng.usize(..=body.len()), pairs);
        }
        Some(Statement::Members(OUTER, body))
    }
}
