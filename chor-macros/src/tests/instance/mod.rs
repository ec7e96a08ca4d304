//! The steps of a real endpoint, as the behaviour of one process of the model.

mod guards;
mod with;

use chor_testkit::model::binders::{Binders, switch};
use chor_testkit::model::network::{self, Behaviour};
use chor_testkit::model::print::named;
use chor_testkit::model::{self, Filter, Process};

pub use self::with::labels;
use crate::behaviour::{Action, Block, Step, Turns};
use crate::choreography::{Actor, Choice, Communication, Expr, Target};
use crate::syntax::Form;

/// One process of the model, at a point where the binders have these values.
#[derive(Clone)]
pub struct Instance<'p> {
    pub me: Process,
    pub declared: &'p [Process],
    /// Only those that this process knows.
    pub binders: Binders,
}

impl Instance<'_> {
    pub fn block(&self, steps: &Block<'_>) -> Behaviour {
        let step = |step: &Step<'_>| match step {
            Step::Do(action, branches) => self.action(action, branches),
            Step::Scope(label, body) => network::Step::Block(*label, vec![self.block(body)]),
            Step::Leave(label) => network::Step::Leave(*label),
            Step::Inlined(label, bodies) => network::Step::Block(*label, self.blocks(bodies)),
            Step::Again(label, position) => network::Step::Again(*label, *position),
            Step::Hide(_) => network::Step::Block(None, vec![Vec::new()]),
            Step::Constant(_) => panic!("the model's variables have types"),
        };
        steps.iter().map(step).collect()
    }

    fn blocks(&self, blocks: &[Block<'_>]) -> Vec<Behaviour> {
        blocks.iter().map(|block| self.block(block)).collect()
    }

    fn action(&self, action: &Action<'_>, branches: &[Block<'_>]) -> network::Step {
        use network::Step;
        match action {
            Action::Let(declaration, _) => Step::Let(
                declaration.pattern.to_string(),
                self.expr(declaration.value.as_ref().unwrap()),
            ),
            Action::Local(code) => Step::Local(self.expr(code)),
            Action::Multicom { sends, receives } => self.multicom(sends, receives),
            Action::Select(items) => {
                let selections = items.iter().flat_map(|item| {
                    let receivers = self.binders.processes(process(&item.to));
                    receivers.into_iter().map(|to| (to, item.label.clone()))
                });
                Step::Select(selections.collect())
            }
            Action::Offer(items) => {
                let labels = items.iter().map(|item| item.label.clone()).collect();
                Step::Offer(
                    self.binders.process(process(&items[0].from)),
                    labels,
                    self.blocks(branches),
                )
            }
            Action::Choose(choice) => self.choose(choice, self.blocks(branches)),
            Action::Loop(..) => {
                let mut steps = Vec::new();
                if let Some(iterable) = action.iterable() {
                    let [start, limit] = self.range(iterable);
                    steps.push(Step::Let("limit".to_owned(), limit));
                    steps.push(Step::Let("next".to_owned(), start));
                }
                let body = [self.block(&branches[0]), vec![Step::Again(0, 0)]].concat();
                steps.push(Step::Block(Some(0), vec![body]));
                Step::Block(None, vec![steps])
            }
            Action::Members(members, turns, _) => {
                self.members(process(&members.member), *turns, branches)
            }
            Action::Return(result, _) => Step::Return(result.map(|result| self.expr(result))),
            Action::With(with, part) => {
                Step::Block(None, vec![self.pick(with, part, &branches[0])])
            }
            Action::Try(..)
            | Action::Par(..)
            | Action::Call(..)
            | Action::Jump(..)
            | Action::Run(..)
            | Action::Postponed(..) => {
                panic!("not in a generated endpoint")
            }
        }
    }

    fn multicom(&self, sends: &[&Communication], receives: &[&Communication]) -> network::Step {
        let [sends, receives] = [sends, receives].map(|items| {
            items
                .iter()
                .map(|item| communication(item))
                .collect::<Vec<_>>()
        });
        let group = |shared| {
            let messages = |item| self.binders.messages(item, shared);
            let sends = sends
                .iter()
                .flat_map(messages)
                .filter(|c| c.from == self.me);
            let receives = receives
                .iter()
                .flat_map(messages)
                .filter(|c| c.to == self.me);
            network::Step::Group(
                sends.map(|c| (c.to, c.value)).collect(),
                receives.map(|c| (c.from, c.variable, c.declares)).collect(),
            )
        };
        match sends
            .iter()
            .chain(&receives)
            .find_map(|item| item.filter?.shared())
        {
            Some(value) => switch(
                &value,
                0..Filter::VALUES,
                |shared| vec![group(shared)],
                conditional,
            )
            .remove(0),
            None => group(0),
        }
    }

    fn choose(&self, choice: &Choice, mut branches: Vec<Behaviour>) -> network::Step {
        use model::Expr::{Assign, Less, Literal, Successor};
        use network::Step;
        let variable = |name: &str| Box::new(model::Expr::Variable(name.to_owned()));
        let bind = |position: usize, name: &str| {
            let pattern = choice.branches[position].pattern.as_ref();
            Step::Let(pattern.unwrap().to_string(), *variable(name))
        };
        match choice.form {
            Form::If | Form::IfLet => Step::If(self.condition(&choice.guard), branches),
            Form::Next => {
                let advance = Assign("next".to_owned(), Box::new(Successor(variable("next"))));
                branches[0].splice(..0, [bind(0, "next"), Step::Local(advance)]);
                Step::If(Less(variable("next"), variable("limit")), branches)
            }
            Form::Match => {
                let below = |limit| Less(variable("matched"), Box::new(Literal(limit)));
                branches[2].insert(0, bind(2, "matched"));
                let rest = vec![Step::If(below(2), branches.split_off(1))];
                branches.push(rest);
                let value = Step::Let(
                    "matched".to_owned(),
                    self.expr(choice.guard.code().unwrap()),
                );
                Step::Block(None, vec![vec![value, Step::If(below(1), branches)]])
            }
        }
    }

    fn members(&self, binder: Process, turns: Turns, bodies: &[Block<'_>]) -> network::Step {
        let turns = self
            .binders
            .candidates(binder)
            .into_iter()
            .filter_map(|index| {
                let this = self.with(binder, index);
                Some(this.block(turn(&this.binders, binder, self.me, turns, bodies)?))
            });
        network::Step::Block(None, vec![turns.flatten().collect()])
    }

    fn with(&self, binder: Process, index: usize) -> Self {
        Self {
            binders: self.binders.with(binder, index),
            ..self.clone()
        }
    }

    fn expr(&self, expr: &Expr) -> model::Expr {
        self.binders
            .expr(self.me, &model::Expr::parse(&expr.code.key))
    }
}

fn conditional(guard: model::Expr, then: Behaviour, otherwise: Behaviour) -> network::Step {
    network::Step::If(guard, vec![then, otherwise])
}

/// Which of the `bodies` of a `for` block `me` runs, in the turn that `binders` have for its `binder`.
pub fn turn<'b, T>(
    binders: &Binders,
    binder: Process,
    me: Process,
    turns: Turns,
    bodies: &'b [T],
) -> Option<&'b T> {
    match turns {
        Turns::Every => bodies.first(),
        Turns::Own | Turns::OwnAndOthers => bodies.get(usize::from(binders.process(binder) != me)),
    }
}

fn process(actor: &Actor) -> Process {
    named(&actor.to_string())
}

fn communication(item: &Communication) -> model::Communication {
    let filter = item.filter.as_ref().map(|filter| filter.code.to_string());
    model::Communication {
        from: process(&item.from),
        value: model::Expr::parse(&item.value.code.key),
        to: process(&item.to),
        variable: item.target.pattern().to_string(),
        declares: matches!(item.target, Target::Declare(_)),
        filter: filter.map(|text| Filter::all().find(|filter| filter.text() == text).unwrap()),
    }
}
