//! Reduces a program to plain processes, conditionals and `loop`s, by writing out what families and
//! the other forms stand for. Selections leave memory alone, so `notify` stands for nothing here.

use super::binders::{Binders, switch};
use super::{
    Block, Choice, Communication, Expr, Filter, Form, NOBODY, Process, Selection, Statement, With,
};

impl Binders {
    pub(super) fn block(&self, block: &Block) -> Block {
        block
            .iter()
            .flat_map(|statement| self.statement(statement))
            .collect()
    }

    fn at(&self, process: Process, expr: &Expr) -> impl Iterator<Item = (Process, Expr)> {
        self.each(process)
            .into_iter()
            .map(move |binders| (binders.process(process), binders.expr(process, expr)))
    }

    fn statement(&self, statement: &Statement) -> Block {
        vec![match statement {
            Statement::Let(p, name, value) => {
                return self
                    .at(*p, value)
                    .map(|(p, value)| Statement::Let(p, name.clone(), value))
                    .collect();
            }
            Statement::Local(p, expr) => {
                return self
                    .at(*p, expr)
                    .map(|(p, e)| Statement::Local(p, e))
                    .collect();
            }
            Statement::Multicom(items) => return self.multicom(items),
            Statement::Share(p, name, others) => {
                let anew =
                    Statement::Let(self.process(*p), name.clone(), Expr::Variable(name.clone()));
                let others = others
                    .iter()
                    .chain(&[NOBODY])
                    .flat_map(|&q| self.processes(q));
                return vec![anew, spread(self.process(*p), name, others)];
            }
            Statement::With(with) => scope(self.picked(with)),
            Statement::Multisel(items) => {
                let selections = items.iter().flat_map(|item| {
                    self.each(item.to).into_iter().map(|binders| Selection {
                        from: binders.process(item.from),
                        to: binders.process(item.to),
                        label: item.label.clone(),
                    })
                });
                Statement::Multisel(selections.collect())
            }
            Statement::If(p, guard, then, otherwise) => Statement::If(
                self.process(*p),
                self.expr(*p, guard),
                self.block(then),
                self.block(otherwise),
            ),
            Statement::Choice(choice) => scope(self.choice(choice)),
            Statement::Members(binder, body) => {
                return self
                    .candidates(*binder)
                    .into_iter()
                    .map(|index| scope(self.with(*binder, index).block(body)))
                    .collect();
            }
            Statement::Loop(label, body) => Statement::Loop(label.clone(), self.block(body)),
            Statement::Def(name, body) => Statement::Def(name.clone(), self.block(body)),
            Statement::Return(results) => {
                Statement::Return(results.iter().flat_map(|(p, e)| self.at(*p, e)).collect())
            }
            Statement::Call(_) | Statement::Break(_) | Statement::Continue(_) => statement.clone(),
        }]
    }

    fn multicom(&self, items: &[Communication]) -> Block {
        let group = |shared| {
            let messages = items.iter().flat_map(|item| self.messages(item, shared));
            vec![Statement::Multicom(messages.collect())]
        };
        match items.iter().find_map(|item| item.filter?.shared()) {
            Some(value) => switch(
                &value,
                0..Filter::VALUES,
                group,
                conditional(self.process(NOBODY)),
            ),
            None => group(0),
        }
    }

    fn picked(&self, with: &With) -> Block {
        let (p, index) = (
            self.process(with.picker),
            self.expr(with.picker, &with.index),
        );
        let chain = switch(
            &Expr::Variable("picked".to_owned()),
            self.candidates(with.binder),
            |index| self.with(with.binder, index).block(&with.body),
            conditional(p),
        );
        [vec![Statement::Let(p, "picked".to_owned(), index)], chain].concat()
    }

    fn choice(&self, choice: &Choice) -> Block {
        let (p, value) = (
            self.process(choice.decider),
            self.expr(choice.decider, &choice.value),
        );
        let branch = |position: usize| self.block(&choice.branches[position]);
        let variable = |name: &str| Expr::Variable(name.to_owned());
        let declare = |name: &str, value| Statement::Let(p, name.to_owned(), value);
        let less = |a, b| Expr::Less(Box::new(a), Box::new(b));
        let repeat = |label: &String, guard, body| {
            Statement::Loop(
                label.clone(),
                vec![Statement::If(
                    p,
                    guard,
                    body,
                    vec![Statement::Break(label.clone())],
                )],
            )
        };
        let count = |label, counter, start, limit, body: Block| {
            let step = Expr::Assign(
                "next".to_owned(),
                Box::new(Expr::Successor(Box::new(variable("next")))),
            );
            let body = [
                vec![
                    declare(counter, variable("next")),
                    Statement::Local(p, step),
                ],
                body,
            ]
            .concat();
            let guard = less(variable("next"), variable("limit"));
            vec![
                declare("limit", limit),
                declare("next", Expr::Literal(start)),
                repeat(label, guard, body),
            ]
        };
        match &choice.form {
            Form::If => vec![Statement::If(p, value, branch(0), branch(1))],
            Form::While(label) => vec![repeat(label, value, branch(0))],
            Form::Match => {
                let below = |limit| less(variable("matched"), Expr::Literal(limit));
                let last = [vec![declare("k", variable("matched"))], branch(2)].concat();
                let rest = Statement::If(p, below(2), branch(1), last);
                vec![
                    declare("matched", value),
                    Statement::If(p, below(1), branch(0), vec![rest]),
                ]
            }
            Form::For(label) => count(label, "k", 0, value, branch(0)),
            Form::Count {
                label,
                counter,
                start,
                is_inclusive,
            } => {
                let body = [vec![spread(p, counter, 0..self.count())], branch(0)].concat();
                let limit = value.plus(Expr::Literal((*is_inclusive).into()));
                count(label, counter, *start, limit, body)
            }
        }
    }
}

fn conditional(decider: Process) -> impl Fn(Expr, Block, Block) -> Statement {
    move |guard, then, otherwise| Statement::If(decider, guard, then, otherwise)
}

/// Declares the variable `name` of `from` at the `others` too.
fn spread(from: Process, name: &str, others: impl Iterator<Item = Process>) -> Statement {
    let message = |to| Communication {
        from,
        value: Expr::Variable(name.to_owned()),
        to,
        variable: name.to_owned(),
        declares: true,
        filter: None,
    };
    Statement::Multicom(others.map(message).collect())
}

/// Runs `body` once, with a scope of its own.
fn scope(mut body: Block) -> Statement {
    body.push(Statement::Break(String::new()));
    Statement::Loop(String::new(), body)
}
