//! `with`, and loops that a family can serve. Every index is one that may be picked.

use super::Generator;
use crate::model::{
    Block, Choice, Communication, Expr, FAMILY, Form, INNER, OUTER, Process, Statement, With,
    binder_of, family_of, outer_of,
};

impl Generator {
    /// What only picking programs have, if the kind that it draws can stand here.
    pub(super) fn picks(&mut self, depth: u8) -> Option<Block> {
        let less = depth.checked_sub(1);
        let is_served = !self.served.is_empty();
        Some(match self.rng.u8(..16) {
            0..4 => {
                let family = self.rng.choice(self.unbound())?;
                vec![self.with(family, less.unwrap_or(0))]
            }
            4..7 if is_served && self.rng.bool() => vec![self.way_out()?],
            4..8 => vec![self.service(less?)?],
            8 if self.chance(35) => vec![self.service_in_a_loop()?],
            8 => self.both_ways(less?)?,
            9 => {
                let binder = binder_of(self.rng.choice(self.free())?, OUTER);
                vec![Statement::Members(binder, self.turn(binder, less?, None))]
            }
            10 if self.free().contains(&FAMILY) => self.comprehension(),
            10 | 11 => vec![self.repeat(less?)],
            12 | 13 => self.share()?,
            _ => vec![self.shared_conditional(less?)],
        })
    }

    fn size(&self, binder: Process) -> usize {
        let found = self
            .sizes
            .iter()
            .find(|(family, _)| family_of(binder) == Some(*family));
        found.unwrap().1
    }

    /// Mostly the one whose loop the family of `binder` serves.
    fn picker(&mut self, binder: Process) -> Process {
        let served = self
            .served
            .iter()
            .find(|(family, _)| family_of(binder) == Some(*family));
        match served.copied() {
            Some((_, picker)) if self.chance(93) => picker,
            _ => self.process(),
        }
    }

    fn with(&mut self, family: Process, depth: u8) -> Statement {
        let (binder, size) = (binder_of(family, OUTER), self.size(family));
        let picker = self.picker(binder);
        // With the last member left out, a second picker need not read the index to avoid it.
        let spare = (size > 1 && self.chance(30)).then(|| size - 1);
        let limit = spare.map_or(Expr::Index(family), Expr::number);
        let with = Statement::With(With {
            binder,
            picker,
            index: self.value(picker).modulo(limit),
            body: self.turn(binder, depth, spare),
        });
        if size > 0 && self.chance(90) {
            return with;
        }
        let is_not_empty = Expr::Literal(0).below(Expr::Index(family));
        Self::at_nobody(Form::If, is_not_empty, vec![vec![with], Vec::new()])
    }

    /// The body of a block for `binder`, which is never the member at `spare`.
    fn turn(&mut self, binder: Process, depth: u8, spare: Option<usize>) -> Block {
        let loops = std::mem::take(&mut self.loops);
        self.binders.push(binder);
        let body = self.scoped(|this| {
            let mut body = if this.chance(70) {
                this.talk(binder)
            } else {
                Vec::new()
            };
            if this.free().contains(&FAMILY) && this.chance(15) {
                body.extend(this.comprehension());
            }
            body.extend(this.block(depth.min(1), false));
            if outer_of(binder).is_none() && this.chance(35) {
                body.push(this.second(binder, depth, spare));
                body.extend(this.rng.bool().then(|| this.simple()));
            }
            body
        });
        self.binders.pop();
        self.loops = loops;
        body
    }

    /// One more block over the family of `outer`.
    fn second(&mut self, outer: Process, depth: u8, spare: Option<usize>) -> Statement {
        let (family, size) = (family_of(outer).unwrap(), self.size(outer));
        let (binder, depth) = (binder_of(family, INNER), depth.saturating_sub(1));
        if size < 2 || self.chance(25) {
            return Statement::Members(binder, self.turn(binder, depth, None));
        }
        let picker = self.picker(binder);
        let ahead = self
            .value(picker)
            .modulo(Expr::number(size - 1))
            .plus(Expr::Literal(1));
        let other = Expr::Index(outer).plus(ahead).modulo(Expr::Index(family));
        Statement::With(With {
            binder,
            picker,
            index: spare.map_or(other, Expr::number),
            body: self.turn(binder, depth, None),
        })
    }

