//! Random choreographies. Many are unprojectable or ill-formed by a small margin, so that the
//! compiler's refusals are tested along with what it accepts.

mod defs;
mod extended;
mod messages;
mod mutate;
mod picks;
mod shared;

use fastrand::Rng;

use self::shared::Shared;
use super::{
    Block, Expr, FAMILY, Form, INPUTS, J, Process, Program, SECOND, Selection, Statement,
    binder_of, family_of,
};

/// Even seeds keep to the paper's calculus.
pub fn program(seed: u64) -> Program {
    generate(seed, false, false)
}

/// A program whose every choice has `notify _`.
pub fn inferring(seed: u64) -> Program {
    generate(seed | 1, true, false)
}

/// A program with one or two families, `with` and `share`. For odd seeds every choice has `notify _`, and all hold
/// every shared value.
pub fn picking(seed: u64) -> Program {
    generate(seed, seed % 2 == 1, true)
}

fn generate(seed: u64, always_infer: bool, picking: bool) -> Program {
    let mut rng = Rng::with_seed(seed);
    let extended = picking || seed % 2 == 1;
    let families: Vec<_> = if picking {
        let count = rng.usize(1..=2);
        (0..count)
            .map(|_| rng.choice([0, 1, 2, 2, 3, 3, 3]).unwrap())
            .collect()
    } else {
        Vec::from_iter((extended && rng.bool()).then(|| rng.usize(..4)))
    };
    let singles = rng.usize(2..=4 - usize::from(!families.is_empty()));
    let sizes: Vec<_> = [FAMILY, SECOND].into_iter().zip(families.clone()).collect();
    let declared: Vec<_> = (0..singles)
        .chain(sizes.iter().map(|(family, _)| *family))
        .collect();
    let results: Vec<_> = declared.iter().map(|_| rng.u8(..4) == 0).collect();
    let mut generator = Generator {
        variables: declared
            .iter()
            .flat_map(|&p| INPUTS.map(|name| (p, name)))
            .collect(),
        with_result: declared
            .iter()
            .zip(&results)
            .filter(|(_, result)| **result)
            .map(|(p, _)| *p)
            .collect(),
        rng,
        extended,
        always_infer,
        picking,
        singles,
        sizes,
        budget: 12,
        shared: Vec::new(),
        served: Vec::new(),
        binders: Vec::new(),
        loops: Vec::new(),
        callable: Vec::new(),
        recursive: Vec::new(),
    };
    let mut body = Vec::new();
    if picking && generator.rng.bool() {
        body.extend(generator.share().unwrap_or_default());
    }
    body.extend(generator.block(3, false));
    for process in declared {
        if generator.rng.bool() {
            body.push(Statement::Local(
                process,
                Expr::Log(Box::new(generator.pure(process))),
            ));
        }
    }
    if picking && generator.chance(15) {
        body.extend(generator.last_service());
    }
    body.push(generator.exit());
    Program {
        results,
        families,
        body,
    }
}

struct Generator {
    rng: Rng,
    extended: bool,
    always_infer: bool,
    picking: bool,
    singles: usize,
    /// Each family, with its size.
    sizes: Vec<(Process, usize)>,
    /// How many more statements of a picking program may have blocks. Long ones are seldom accepted.
    budget: u8,
    /// The shared values in scope, the latest last.
    shared: Vec<Shared>,
    /// The families that are meant to serve a loop around what is being made, each with its picker.
    served: Vec<(Process, Process)>,
    with_result: Vec<Process>,
    variables: Vec<(Process, &'static str)>,
    /// The binders of the blocks, and the labels of the loops, around what is being made.
    binders: Vec<Process>,
    loops: Vec<String>,
    /// The `def`s that may be called anywhere, and those that may be called only last.
    callable: Vec<String>,
    recursive: Vec<String>,
}

impl Generator {
    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn any<T: Copy>(&mut self, items: &[T]) -> T {
        *self.rng.choice(items).unwrap()
    }

    /// The depth that the budget leaves for one more statement.
    fn spend(&mut self, depth: u8) -> u8 {
        self.budget = self.budget.saturating_sub(depth.min(1));
        depth.min(self.budget)
    }

    /// The families that no block around has a member of.
    fn unbound(&self) -> Vec<Process> {
        let is_bound = |family| self.binders.iter().any(|&it| family_of(it) == Some(family));
        let families = self.sizes.iter().map(|(family, _)| *family);
        families.filter(|&family| !is_bound(family)).collect()
    }

