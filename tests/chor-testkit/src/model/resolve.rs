//! Gives each declaration a name of its own, so that the semantics of choreographies need no scopes.

use std::collections::HashMap;

use super::binders::Binders;
use super::{Block, Expr, INPUTS, Process, Program, Statement};

pub struct Resolved {
    /// This is also the number of [`NOBODY`](super::NOBODY), who comes after them.
    pub processes: usize,
    pub body: Block,
    pub defs: HashMap<String, Block>,
}

/// `None` if the program uses a name that is not in scope.
pub fn resolve(program: &Program) -> Option<Resolved> {
    let processes = Binders::new(program).count();
    let inputs = (0..processes).flat_map(|p| INPUTS.map(|x| (Some(p), x.to_owned(), x.to_owned())));
    let mut resolver = Resolver {
        scope: inputs.collect(),
        count: 0,
        defs: HashMap::new(),
        sound: true,
    };
    let body = resolver.block(Binders::new(program).block(&program.body));
    resolver.sound.then_some(Resolved {
        processes,
        body,
        defs: resolver.defs,
    })
}

struct Resolver {
    /// The owner of each name, which is no process for a `def`, the name, and its new name.
    scope: Vec<(Option<Process>, String, String)>,
    count: usize,
    defs: HashMap<String, Block>,
    sound: bool,
}

impl Resolver {
    fn block(&mut self, mut block: Block) -> Block {
        let outer = self.scope.len();
        for statement in &mut block {
            if let Statement::Def(name, _) = statement {
                self.declare(None, name);
            }
        }
        block.retain_mut(|statement| {
            self.statement(statement);
            !matches!(statement, Statement::Def(..))
        });
        self.scope.truncate(outer);
        block
    }

    fn statement(&mut self, statement: &mut Statement) {
        match statement {
            Statement::Let(process, name, value) => {
                self.expr(*process, value);
                self.declare(Some(*process), name);
            }
            Statement::Local(process, expr) => self.expr(*process, expr),
            Statement::Multicom(items) => {
                for item in items.iter_mut() {
                    self.expr(item.from, &mut item.value);
                }
                for item in items {
                    if item.declares {
                        self.declare(Some(item.to), &mut item.variable);
                    } else {
                        self.find(Some(item.to), &mut item.variable);
                    }
                }
            }
            Statement::Multisel(_) | Statement::Break(_) | Statement::Continue(_) => {}
            Statement::Loop(_, body) => *body = self.block(body.clone()),
            Statement::Choice(_)
            | Statement::Members(..)
            | Statement::With(_)
            | Statement::Share(..) => panic!("not expanded"),
            Statement::If(process, guard, then, otherwise) => {
                self.expr(*process, guard);
                *then = self.block(then.clone());
                *otherwise = self.block(otherwise.clone());
            }
            Statement::Def(name, body) => {
                let body = self.block(body.clone());
                self.defs.insert(name.clone(), body);
            }
            Statement::Call(name) => self.find(None, name),
            Statement::Return(results) => {
                results
                    .iter_mut()
                    .for_each(|(process, value)| self.expr(*process, value));
            }
        }
    }

    fn expr(&mut self, process: Process, expr: &mut Expr) {
        expr.visit(&mut |expr| {
            if let Expr::Variable(name) | Expr::Borrow(name) | Expr::Assign(name, _) = expr {
                self.find(Some(process), name);
            }
        });
    }

    fn declare(&mut self, owner: Option<Process>, name: &mut String) {
        self.count += 1;
        let unique = format!("{name}#{}", self.count);
        self.scope
            .push((owner, std::mem::replace(name, unique.clone()), unique));
    }

    fn find(&mut self, owner: Option<Process>, name: &mut String) {
        match self
            .scope
            .iter()
            .rfind(|(o, n, _)| *o == owner && n == name)
        {
            Some((.., unique)) => name.clone_from(unique),
            None => self.sound = false,
        }
    }
}
