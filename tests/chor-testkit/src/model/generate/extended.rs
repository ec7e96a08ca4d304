//! What the generator makes beyond the paper: loops, jumps, `match`, `notify` and a family.

use super::Generator;
use crate::model::{Block, Choice, Expr, FAMILY, Form, INNER, OUTER, Process, Statement};

impl Generator {
    pub(super) fn extended(&mut self, depth: u8) -> Block {
        match self.rng.u8(..10) {
            0..4 if self.free().contains(&FAMILY) => self.comprehension(),
            4 | 5 if self.free().contains(&FAMILY) => vec![self.members(OUTER, depth)],
            0..7 if self.rng.bool() => vec![self.repeat(depth)],
            _ => {
                let form = self.rng.choice([Form::If, Form::Match]).unwrap();
                vec![self.choice(form, depth)]
            }
        }
    }

    /// A jump to a loop around this block, if there is one.
    pub(super) fn jump(&mut self) -> Option<Statement> {
        let label = self.rng.choice(&self.loops)?.clone();
        Some(if self.rng.bool() {
            Statement::Break(label)
        } else {
            Statement::Continue(label)
        })
    }

    /// `None` is `notify _`.
    pub(super) fn notify(&mut self, decider: Process) -> Option<Vec<Process>> {
        let mut others = self.listeners(decider);
        match self.rng.u8(..10) {
            _ if self.always_infer => None,
            0 => Some(others.split_off(others.len() / 2)),
            1 | 2 => Some(others),
            _ => None,
        }
    }

    pub(super) fn choice(&mut self, form: Form, depth: u8) -> Statement {
        let decider = self.process();
        let value = Box::new(self.value(decider));
        let (value, count) = match form {
            Form::If => (Expr::Odd(value), 2),
            Form::Match => (Expr::Pick(value), 3),
            Form::While(_) => (Expr::More, 1),
            Form::For(_) => (Expr::Pick(value), 1),
            Form::Count { .. } => panic!("it has no decider"),
        };
        let mut branches: Vec<Block> = Vec::new();
        for position in 0..count {
            let binds = matches!((&form, position), (Form::Match, 2) | (Form::For(_), _));
            let mut branch = match branches.last().cloned() {
                Some(twin) if self.chance(30) => twin,
                _ => self.scoped(|this| {
                    this.variables.extend(binds.then_some((decider, "k")));
                    this.block(depth, false)
                }),
            };
            if self.chance(20) {
                self.mutate(&mut branch, decider);
            }
            branches.push(branch);
        }
        Statement::Choice(Choice {
            decider,
            form,
            value,
            notify: self.notify(decider),
            branches,
        })
    }

    pub(super) fn repeat(&mut self, depth: u8) -> Statement {
        let label = format!("'l{}", self.loops.len());
        self.loops.push(label.clone());
        let statement = match self.rng.u8(..3 + u8::from(self.picking)) {
            3 => self.count(label, depth),
            0 => self.choice(Form::While(label), depth),
            1 => self.choice(Form::For(label), depth),
            _ => {
                let decider = self.process();
                let branches = vec![Vec::new(), vec![Statement::Break(label.clone())]];
                let (notify, body) = (
                    self.notify(decider),
                    self.scoped(|this| this.block(depth, false)),
                );
                let check = Choice {
                    decider,
                    form: Form::If,
                    value: Expr::More,
                    notify,
                    branches,
                };
                Statement::Loop(label, [vec![Statement::Choice(check)], body].concat())
            }
        };
        self.loops.pop();
        statement
    }

    fn members(&mut self, binder: Process, depth: u8) -> Statement {
        let loops = std::mem::take(&mut self.loops);
        self.binders.push(binder);
        let body = self.scoped(|this| {
            let mut body = this.block(depth.min(1), false);
            if binder == OUTER && this.chance(40) {
                body.push(this.members(INNER, depth));
                body.push(this.simple());
            }
            body
        });
        self.binders.pop();
        self.loops = loops;
        Statement::Members(binder, body)
    }
}
