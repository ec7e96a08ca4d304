//! The real projection of a generated program, as a network of the model.

use chor_testkit::model::expand::Binders;
use chor_testkit::model::memory::Memory;
use chor_testkit::model::network::{self, Behaviour};
use chor_testkit::model::print::named;
use chor_testkit::model::resolve::{Resolved, resolve};
use chor_testkit::model::{
    self, FAMILY, Filter, INNER, J, OUTER, Process, Program, generate, sequential,
};

use super::compile;
use crate::behaviour::{Action, Block, Step, Turns};
use crate::choreography::{Actor, Choice, Communication, Expr, Target};
use crate::syntax::Form;

/// The seeds of the inputs that each program is run with.
pub const INPUTS: std::ops::Range<u32> = 0..4;

/// A generated program that the compiler accepts, and that ends.
pub struct Case {
    pub seed: u64,
    pub program: Program,
    pub resolved: Resolved,
    pub network: Vec<Behaviour>,
    /// The final memory under the sequential semantics, for each of [`INPUTS`].
    pub expected: Vec<Vec<Memory>>,
}

pub fn cases(seeds: impl Iterator<Item = u64>) -> impl Iterator<Item = Case> {
    seeds.filter_map(|seed| {
        let program = generate::program(seed);
        let resolved = resolve(&program)?;
        let network = compile(&program.to_string(), |_, endpoints| {
            let processes = (0..program.singles()).chain(program.family.map(|_| FAMILY));
            let behaviours = processes.zip(endpoints).flat_map(|(process, endpoint)| {
                let each = Binders::new(&program).each(process).into_iter();
                each.map(move |binders| {
                    Instance {
                        me: binders.process(process),
                        binders,
                    }
                    .block(&endpoint.body)
                })
            });
            behaviours.collect()
        });
        let network = network.ok()?;
        let expected = INPUTS.map(|input| sequential::run(&resolved, input));
        let expected = expected.collect::<Option<_>>()?;
        Some(Case {
            seed,
            program,
            resolved,
            network,
            expected,
        })
    })
}

/// One process of the model, at a point where the binders have these values.
struct Instance {
    me: Process,
    binders: Binders,
}

impl Instance {
    fn block(&self, steps: &Block<'_>) -> Behaviour {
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
            Action::Multicom { sends, receives } => {
                let messages = |items: &[&Communication]| -> Vec<_> {
                    items
                        .iter()
                        .flat_map(|item| self.binders.messages(&communication(item)))
                        .collect()
                };
                let sends = messages(sends).into_iter().filter(|c| c.from == self.me);
                let receives = messages(receives).into_iter().filter(|c| c.to == self.me);
                Step::Group(
                    sends.map(|c| (c.to, c.value)).collect(),
                    receives.map(|c| (c.from, c.variable, c.declares)).collect(),
                )
            }
            Action::Select(items) => {
                let selections = items.iter().flat_map(|item| {
                    let to = if item.to.each { J } else { process(&item.to) };
                    self.binders
                        .each(to)
                        .into_iter()
                        .map(move |binders| (binders.process(to), item.label.clone()))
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
                    let limit = model::Expr::parse(
                        iterable
                            .code()
                            .unwrap()
                            .code
                            .key
                            .trim_start_matches(['0', '.', ' ']),
                    );
                    steps.push(Step::Let("limit".to_owned(), self.binders.expr(&limit)));
                    steps.push(Step::Let("next".to_owned(), model::Expr::Literal(0)));
                }
                let body = [self.block(&branches[0]), vec![Step::Again(0, 0)]].concat();
                steps.push(Step::Block(Some(0), vec![body]));
                Step::Block(None, vec![steps])
            }
            Action::Members(members, turns, _) => {
                self.members(process(&members.member), *turns, branches)
            }
            Action::Return(result, _) => Step::Return(result.map(|result| self.expr(result))),
            Action::With(..)
            | Action::Try(..)
            | Action::Par(..)
            | Action::Call(..)
            | Action::Jump(..)
            | Action::Run(..)
            | Action::Postponed(..) => {
                panic!("not in a generated endpoint")
            }
        }
    }

    fn choose(&self, choice: &Choice, mut branches: Vec<Behaviour>) -> network::Step {
        use model::Expr::{Assign, Less, Literal, Successor};
        use network::Step;
        let variable = |name: &str| Box::new(model::Expr::Variable(name.to_owned()));
        let bind = |name: &str| Step::Let("k".to_owned(), *variable(name));
        match choice.form {
            Form::If | Form::IfLet => Step::If(self.expr(choice.guard.code().unwrap()), branches),
            Form::Next => {
                let advance = Assign("next".to_owned(), Box::new(Successor(variable("next"))));
                branches[0].splice(..0, [bind("next"), Step::Local(advance)]);
                Step::If(Less(variable("next"), variable("limit")), branches)
            }
            Form::Match => {
                let below = |limit| Less(variable("matched"), Box::new(Literal(limit)));
                branches[2].insert(0, bind("matched"));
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
        let turns = (0..self.binders.size).filter_map(|index| {
            let binders = self.binders.with(binder, index);
            let body = turn(&binders, binder, self.me, turns, bodies);
            Some(
                Self {
                    me: self.me,
                    binders,
                }
                .block(body?),
            )
        });
        network::Step::Block(None, vec![turns.flatten().collect()])
    }

    fn expr(&self, expr: &Expr) -> model::Expr {
        self.binders.expr(&model::Expr::parse(&expr.code.key))
    }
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
        Turns::Every if binder == INNER && binders.index(OUTER) == binders.index(INNER) => None,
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
        filter: filter
            .and_then(|text| Filter::ALL.into_iter().find(|filter| filter.text() == text)),
    }
}
