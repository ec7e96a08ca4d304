//! The paper's sequential semantics without the memory: it says whose step is next, and the
//! deciders tell it their choices.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::error::Site;
use crate::protocol::{Actor, Arrow, Block, Branch, Cast, Instance, Role, Statement};

/// So many rounds and calls in a row with no step in them are taken for a loop that has none.
const MAX_IDLE: usize = 1 << 20;

/// A step that is due.
#[derive(Default)]
pub(super) struct NextStep {
    pub(super) site: Site,
    /// In the order in which they run their code.
    pub(super) processes: Vec<usize>,
    /// The items, if it is a group.
    pub(super) items: Vec<Item>,
}

pub(super) struct Item {
    pub(super) site: Site,
    pub(super) from: Range<usize>,
    pub(super) to: Range<usize>,
}

/// What is left to do, innermost last.
enum Work {
    Block(Block),
    Notices(&'static [Arrow]),
    /// Local code, for these processes.
    Local(Site, Range<usize>),
    Loop(usize, Block),
    /// The members that have yet to have their turn.
    Members(Actor, Range<usize>, Block),
    /// The bottom of a callee.
    Run,
}

/// The main choreography, or a callee.
struct Scope {
    instance: Instance,
    roles: Vec<Role>,
    /// For each declaration, the members that its `for` blocks are at.
    bound: Vec<[usize; 2]>,
}

pub(super) struct Interpreter {
    stack: Vec<Work>,
    scope: Scope,
    callers: Vec<Scope>,
    /// Those of the choice that is being made.
    branches: &'static [Branch],
    idle: usize,
    /// Whether it has come to a statement that has no one order.
    is_stuck: bool,
}

impl Scope {
    fn new(instance: Instance, roles: Vec<Role>) -> Self {
        let bound = vec![[0; 2]; roles.len()];
        Self {
            instance,
            roles,
            bound,
        }
    }

    fn role(&self, (declaration, level): Actor) -> Role {
        match level {
            0 => self.roles[declaration],
            _ => self.roles[declaration].member(self.bound[declaration][level - 1]),
        }
    }

    fn numbers(&self, actor: Actor) -> Range<usize> {
        self.role(actor).numbers()
    }

    /// Senders come first, so that their code runs in the order written.
    fn group(&self, arrows: &[Arrow]) -> NextStep {
        let item = |arrow: &Arrow| Item {
            site: arrow.site,
            from: self.numbers(arrow.from),
            to: self.numbers(arrow.to),
        };
        let items: Vec<_> = arrows.iter().map(item).collect();
        let senders = items.iter().flat_map(|item| item.from.clone());
        let all = senders.chain(items.iter().flat_map(|item| item.to.clone()));
        let mut seen = BTreeSet::new();
        NextStep {
            site: arrows.first().map_or("", |first| first.site),
            processes: all.filter(|&process| seen.insert(process)).collect(),
            items,
        }
    }
}

impl Interpreter {
    pub(super) fn new(cast: &Cast) -> Self {
        Self {
            stack: vec![Work::Block(cast.protocol.0.body)],
            scope: Scope::new(Instance::of(cast.protocol), cast.roles().to_vec()),
            callers: Vec::new(),
            branches: &[],
            idle: 0,
            is_stuck: false,
        }
    }

    /// Whether [`Self::next`] gave nothing because the choreography is over, and not stuck in a loop, or at a `try` or a `par`.
    pub(super) fn is_over(&self) -> bool {
        self.stack.is_empty() && !self.is_stuck
    }

    pub(super) fn choose(&mut self, position: usize) {
        let branch = &self.branches[position];
        self.push(branch.body);
        self.stack.push(Work::Notices(branch.notices));
    }

    pub(super) fn next(&mut self) -> Option<NextStep> {
        self.idle = 0;
        while self.idle < MAX_IDLE && !self.is_stuck {
            let work = self.stack.pop()?;
            let step = self.advance(work);
            if !step.processes.is_empty() {
                return Some(step);
            }
        }
        None
    }

