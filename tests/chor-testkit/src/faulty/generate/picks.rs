//! `with`, and loops that the family can serve.

use super::{Generator, Scope};
use crate::faulty::{Statement, With};
use crate::model::{FAMILY, INNER, OUTER, Process};

impl Scope {
    /// Two `with`s never merge, so branches that are meant to have none.
    pub(super) fn may_pick(&self) -> bool {
        self.knowing.is_empty() && (self.served.is_some() || self.cast.contains(&FAMILY))
    }

    /// In a `try` or a `par`, where a `with` would keep the family from serving.
    pub(super) fn without_picks(&self) -> Self {
        Self {
            served: None,
            ..self.clone()
        }
    }
}

impl Generator<'_> {
    /// Who picks, and the scope of those who may wait for that. The family must be among them.
    fn picker(&mut self, scope: &Scope, served: Option<Process>) -> Option<(Process, Scope)> {
        if let Some(picker) = served {
            return scope
                .cast
                .contains(&picker)
                .then(|| (picker, scope.clone()));
        }
        let (picker, inside) = self.decider(scope)?;
        (inside.cast.len() == scope.cast.len() || self.is_fallible(FAMILY))
            .then_some((picker, inside))
    }

    pub(super) fn with(&mut self, scope: &Scope) -> Option<Statement> {
        let (picker, inside) = self.picker(scope, scope.served)?;
        let (site, mut inside) = (self.site(scope), inside.with_a_member());
        let mut body = self.block(&inside);
        let second = match self.rng.u8(..8) {
            0..3 => self.second_pick(&inside, scope.served),
            3 if scope.served.is_none() => {
                inside.cast.push(INNER);
                Some(Statement::Members(INNER, self.block(&inside)))
            }
            _ => None,
        };
        let at = self.rng.usize(..=body.len());
        body.splice(at..at, second);
        Some(Statement::With(With {
            binder: OUTER,
            picker,
            site,
            body,
        }))
    }

    /// A `with` that stands directly in a block for one member.
    pub(super) fn second_pick(
        &mut self,
        scope: &Scope,
        served: Option<Process>,
    ) -> Option<Statement> {
        if self.program.family < Some(2) || !scope.knowing.is_empty() {
            return None;
        }
        let (picker, mut inside) = self.picker(scope, served)?;
        inside.cast.push(INNER);
        let (site, body) = (self.site(scope), self.block(&inside));
        Some(Statement::With(With {
            binder: INNER,
            picker,
            site,
            body,
        }))
    }

    /// A loop with a `with`, and often with a `try` that leaves it. Only if it `is_last` can a `return` leave it
    /// and not concern the family.
    pub(super) fn service(&mut self, scope: &Scope, is_last: bool) -> Option<Statement> {
        let (picker, mut inside) = self.picker(scope, None)?;
        inside.cast.retain(|&process| process != FAMILY);
        inside.defs.retain(|def| !def.loggers.contains(&FAMILY));
        inside.served = Some(picker);
        let mut repeated = self.repeat(&inside)?;
        let (tag, body) = match &mut repeated {
            Statement::Choice(choice) => (choice.guard.tag, &mut choice.branches[0]),
            Statement::Loop(tag, body) => (*tag, body),
            _ => panic!("not a loop"),
        };
        inside.depth -= 1;
        body.splice(..0, self.with(&inside));
        if (is_last || self.rng.bool())
            && let Some(Statement::Try(mut attempt)) = self.attempt(&inside.closed())
        {
            attempt.body.push(match self.rng.choice(&scope.loops) {
                Some(&outer) if self.rng.bool() => Statement::Continue(outer),
                _ if inside.may_return && (is_last || self.one_in(4)) => self.results(&inside),
                _ => Statement::Break(tag),
            });
            attempt.mark();
            body.insert(1, Statement::Try(attempt));
        }
        Some(repeated)
    }
}