    /// Those that may act as a whole.
    fn free(&self) -> Vec<Process> {
        let mut families = self.unbound();
        families.retain(|family| self.served.iter().all(|(served, _)| served != family));
        families
    }

    /// A process or a member.
    fn process(&mut self) -> Process {
        self.others(FAMILY)[0]
    }

    fn others(&mut self, process: Process) -> Vec<Process> {
        let all = (0..self.singles).chain(self.binders.iter().copied());
        let mut others: Vec<_> = all.filter(|&other| other != process).collect();
        self.rng.shuffle(&mut others);
        others
    }

    /// All whom `decider` could tell, with the families last.
    fn listeners(&mut self, decider: Process) -> Vec<Process> {
        [self.others(decider), self.free()].concat()
    }

    fn variable(&mut self, process: Process) -> String {
        let sees = |owner: Process| owner == process || Some(owner) == family_of(process);
        let own: Vec<_> = self
            .variables
            .iter()
            .filter(|(owner, _)| sees(*owner))
            .collect();
        self.rng.choice(own).unwrap().1.to_owned()
    }

    fn pure(&mut self, process: Process) -> Expr {
        if self.picking
            && self.chance(30)
            && let Some(expr) = self.known_to(process)
        {
            return expr;
        }
        match self.rng.u8(..6) {
            0 if !self.sizes.is_empty() => {
                Expr::Index(self.rng.choice(&self.binders).copied().unwrap_or(FAMILY))
            }
            0 => Expr::Literal(self.rng.u32(..4)),
            1 | 2 => Expr::Mix(
                Box::new(self.pure(process)),
                Box::new(Expr::Variable(self.variable(process))),
            ),
            _ => Expr::Variable(self.variable(process)),
        }
    }

    fn value(&mut self, process: Process) -> Expr {
        if self.chance(25) {
            Expr::Draw
        } else {
            self.pure(process)
        }
    }

    fn scoped(&mut self, generate: impl FnOnce(&mut Self) -> Block) -> Block {
        let (variables, callable) = (self.variables.len(), self.callable.len());
        let shared = self.shared.len();
        let block = generate(self);
        self.shared.truncate(shared);
        self.variables.truncate(variables);
        self.callable.truncate(callable);
        block
    }

    /// `tail` says that nothing follows in the enclosing `def`.
    fn block(&mut self, depth: u8, tail: bool) -> Block {
        let mut block = Vec::new();
        for _ in 0..self.rng.u8(depth / 2..=depth + 1) {
            let depth = if self.picking {
                self.spend(depth)
            } else {
                depth
            };
            if self.picking
                && self.chance(60)
                && let Some(statements) = self.picks(depth)
            {
                block.extend(statements);
                continue;
            }
            match self.rng.u8(..100) {
                0..25 if depth > 0 => block.push(self.conditional(depth - 1, false)),
                25..35 if depth > 0 => block.extend(self.defs(depth - 1)),
                35..40 => block.extend(
                    self.rng
                        .choice(&self.callable)
                        .cloned()
                        .map(Statement::Call),
                ),
                40..70 if self.extended && depth > 0 => block.extend(self.extended(depth - 1)),
                _ => block.push(self.simple()),
            }
        }
        if tail && self.chance(70) {
            block.push(self.recursion(depth));
        } else if self.chance(30)
            && let Some(jump) = self.jump()
        {
            block.push(jump);
        } else if depth < 3 && self.binders.is_empty() && self.chance(8) {
            block.push(self.exit());
        }
        block
    }

    fn simple(&mut self) -> Statement {
        let process = match self.free()[..] {
            [family] if self.chance(20) => family,
            [first, second] if self.chance(20) => self.any(&[first, second]),
            _ => self.process(),
        };
        match self.rng.u8(..10) {
            0 | 1 => {
                let (value, name) = (
                    self.value(process),
                    self.rng.choice(["a", "t", "u"]).unwrap(),
                );
                self.variables.push((process, name));
                Statement::Let(process, name.to_owned(), value)
            }
            2 => Statement::Local(
                process,
                Expr::Assign(self.variable(process), Box::new(self.value(process))),
            ),
            3 | 4 => Statement::Local(process, Expr::Log(Box::new(self.value(process)))),
            _ => self.multicom(),
        }
    }