    /// An empty block is not pushed, so tail calls take no memory.
    fn push(&mut self, block: Block) {
        self.stack
            .extend((!block.is_empty()).then_some(Work::Block(block)));
    }

    fn advance(&mut self, work: Work) -> NextStep {
        match work {
            Work::Block([]) => {}
            Work::Block([first, rest @ ..]) => {
                self.push(rest);
                return self.statement(first);
            }
            Work::Notices(arrows) => return self.scope.group(arrows),
            Work::Local(site, mut processes) => {
                if let Some(process) = processes.next() {
                    self.stack.push(Work::Local(site, processes));
                    return next_step(site, [process]);
                }
            }
            Work::Loop(_, body) => {
                self.idle += 1;
                self.stack.push(work);
                self.push(body);
            }
            Work::Members(actor @ (family, level), mut members, body) => {
                let bound = &mut self.scope.bound[family];
                if let Some(member) = members.find(|&member| level == 1 || member != bound[0]) {
                    bound[level - 1] = member;
                    self.stack.push(Work::Members(actor, members, body));
                    self.push(body);
                }
            }
            Work::Run => {
                if let Some(caller) = self.callers.pop() {
                    self.scope = caller;
                }
            }
        }
        NextStep::default()
    }

    fn statement(&mut self, statement: &'static Statement) -> NextStep {
        match *statement {
            Statement::Local(site, actor) => self.local(site, &[actor]),
            Statement::Multicom(arrows) | Statement::Multisel(arrows) => {
                return self.scope.group(arrows);
            }
            Statement::Choice {
                site,
                decider,
                branches,
                ..
            } => {
                self.branches = branches;
                return next_step(site, self.scope.numbers(decider));
            }
            Statement::Tried(..) | Statement::Try(..) | Statement::Par(..) => self.is_stuck = true,
            Statement::Loop { level, body, .. } => self.stack.push(Work::Loop(level, body)),
            Statement::Members(_, actor, body) => {
                let members = self.scope.roles[actor.0].indices();
                self.stack.push(Work::Members(actor, members, body));
            }
            Statement::Jump { level, repeats, .. } => {
                self.unwind(|work| matches!(work, Work::Loop(own, _) if *own == level));
                self.stack.pop_if(|_| !repeats);
            }
            Statement::Call(def) => {
                self.idle += 1;
                self.push(self.scope.instance.description().defs[def].1);
            }
            Statement::Run(site, callee, parts) => {
                let step = next_step(
                    site,
                    parts.iter().flat_map(|&part| self.scope.numbers(part)),
                );
                // With nobody in it, it does not run, and need not even end.
                if !step.processes.is_empty() {
                    let roles = parts.iter().map(|&part| self.scope.role(part)).collect();
                    let callee = Scope::new(self.scope.instance.resolve(callee), roles);
                    self.callers
                        .push(std::mem::replace(&mut self.scope, callee));
                    self.stack.push(Work::Run);
                    self.push(self.scope.instance.description().body);
                }
                return step;
            }
            Statement::Return(site, results) => {
                self.unwind(|work| matches!(work, Work::Run));
                self.local(site, results);
            }
        }
        NextStep::default()
    }

    fn local(&mut self, site: Site, actors: &[Actor]) {
        let stack = actors
            .iter()
            .rev()
            .map(|&actor| Work::Local(site, self.scope.numbers(actor)));
        self.stack.extend(stack);
    }

    /// Drops all above the innermost work that is `wanted`, or all.
    fn unwind(&mut self, wanted: impl Fn(&Work) -> bool) {
        let found = self.stack.iter().rposition(wanted);
        self.stack
            .truncate(found.map_or(0, |position| position + 1));
    }
}

fn next_step(site: Site, processes: impl IntoIterator<Item = usize>) -> NextStep {
    NextStep {
        site,
        processes: processes.into_iter().collect(),
        items: Vec::new(),
    }
}
