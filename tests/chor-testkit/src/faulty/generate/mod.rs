//! Random programs. All of them end, and have local code that rustc accepts. Most are projectable.

mod blocks;
mod control;
mod messages;
mod picks;

use fastrand::Rng;

use super::{Block, Code, Declaration, Manner, Program, Site, Statement, Tag};
use crate::model::{FAMILY, I, INNER, J, OUTER, Process};

pub fn program(seed: u64) -> Program {
    let mut rng = Rng::with_seed(seed);
    let family = rng.bool().then(|| rng.usize(1..4));
    let singles = rng.usize(2..5) - usize::from(family.is_some());
    let declare = |process| Declaration {
        process,
        is_fallible: process > 0 && rng.u8(..5) < 2,
        has_result: rng.u8(..5) == 0,
    };
    let cast: Vec<_> = (0..singles).chain(family.map(|_| FAMILY)).collect();
    let declarations = cast.iter().copied().map(declare).collect();
    let mut program = Program {
        declarations,
        family,
        body: Vec::new(),
    };
    let scope = Scope {
        cast,
        counters: (0..singles).collect(),
        depth: rng.usize(2..5),
        may_return: true,
        ..Scope::default()
    };
    let mut generator = Generator {
        program: &program,
        asides: rng.fork(),
        rng,
        tag: 0,
        streams: 0,
        budget: 30,
    };
    let mut body = generator.statements(&scope, 3);
    if family.is_some() && generator.one_in(3) {
        body.extend(generator.service(
            &Scope {
                depth: 2,
                ..scope.clone()
            },
            true,
        ));
    }
    body.push(generator.results(&scope));
    program.body = body;
    program
}

struct Generator<'p> {
    program: &'p Program,
    /// These three are put back to generate a branch once more.
    rng: Rng,
    tag: Tag,
    budget: usize,
    /// These two are not. They make what differs between such branches.
    asides: Rng,
    streams: Tag,
}

/// What may stand at some point.
#[derive(Clone, Default)]
struct Scope {
    /// Those who may have a step.
    cast: Vec<Process>,
    /// Those who know which of some branches this is, if all others have the same steps in each.
    knowing: Vec<Process>,
    /// Those who may change their `n`.
    counters: Vec<Process>,
    /// The loops that a jump may go to.
    loops: Vec<Tag>,
    /// The `def`s that may be called.
    defs: Vec<Def>,
    /// The binder of a `par for`.
    index: Option<Process>,
    /// The picker, if the family is meant to serve a loop around this. It is then not in the cast.
    served: Option<Process>,
    depth: usize,
    may_return: bool,
    is_in_a_try: bool,
    /// Whether that has a clause.
    is_timed: bool,
}

#[derive(Clone)]
struct Def {
    tag: Tag,
    loggers: Vec<Process>,
    may_return: bool,
}

impl Def {
    fn call(&self) -> Statement {
        Statement::Call(self.tag, self.loggers.clone())
    }
}