    fn exit(&mut self) -> Statement {
        let with_result = self.with_result.clone();
        Statement::Return(
            with_result
                .into_iter()
                .map(|p| (p, self.value(p)))
                .collect(),
        )
    }

    fn conditional(&mut self, depth: u8, tail: bool) -> Statement {
        if self.always_infer || (self.extended && self.chance(50)) {
            return self.choice(Form::If, depth);
        }
        let decider = self.process();
        let guard = Expr::Odd(Box::new(self.value(decider)));
        if self.chance(25) && !tail {
            let (mut prefix, shared) = (self.scoped(|this| this.block(0, false)), self.chance(50));
            let mut rest = self.scoped(|this| this.block(1, false));
            if self.chance(30) {
                // A variable that is gone sooner in one branch, and hides one that is used later.
                let other = self.others(decider)[0];
                prefix.push(Statement::Let(other, "a".to_owned(), Expr::Literal(7)));
                rest.insert(
                    0,
                    Statement::Local(other, Expr::Log(Box::new(Expr::Variable("a".to_owned())))),
                );
            }
            let [then, otherwise] = [(); 2].map(|()| {
                let rest = if shared {
                    rest.clone()
                } else {
                    self.scoped(|this| this.block(1, false))
                };
                [self.tree(decider, &prefix, shared, 2), rest].concat()
            });
            return Statement::If(decider, guard, then, otherwise);
        }
        let then = self.scoped(|this| this.block(depth, tail));
        if self.chance(45) {
            let mut twin = then.clone();
            for _ in 0..self.rng.u8(..3) {
                self.mutate(&mut twin, decider);
            }
            let mut branches = [then, twin];
            if self.chance(50) && !tail {
                // A late selection, after what the branches have in common.
                let mut rests = [(); 2].map(|()| self.scoped(|this| this.block(depth, false)));
                self.tell(decider, &mut rests);
                branches
                    .iter_mut()
                    .zip(rests)
                    .for_each(|(branch, rest)| branch.extend(rest));
            }
            let [then, otherwise] = branches;
            return Statement::If(decider, guard, then, otherwise);
        }
        let mut branches = [then, self.scoped(|this| this.block(depth, tail))];
        self.tell(decider, &mut branches);
        let [then, otherwise] = branches;
        Statement::If(decider, guard, then, otherwise)
    }

    /// Nested conditionals that tell the others only at their leaves, and after `prefix`.
    fn tree(&mut self, decider: Process, prefix: &Block, few_labels: bool, depth: u8) -> Block {
        if depth > 0 && self.chance(60) {
            let [then, otherwise] =
                [(); 2].map(|()| self.tree(decider, prefix, few_labels, depth - 1));
            return vec![Statement::If(
                decider,
                Expr::Odd(Box::new(Expr::Draw)),
                then,
                otherwise,
            )];
        }
        let label = format!("T{}", self.rng.u8(..if few_labels { 3 } else { 200 }));
        let selections = self.listeners(decider).into_iter().map(|to| Selection {
            from: decider,
            to: target(to),
            label: label.clone(),
        });
        let mut leaf = prefix.clone();
        leaf.push(Statement::Multisel(selections.collect()));
        if !few_labels {
            leaf.extend(self.scoped(|this| this.block(0, false)));
        }
        leaf
    }

    /// Starts both branches with selections: at once, one by one or by relay, and mostly for all.
    fn tell(&mut self, decider: Process, branches: &mut [Block; 2]) {
        let mut targets = self.listeners(decider);
        if self.chance(20) {
            targets.pop();
        }
        let style = self.rng.u8(..3);
        let mut labels = ["L", "M", "R"];
        self.rng.shuffle(&mut labels);
        for (branch, label) in branches.iter_mut().zip(labels) {
            let senders = std::iter::once(decider).chain(targets.iter().copied());
            let selections = senders.zip(&targets).map(|(relay, &to)| Selection {
                from: if style == 0 { relay } else { decider },
                to: target(to),
                label: label.to_owned(),
            });
            let statements = match style {
                1 => vec![Statement::Multisel(selections.collect())],
                _ => selections
                    .map(|selection| Statement::Multisel(vec![selection]))
                    .collect(),
            };
            branch.splice(..0, statements);
        }
    }
}

/// A selection reaches a family through a comprehension.
fn target(listener: Process) -> Process {
    if family_of(listener) == Some(listener) {
        binder_of(listener, J)
    } else {
        listener
    }
}
