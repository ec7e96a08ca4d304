//! Twins: copies of a branch with small changes, which put merging to work.

use super::Generator;
use crate::model::{Block, Expr, Process, Statement};

impl Generator {
    /// A small change that may or may not leave `block` mergeable with what it was.
    pub(super) fn mutate(&mut self, block: &mut Block, decider: Process) {
        if block.is_empty() || self.always_infer {
            return;
        }
        let at = self.rng.usize(..block.len());
        let kind = self.rng.u8(..10);
        match &mut block[at] {
            Statement::If(_, _, then, otherwise) if kind < 8 => {
                let branch = if self.rng.bool() { then } else { otherwise };
                if kind < 3 {
                    let branch = branch.clone();
                    block.splice(at..=at, branch);
                } else if kind < 6 {
                    self.relabel(branch);
                } else {
                    self.mutate(branch, decider);
                }
            }
            Statement::Def(_, body) if kind < 8 => self.mutate(body, decider),
            Statement::With(with) if kind < 4 => self.mutate(&mut with.body, decider),
            Statement::Multicom(items) if kind < 4 => self.rng.shuffle(items),
            _ if kind < 8 => {
                let end = self.rng.usize(at..block.len());
                let inner = block[at..=end].to_vec();
                let guard = Expr::Odd(Box::new(Expr::Draw));
                block.splice(
                    at..=end,
                    [Statement::If(decider, guard, inner.clone(), inner)],
                );
            }
            _ if kind < 9 => block.insert(
                at,
                Statement::Local(decider, Expr::Log(Box::new(Expr::Draw))),
            ),
            _ => block[at] = self.scoped(|this| vec![this.simple()]).remove(0),
        }
    }

    /// Gives the leading selections a new label, after which anything may happen.
    fn relabel(&mut self, branch: &mut Block) {
        let mut leading = 0;
        while let Some(Statement::Multisel(selections)) = branch.get_mut(leading) {
            selections
                .iter_mut()
                .for_each(|selection| selection.label.push('N'));
            leading += 1;
        }
        branch.splice(leading..leading, self.scoped(|this| vec![this.simple()]));
    }
}
