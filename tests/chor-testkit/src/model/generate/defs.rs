//! `def`s, and their last calls.

use super::Generator;
use crate::model::{Block, Choice, Expr, Form, Statement};

impl Generator {
    /// One or two `def`s that may call each other and those around them, and a call.
    pub(super) fn defs(&mut self, depth: u8) -> Block {
        let names: Vec<_> = (0..self.rng.u8(1..=2))
            .map(|_| format!("X{}", self.rng.u16(..500)))
            .collect();
        let outer = std::mem::replace(&mut self.recursive, names.clone());
        let loops = std::mem::take(&mut self.loops);
        let mut block = self.bodies(&names, depth);
        self.loops = loops;
        self.recursive = outer;
        let at = if self.chance(20) { 0 } else { block.len() };
        block.insert(at, Statement::Call(names[0].clone()));
        self.callable.extend(names);
        block
    }

    fn bodies(&mut self, names: &[String], depth: u8) -> Block {
        let def = |name: &String| {
            Statement::Def(name.clone(), self.scoped(|this| this.block(depth, true)))
        };
        names.iter().map(def).collect()
    }

    /// The end of a `def`: a call that is made while its decider has fuel.
    pub(super) fn recursion(&mut self, depth: u8) -> Statement {
        let decider = self.process();
        let mut again = vec![Statement::Call(
            self.rng.choice(&self.recursive).unwrap().clone(),
        )];
        if depth > 0 && self.chance(40) {
            // A nested `def`, which sees the variables of this one and may lead back to it.
            let name = format!("Y{}", self.rng.u16(..500));
            self.recursive.push(name.clone());
            again = self.bodies(std::slice::from_ref(&name), depth - 1);
            self.recursive.pop();
            again.push(Statement::Call(name));
        }
        let mut branches = [again, self.scoped(|this| this.block(0, false))];
        if self.always_infer {
            let (form, value, branches) = (Form::If, Expr::More, branches.into());
            return Statement::Choice(Choice {
                decider,
                form,
                value,
                notify: None,
                branches,
            });
        }
        self.tell(decider, &mut branches);
        let [then, otherwise] = branches;
        Statement::If(decider, Expr::More, then, otherwise)
    }
}
