//! Reduces a program to plain processes, conditionals and `loop`s, by writing out what families and
//! the other forms stand for. Selections leave memory alone, so `notify` stands for nothing here.

use super::{
    Block, Choice, Communication, Expr, FAMILY, Form, I, INNER, J, OUTER, Process, Program,
    Selection, Statement,
};

/// What the binders stand for.
#[derive(Clone)]
pub struct Binders {
    /// The number of the first member.
    first: Process,
    pub size: usize,
    indices: Vec<(Process, usize)>,
}

impl Binders {
    pub fn new(program: &Program) -> Self {
        Self::of(program.singles(), program.family.unwrap_or(0))
    }

    /// For a family of this `size` after so many `singles`.
    pub fn of(singles: usize, size: usize) -> Self {
        Self {
            first: singles,
            size,
            indices: Vec::new(),
        }
    }

    #[must_use]
    pub fn with(&self, binder: Process, index: usize) -> Self {
        let mut binders = self.clone();
        binders.indices.push((binder, index));
        binders
    }

    pub fn index(&self, binder: Process) -> Option<usize> {
        self.indices
            .iter()
            .rfind(|(other, _)| *other == binder)
            .map(|(_, index)| *index)
    }

    pub fn process(&self, process: Process) -> Process {
        self.index(process)
            .map_or(process, |index| self.first + index)
    }

    /// One copy for each member if `process` is the family or the binder of a comprehension.
    pub fn each(&self, process: Process) -> Vec<Self> {
        match process {
            FAMILY | I | J => (0..self.size)
                .map(|index| self.with(process, index))
                .collect(),
            _ => vec![self.clone()],
        }
    }

    /// The numbers of all for whom `process` stands.
    pub fn processes(&self, process: Process) -> Vec<Process> {
        let each = self.each(process);
        each.iter().map(|each| each.process(process)).collect()
    }

    pub fn expr(&self, expr: &Expr) -> Expr {
        let literal = |value: usize| Expr::Literal(value.try_into().unwrap());
        let mut expr = expr.clone();
        expr.visit(&mut |expr| match expr {
            Expr::Index(FAMILY) => *expr = literal(self.size),
            // A mutation may have moved it out of its block; then no name resolves it.
            Expr::Index(binder) => {
                *expr = self
                    .index(*binder)
                    .map_or(Expr::Variable(String::new()), literal);
            }
            Expr::Fold(name) => {
                let elements =
                    (0..self.size).map(|index| Expr::Variable(format!("{name}[{index}]")));
                *expr = elements.fold(Expr::Literal(0), |a, b| Expr::Mix(Box::new(a), Box::new(b)));
            }
            _ => {}
        });
        expr
    }

    /// The messages that `item` stands for, in order.
    pub fn messages(&self, item: &Communication) -> Vec<Communication> {
        let pairs = self
            .each(item.from)
            .into_iter()
            .flat_map(|binders| binders.each(item.to));
        let passes = |binders: &Self| {
            let [i, j] = [I, J].map(|binder| binders.index(binder).unwrap_or(0));
            item.filter
                .is_none_or(|filter| filter.passes(i, j, self.size))
        };
        let message = |binders: Self| Communication {
            from: binders.process(item.from),
            value: binders.expr(&item.value),
            to: binders.process(item.to),
            variable: match binders
                .index(item.from)
                .filter(|_| item.from == I && item.filter.is_none())
            {
                Some(index) => format!("{}[{index}]", item.variable),
                None => item.variable.clone(),
            },
            declares: item.declares,
            filter: None,
        };
        pairs.filter(passes).map(message).collect()
    }

    pub fn block(&self, block: &Block) -> Block {
        block
            .iter()
            .flat_map(|statement| self.statement(statement))
            .collect()
    }

    fn at(&self, process: Process, expr: &Expr) -> impl Iterator<Item = (Process, Expr)> {
        self.each(process)
            .into_iter()
            .map(move |binders| (binders.process(process), binders.expr(expr)))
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
            Statement::Multicom(items) => {
                Statement::Multicom(items.iter().flat_map(|item| self.messages(item)).collect())
            }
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
                self.expr(guard),
                self.block(then),
                self.block(otherwise),
            ),
            Statement::Choice(choice) => scope(self.choice(choice)),
            Statement::Members(binder, body) => {
                let others = (0..self.size)
                    .filter(|&index| *binder != INNER || Some(index) != self.index(OUTER));
                return others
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

    fn choice(&self, choice: &Choice) -> Block {
        let (p, value) = (self.process(choice.decider), self.expr(&choice.value));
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
            Form::For(label) => {
                let step = Expr::Assign(
                    "next".to_owned(),
                    Box::new(Expr::Successor(Box::new(variable("next")))),
                );
                let body = [
                    vec![declare("k", variable("next")), Statement::Local(p, step)],
                    branch(0),
                ]
                .concat();
                let guard = less(variable("next"), variable("limit"));
                vec![
                    declare("limit", value),
                    declare("next", Expr::Literal(0)),
                    repeat(label, guard, body),
                ]
            }
        }
    }
}

/// Runs `body` once, with a scope of its own.
fn scope(mut body: Block) -> Statement {
    body.push(Statement::Break(String::new()));
    Statement::Loop(String::new(), body)
}