impl Generator<'_> {
    fn one_in(&mut self, count: u8) -> bool {
        self.rng.u8(..count) == 0
    }

    /// Whether to break a rule. The compiler must then refuse the program, or it must be right all the same.
    fn slips(&mut self) -> bool {
        self.one_in(10)
    }

    fn any(&mut self, processes: &[Process]) -> Process {
        *self.rng.choice(processes).unwrap()
    }

    fn some(&mut self, processes: &[Process]) -> Vec<Process> {
        processes
            .iter()
            .copied()
            .filter(|_| self.rng.bool())
            .collect()
    }

    fn is_fallible(&self, process: Process) -> bool {
        self.program.declaration(process).is_fallible
    }

    fn site(&mut self, scope: &Scope) -> Site {
        self.tag += 2;
        Site {
            tag: self.tag,
            index: scope.index,
        }
    }

    fn code(&mut self, process: Process, scope: &Scope) -> Code {
        let manner = match self.rng.u8(..12) {
            0..3 => Manner::Slow,
            3 | 4 if scope.is_in_a_try => Manner::Risky,
            3 if self.is_fallible(process) => Manner::Risky,
            5 if scope.is_timed => Manner::Stuck,
            _ => Manner::Plain,
        };
        Code(manner, self.site(scope))
    }

    /// One that is inside `scope`. It often leaves some out, who then skip it or must be told.
    fn block(&mut self, scope: &Scope) -> Block {
        let mut scope = scope.clone();
        scope.depth = scope.depth.saturating_sub(1);
        while scope.cast.len() > 2 && self.one_in(3) {
            scope.cast.remove(self.rng.usize(..scope.cast.len()));
        }
        let count = self.rng.usize(1..4);
        self.statements(&scope, count)
    }

    fn statements(&mut self, scope: &Scope, count: usize) -> Block {
        let (mut scope, mut block) = (scope.clone(), Vec::new());
        for _ in 0..count {
            if !scope.knowing.is_empty() && self.asides.u8(..4) == 0 {
                block.extend(self.aside(&scope));
            }
            if scope.depth > 0 && self.one_in(10) {
                block.extend(self.def(&mut scope));
            } else {
                block.push(self.statement(&scope));
            }
        }
        block
    }

    /// A statement for only this branch, among those who know of it.
    fn aside(&mut self, scope: &Scope) -> Option<Statement> {
        let mut scope = Scope {
            defs: Vec::new(),
            depth: scope.depth.min(1),
            ..scope.clone()
        };
        let knowing = std::mem::take(&mut scope.knowing);
        scope.cast.retain(|process| knowing.contains(process));
        self.streams += 1;
        let mut aside = Generator {
            program: self.program,
            rng: self.asides.fork(),
            tag: 1000 * self.streams,
            budget: 3,
            asides: self.asides.fork(),
            // The tags of its own asides are far from all others.
            streams: 1000 * self.streams,
        };
        (!scope.cast.is_empty()).then(|| aside.statement(&scope))
    }

    fn statement(&mut self, scope: &Scope) -> Statement {
        self.budget = self.budget.saturating_sub(1);
        let nests = scope.depth > 0 && self.budget > 0;
        let kinds = match nests {
            false => 9,
            true if scope.may_pick() => 30,
            true => 24,
        };
        let statement = match self.rng.u8(..kinds) {
            0 | 1 => None,
            2 => self.rng.choice(&scope.defs).map(Def::call),
            3..9 => self.group(scope),
            14 if scope.is_in_a_try => self.attempt(scope),
            9..14 => self.attempt(scope),
            14..17 => Some(self.par(scope)),
            17..20 => self.branches(scope),
            20..23 => self.repeat(scope),
            23 => self.members(scope),
            24..27 if scope.served.is_none() && (!scope.is_in_a_try || self.rng.bool()) => {
                self.service(scope, false)
            }
            _ => self.with(scope),
        };
        statement.unwrap_or_else(|| {
            let process = self.any(&scope.cast);
            let counts = self.rng.bool() && scope.counters.contains(&process);
            let Code(manner, site) = self.code(process, scope);
            Statement::Local(
                process,
                Code(if counts { Manner::Count } else { manner }, site),
            )
        })
    }
}

/// Those who log something in `block`, as they are called outside it, where the binders `bound` mean nothing.
fn loggers(block: &Block, bound: &[Process]) -> Vec<Process> {
    let all = |blocks: &[Block], bound: &[Process]| {
        blocks
            .iter()
            .flat_map(|block| loggers(block, bound))
            .collect::<Vec<_>>()
    };
    let own = |statement: &Statement| match statement {
        Statement::Local(process, _) => vec![*process],
        Statement::Group(messages, _) => messages.iter().flat_map(|it| [it.from, it.to]).collect(),
        Statement::Run(_, message) => vec![message.from, message.to],
        Statement::Choice(choice) => [vec![choice.decider], all(&choice.branches, &[])].concat(),
        Statement::Loop(_, body) => loggers(body, &[]),
        Statement::Return(results) => results.iter().map(|(process, _)| *process).collect(),
        Statement::Call(_, loggers) => loggers.clone(),
        Statement::Members(binder, body) => loggers(
            body,
            if *binder == OUTER {
                &[OUTER, INNER]
            } else {
                &[]
            },
        ),
        Statement::With(with) => {
            let bound = if with.binder == OUTER {
                &[OUTER, INNER][..]
            } else {
                &[]
            };
            [vec![with.picker], loggers(&with.body, bound)].concat()
        }
        Statement::Try(attempt) => {
            [attempt.marked.clone(), loggers(&attempt.handler, &[])].concat()
        }
        Statement::Par(par) => all(&par.blocks, if par.is_for { &[OUTER] } else { &[] }),
        Statement::Def(..) | Statement::Break(_) | Statement::Continue(_) => Vec::new(),
    };
    let outside = |process| {
        if [I, J].contains(&process) || bound.contains(&process) {
            FAMILY
        } else {
            process
        }
    };
    let mut loggers: Vec<_> = block.iter().flat_map(own).map(outside).collect();
    loggers.sort_unstable();
    loggers.dedup();
    loggers
}