    /// A message to or from `member` that shows in a log.
    fn talk(&mut self, member: Process) -> Block {
        let mut ends = [member, self.others(member)[0]];
        self.rng.shuffle(&mut ends);
        let ([from, to], variable) = (ends, self.variable(ends[1]));
        let log = Statement::Local(to, Expr::Log(Box::new(Expr::Variable(variable.clone()))));
        let message = Communication {
            from,
            value: self.value(from),
            to,
            variable,
            declares: false,
            filter: None,
        };
        vec![Statement::Multicom(vec![message]), log]
    }

    /// Generates with `family` kept to the `with` blocks of one picker.
    fn serving<T>(
        &mut self,
        family: Process,
        picker: Process,
        generate: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.served.push((family, picker));
        let generated = generate(self);
        self.served.pop();
        generated
    }

    /// A loop that is meant to be served.
    fn service(&mut self, depth: u8) -> Option<Statement> {
        let (family, picker) = (self.rng.choice(self.free())?, self.process());
        Some(self.serving(family, picker, |this| {
            let mut repeated = this.repeat(depth);
            if !repeated.to_string().contains(".slot(") {
                prepend(&mut repeated, this.with(family, 0));
            }
            repeated
        }))
    }

    /// The same with a `return`, for the end of a program. A family with more to do would have to hear of that.
    pub(super) fn last_service(&mut self) -> Option<Statement> {
        let family = self.rng.choice(self.free())?;
        let exit = self.exit();
        Some(self.service_left_by(family, exit))
    }

    /// A loop that the family follows, which ends in one that it serves. So `continue` makes no difference to it.
    fn service_in_a_loop(&mut self) -> Option<Statement> {
        let family = self.rng.choice(self.free())?;
        let label = format!("'l{}", self.loops.len());
        self.loops.push(label.clone());
        let exit = if self.chance(80) {
            Statement::Continue(label.clone())
        } else {
            Statement::Break(label.clone())
        };
        let log = Statement::Local(family, Expr::Log(Box::new(Expr::Draw)));
        let body = vec![log, self.service_left_by(family, exit)];
        self.loops.pop();
        Some(self.decided(Form::While(label), Expr::More, vec![body]))
    }

    fn service_left_by(&mut self, family: Process, exit: Statement) -> Statement {
        let picker = self.process();
        self.serving(family, picker, |this| {
            let mut repeated = this.repeat(0);
            let mut start = [this.perhaps(exit), this.with(family, 0)];
            this.rng.shuffle(&mut start);
            start
                .into_iter()
                .for_each(|statement| prepend(&mut repeated, statement));
            repeated
        })
    }

    /// A `def` with a `with`, which is called in a loop and outside it.
    fn both_ways(&mut self, depth: u8) -> Option<Block> {
        let (family, picker) = (self.rng.choice(self.free())?, self.process());
        let name = format!("W{}", self.rng.u16(..500));
        let call = Statement::Call(name.clone());
        let (body, mut repeated) = self.serving(family, picker, |this| {
            let loops = std::mem::take(&mut this.loops);
            let mut body = vec![this.with(family, 0)];
            if this.rng.bool() {
                body.push(this.repeat(0));
                prepend(&mut body[1], this.with(family, 0));
                body.drain(..this.rng.usize(..2));
            }
            this.loops = loops;
            (body, this.repeat(depth.min(1)))
        });
        prepend(&mut repeated, call.clone());
        let mut uses = [repeated, call];
        self.rng.shuffle(&mut uses);
        self.callable.push(name.clone());
        Some(
            [Statement::Def(name, body)]
                .into_iter()
                .chain(uses)
                .collect(),
        )
    }

    /// A conditional exit.
    fn way_out(&mut self) -> Option<Statement> {
        let exit = if self.binders.is_empty() && self.chance(40) {
            self.exit()
        } else {
            self.jump()?
        };
        Some(self.perhaps(exit))
    }

    fn perhaps(&mut self, statement: Statement) -> Statement {
        self.decided(
            Form::If,
            Expr::Odd(Box::new(Expr::Draw)),
            vec![vec![statement], Vec::new()],
        )
    }

    fn decided(&mut self, form: Form, value: Expr, branches: Vec<Block>) -> Statement {
        let decider = self.process();
        Statement::Choice(Choice {
            decider,
            form,
            value,
            notify: self.notify(decider),
            branches,
        })
    }
}

/// Starts each round of a loop with `statement`.
fn prepend(repeated: &mut Statement, statement: Statement) {
    match repeated {
        Statement::Choice(choice) => choice.branches[0].insert(0, statement),
        // After its check, or a `continue` could repeat for ever.
        Statement::Loop(_, body) => body.insert(1, statement),
        _ => panic!("not a loop"),
    }
}
