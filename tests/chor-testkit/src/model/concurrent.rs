//! The paper's concurrent semantics.
//!
//! Its rules split groups, and swap neighbours that do not interfere, until an action stands first.
//! So an action can happen if it interferes with none before it, and it passes a conditional if it
//! can happen in both branches.

use fastrand::Rng;

use super::memory::Memory;
use super::resolve::Resolved;
use super::{Block, Communication, Expr, Process, Selection, Statement};

/// How many statements an action may pass. Recursion makes the term infinite.
const WINDOW: usize = 5;

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Communicate(Communication),
    Select(Selection),
    Let(Process, String, Expr),
    /// Local code, or a guard.
    Evaluate(Process, Expr),
    Result(Process, Expr),
}

#[derive(Clone)]
pub struct Configuration<'p> {
    program: &'p Resolved,
    term: Block,
    pub memory: Vec<Memory>,
}

impl<'p> Configuration<'p> {
    pub fn new(program: &'p Resolved, seed: u32) -> Self {
        let memory = Memory::initial(program.processes + 1, seed);
        Self {
            program,
            term: program.body.clone(),
            memory,
        }
    }

    /// Whether the term is structurally the paper's 0.
    pub fn is_done(&self) -> bool {
        let mut term = self.term.clone();
        while let Some((first, rest)) = term.split_first() {
            if !actions(first).is_empty() {
                return false;
            }
            term = self.unfold(first, rest);
        }
        true
    }

    /// The term that starts with `first`, which has no action of its own, without it.
    fn unfold(&self, first: &Statement, rest: &[Statement]) -> Block {
        let target = |label| {
            rest.iter()
                .position(|s| matches!(s, Statement::Loop(name, _) if name == label))
                .unwrap()
        };
        match first {
            Statement::Return(_) => Vec::new(),
            Statement::Call(name) => [&self.program.defs[name], rest].concat(),
            Statement::Loop(_, body) => [body, std::slice::from_ref(first), rest].concat(),
            Statement::Break(label) => rest[target(label) + 1..].to_vec(),
            Statement::Continue(label) => rest[target(label)..].to_vec(),
            _ => rest.to_vec(),
        }
    }

    /// Each action that can happen, and the term that it leaves.
    pub fn steps(&self) -> Vec<(Action, Block)> {
        self.steps_of(&self.term, &[], WINDOW)
    }

    #[must_use]
    pub fn after(&self, (action, term): (Action, Block)) -> Self {
        let mut memory = self.memory.clone();
        match &action {
            Action::Communicate(item) => {
                let value = memory[item.from].evaluate(&item.value);
                memory[item.to].store(&item.variable, value, item.declares);
            }
            Action::Let(process, name, value) => {
                let value = memory[*process].evaluate(value);
                memory[*process].store(name, value, true);
            }
            Action::Evaluate(process, expr) => drop(memory[*process].evaluate(expr)),
            Action::Result(process, value) => {
                memory[*process].result = Some(memory[*process].evaluate(value));
            }
            Action::Select(_) => {}
        }
        Self {
            program: self.program,
            term,
            memory,
        }
    }

    /// Runs to the end under a random schedule. Panics if it gets stuck.
    pub fn run(mut self, rng: &mut Rng) -> Vec<Memory> {
        while !self.is_done() {
            let step = rng.choice(self.steps());
            self = self.after(step.unwrap_or_else(|| panic!("stuck at {:?}", self.term)));
        }
        self.memory.truncate(self.program.processes);
        self.memory
    }

    /// Every complete sequence of actions.
    pub fn linearisations(&self) -> Vec<Vec<Action>> {
        if self.is_done() {
            return vec![Vec::new()];
        }
        let sequences = self.steps().into_iter().flat_map(|step| {
            let first = [step.0.clone()];
            let rests = self.after(step).linearisations().into_iter();
            rests.map(move |rest| [&first[..], &rest].concat())
        });
        sequences.collect()
    }

