//! The paper's σ, and the evaluation of expressions.

use super::world::{World, inputs, log, mix, odd, pick, rem, sum};
use super::{Expr, INPUTS};

/// The memory of one process. Variables form a stack, in which the last of a name counts.
#[derive(Clone, Debug)]
pub struct Memory {
    pub variables: Vec<(String, u32)>,
    pub world: World,
    pub result: Option<u32>,
}

impl Memory {
    pub fn initial(processes: usize, seed: u32) -> Vec<Self> {
        let memory = |process| {
            let [world, a, b] = inputs(seed, process);
            let variables = INPUTS.map(str::to_owned).into_iter().zip([a, b]).collect();
            Self {
                variables,
                world: World::new(world),
                result: None,
            }
        };
        (0..).take(processes).map(memory).collect()
    }

    pub fn cell(&mut self, name: &str) -> &mut u32 {
        let found = self.variables.iter_mut().rfind(|(other, _)| other == name);
        &mut found
            .unwrap_or_else(|| panic!("`{name}` is not in scope"))
            .1
    }

    pub fn store(&mut self, name: &str, value: u32, declares: bool) {
        if declares {
            self.variables.push((name.to_owned(), value));
        } else {
            *self.cell(name) = value;
        }
    }

    pub fn evaluate(&mut self, expr: &Expr) -> u32 {
        match expr {
            Expr::Literal(value) => *value,
            Expr::Variable(name) | Expr::Borrow(name) => *self.cell(name),
            Expr::Mix(a, b) => mix(self.evaluate(a), self.evaluate(b)),
            Expr::Slow(e) => self.evaluate(e),
            Expr::Odd(e) => odd(self.evaluate(e)).into(),
            Expr::Pick(e) => pick(self.evaluate(e)),
            Expr::Less(a, b) => (self.evaluate(a) < self.evaluate(b)).into(),
            Expr::Successor(e) => self.evaluate(e) + 1,
            Expr::Sum(a, b) => sum(self.evaluate(a), self.evaluate(b)),
            Expr::Rem(a, b) => rem(self.evaluate(a), self.evaluate(b)),
            Expr::Index(_) | Expr::Own(_) | Expr::Counter(_) | Expr::Fold(_) => {
                panic!("not expanded")
            }
            Expr::Draw => self.world.draw(),
            Expr::More => self.world.more().into(),
            Expr::Assign(name, e) => {
                *self.cell(name) = self.evaluate(e);
                0
            }
            Expr::Log(e) => {
                let value = self.evaluate(e);
                log(value, &mut self.world);
                0
            }
        }
    }
}

/// Variables that were declared on the way are gone by the end, so they do not count.
impl PartialEq for Memory {
    fn eq(&self, other: &Self) -> bool {
        let inputs = ..INPUTS.len();
        self.variables[inputs] == other.variables[inputs]
            && self.world == other.world
            && self.result == other.result
    }
}
