//! `share`, and the guards and filters that read shared values. All such values are small.

use super::Generator;
use crate::model::{
    Block, COUNTERS, Choice, Expr, Filter, Form, I, NOBODY, Process, SHARED, Statement, family_of,
};

pub(super) struct Shared {
    name: &'static str,
    /// All hold the variable of a loop.
    holders: Option<Vec<Process>>,
}

impl Shared {
    fn read(&self) -> Expr {
        match self.holders {
            Some(_) => Expr::Variable(self.name.to_owned()),
            None => Expr::Counter(self.name.to_owned()),
        }
    }

    fn is_held_by(&self, process: Process) -> bool {
        let is_it = |&holder: &Process| holder == process || Some(holder) == family_of(process);
        self.holders
            .as_ref()
            .is_none_or(|holders| holders.iter().any(is_it))
    }
}

impl Generator {
    pub(super) fn share(&mut self) -> Option<Block> {
        if self.always_infer && self.free().len() < self.sizes.len() {
            return None;
        }
        let (from, name) = (self.process(), self.any(&SHARED));
        let mut others = self.listeners(from);
        if !self.always_infer && others.len() > 1 && self.chance(30) {
            others.remove(self.rng.usize(..others.len()));
        }
        let value = Expr::Pick(Box::new(self.value(from)));
        let holders = Some([&others[..], &[from]].concat());
        self.shared.push(Shared { name, holders });
        Some(vec![
            Statement::Let(from, name.to_owned(), value),
            Statement::Share(from, name.to_owned(), others),
        ])
    }

    /// A shared value, or the own index of a member, for local code.
    pub(super) fn known_to(&mut self, process: Process) -> Option<Expr> {
        let held = self.shared.iter().filter(|it| it.is_held_by(process));
        let known: Vec<_> = held
            .map(Shared::read)
            .chain(family_of(process).map(Expr::Own))
            .collect();
        self.rng.choice(known)
    }

    /// A filter that reads more than its own binders, for a comprehension with this sender.
    pub(super) fn reading_filter(&mut self, from: Process) -> Option<Filter> {
        let reading = if from == I {
            Filter::Shift
        } else {
            Filter::Below
        };
        let mut filters: Vec<_> = self.shared.iter().map(|it| reading(it.name)).collect();
        if from != I {
            filters.extend(self.binders.iter().copied().map(Filter::Except));
        }
        self.rng.choice(filters)
    }

    fn term(&mut self) -> Expr {
        let size = Expr::Index(self.rng.choice(&self.sizes).unwrap().0);
        let value = self.rng.choice(&self.shared).map(Shared::read);
        match (value, self.rng.u8(..6)) {
            (Some(value), 0) => value.plus(size).modulo(Expr::Literal(3)),
            (Some(value), 1..5) => value,
            _ => size,
        }
    }

    pub(super) fn at_nobody(form: Form, value: Expr, branches: Vec<Block>) -> Statement {
        Statement::Choice(Choice {
            decider: NOBODY,
            form,
            value,
            notify: Some(Vec::new()),
            branches,
        })
    }

    pub(super) fn shared_conditional(&mut self, depth: u8) -> Statement {
        let mut sides = [self.term(), Expr::Literal(self.rng.u32(1..3))];
        self.rng.shuffle(&mut sides);
        let [a, b] = sides;
        let then = self.scoped(|this| this.block(depth, false));
        let otherwise = match self.rng.u8(..4) {
            0 => Vec::new(),
            1 => {
                let (mut twin, process) = (then.clone(), self.process());
                self.mutate(&mut twin, process);
                twin
            }
            _ => self.scoped(|this| this.block(depth, false)),
        };
        Self::at_nobody(Form::If, a.below(b), vec![then, otherwise])
    }

    pub(super) fn count(&mut self, label: String, depth: u8) -> Statement {
        let (end, counter) = (self.term(), self.any(&[COUNTERS[0], COUNTERS[1], "_"]));
        let body = self.scoped(|this| {
            this.shared.extend((counter != "_").then_some(Shared {
                name: counter,
                holders: None,
            }));
            this.block(depth, false)
        });
        let form = Form::Count {
            label,
            counter,
            start: self.chance(25).into(),
            is_inclusive: self.rng.bool(),
        };
        Self::at_nobody(form, end, vec![body])
    }
}