    fn steps_of(
        &self,
        term: &[Statement],
        before: &[Action],
        window: usize,
    ) -> Vec<(Action, Block)> {
        let Some((first, rest)) = term.split_first().filter(|_| window > 0) else {
            return Vec::new();
        };
        let own = actions(first);
        let window = window - usize::from(!own.is_empty() || !before.is_empty());
        if own.is_empty() {
            return self.steps_of(&self.unfold(first, rest), before, window);
        }
        let mut before = before.to_vec();
        let mut steps = Vec::new();
        for (index, action) in own.iter().enumerate() {
            if !before.iter().any(|earlier| interfere(earlier, action)) {
                steps.push((action.clone(), [&self.without(first, index), rest].concat()));
            }
            before.push(action.clone());
        }
        let inside = |block: &[Statement]| self.steps_of(&[block, rest].concat(), &before, window);
        match first {
            Statement::Return(_) => {}
            Statement::If(process, guard, then, otherwise) => {
                let others = inside(otherwise);
                for (action, then) in inside(then) {
                    if let Some((_, otherwise)) = others.iter().find(|(other, _)| *other == action)
                    {
                        let term = Statement::If(*process, guard.clone(), then, otherwise.clone());
                        steps.push((action, vec![term]));
                    }
                }
            }
            _ => {
                let kept = &term[..1];
                steps.extend(
                    inside(&[])
                        .into_iter()
                        .map(|(action, rest)| (action, [kept, &rest].concat())),
                );
            }
        }
        steps
    }

    /// What is left of `statement` after its action at `index`.
    fn without(&self, statement: &Statement, index: usize) -> Block {
        let mut statement = statement.clone();
        match &mut statement {
            Statement::Multicom(items) => drop(items.remove(index)),
            Statement::Multisel(items) => drop(items.remove(index)),
            Statement::Return(results) => drop(results.remove(index)),
            Statement::If(process, guard, then, otherwise) => {
                let value = self.memory[*process].clone().evaluate(guard);
                return if value == 0 { otherwise } else { then }.clone();
            }
            _ => return Vec::new(),
        }
        vec![statement]
    }
}

fn actions(statement: &Statement) -> Vec<Action> {
    match statement.clone() {
        Statement::Let(process, name, value) => vec![Action::Let(process, name, value)],
        Statement::Local(process, expr) | Statement::If(process, expr, ..) => {
            vec![Action::Evaluate(process, expr)]
        }
        Statement::Multicom(items) => items.into_iter().map(Action::Communicate).collect(),
        Statement::Multisel(items) => items.into_iter().map(Action::Select).collect(),
        Statement::Return(results) => results
            .into_iter()
            .map(|(p, e)| Action::Result(p, e))
            .collect(),
        _ => Vec::new(),
    }
}

/// The side conditions of the paper's rules for swapping, with `w` as one more variable.
fn interfere(a: &Action, b: &Action) -> bool {
    let one_way = |a: &Action, b: &Action| {
        let selected = matches!(a, Action::Select(s) if processes(b).contains(&s.to));
        let written = cells(a).into_iter().filter(|(.., writes)| *writes);
        selected
            || written
                .into_iter()
                .any(|(p, x, _)| cells(b).iter().any(|(q, y, _)| p == *q && x == *y))
    };
    let same_channel = matches!((a, b), (Action::Communicate(a), Action::Communicate(b)) if (a.from, a.to) == (b.from, b.to));
    same_channel || one_way(a, b) || one_way(b, a)
}

fn processes(action: &Action) -> [Process; 2] {
    match action {
        Action::Communicate(Communication { from, to, .. })
        | Action::Select(Selection { from, to, .. }) => [*from, *to],
        Action::Let(process, ..) | Action::Evaluate(process, _) | Action::Result(process, _) => {
            [*process; 2]
        }
    }
}

/// The cells that `action` touches, and whether it writes to each.
fn cells(action: &Action) -> Vec<(Process, String, bool)> {
    let (process, expr, target) = match action {
        Action::Communicate(item) => (item.from, &item.value, Some((item.to, &item.variable))),
        Action::Let(process, name, value) => (*process, value, Some((*process, name))),
        Action::Evaluate(process, expr) | Action::Result(process, expr) => (*process, expr, None),
        Action::Select(_) => return Vec::new(),
    };
    let mut cells: Vec<_> = target
        .into_iter()
        .map(|(p, name)| (p, name.clone(), true))
        .collect();
    expr.clone().visit(&mut |expr| match expr {
        Expr::Variable(name) | Expr::Borrow(name) => cells.push((process, name.clone(), false)),
        Expr::Assign(name, _) => cells.push((process, name.clone(), true)),
        Expr::Draw | Expr::More | Expr::Log(_) => cells.push((process, "w".to_owned(), true)),
        _ => {}
    });
    cells
}
