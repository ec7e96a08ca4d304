//! The paper's sequential semantics without the memory: it says whose step is next, and the
//! deciders tell it their choices.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crate::error::Site;
use crate::protocol::{
    Actor, Arrow, Block, Cast, Guard, Input, Instance, Loop, LoopForm, Role, Statement, With,
};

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

impl NextStep {
    fn shifted(mut self, by: usize) -> Self {
        self.processes.iter_mut().for_each(|process| *process += by);
        for Item { from, to, .. } in &mut self.items {
            for range in [from, to] {
                *range = range.start + by..range.end + by;
            }
        }
        self
    }
}

pub(super) struct Item {
    pub(super) site: Site,
    pub(super) from: Range<usize>,
    pub(super) to: Range<usize>,
}

/// What is left to do, innermost last.
enum Work {
    Block(Block),
    /// Messages that the user did not write.
    Group(Vec<&'static Arrow>),
    /// The same for the labels of a `with`, and for its index.
    Pick(&'static With),
    Index(&'static With),
    /// Local code, for these processes.
    Local(Site, Range<usize>),
    /// With the numbers that are left to count, and the dismissals that are its own.
    Loop(&'static Loop, Range<usize>, Vec<&'static Arrow>),
    /// The members that have yet to have their turn.
    Members(Actor, Range<usize>, Block),
    /// The bottom of a callee.
    Run,
}

/// The main choreography, or a callee.
struct Scope {
    instance: Instance,
    roles: Vec<Role>,
    /// For each declaration, the members that its `for` and `with` blocks are at.
    bound: Vec<[usize; 2]>,
    /// The shared values.
    values: BTreeMap<usize, u128>,
}

pub(super) struct Interpreter {
    /// The simulator's number for the first process.
    first: usize,
    stack: Vec<Work>,
    scope: Scope,
    callers: Vec<Scope>,
    /// The last one whose step was due, and which may wait for what that step finds.
    current: Option<&'static Statement>,
    idle: usize,
    /// Whether it has come to a statement that has no one order, or to a guard that fails.
    is_stuck: bool,
}

impl Scope {
    fn new(instance: Instance, roles: Vec<Role>) -> Self {
        let bound = vec![[0; 2]; roles.len()];
        Self {
            instance,
            roles,
            bound,
            values: BTreeMap::new(),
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

    fn evaluate(&self, guard: &Guard) -> Option<Range<usize>> {
        let inputs = guard.inputs.iter().map(|input| match input {
            Input::Value(number) => self.values.get(number).copied(),
            Input::Size(family) => Some(self.roles[*family].bits()),
        });
        (guard.evaluate)(&inputs.collect::<Option<Vec<_>>>()?)
    }

    /// Senders come first, so that their code runs in the order written.
    fn group<'a>(&self, arrows: impl IntoIterator<Item = &'a Arrow>) -> NextStep {
        let item = |arrow: &Arrow| Item {
            site: arrow.site,
            from: self.numbers(arrow.from),
            to: self.numbers(arrow.to),
        };
        let items: Vec<_> = arrows.into_iter().map(item).collect();
        let senders = items.iter().flat_map(|item| item.from.clone());
        let all = senders.chain(items.iter().flat_map(|item| item.to.clone()));
        let mut seen = BTreeSet::new();
        NextStep {
            site: items.first().map_or("", |first| first.site),
            processes: all.filter(|&process| seen.insert(process)).collect(),
            items,
        }
    }
}

impl Interpreter {
    pub(super) fn new(cast: &Cast, first: usize) -> Self {
        Self {
            first,
            stack: vec![Work::Block(cast.protocol.0.body)],
            scope: Scope::new(Instance::of(cast.protocol), cast.roles().to_vec()),
            callers: Vec::new(),
            current: None,
            idle: 0,
            is_stuck: false,
        }
    }

    /// Whether [`Self::next`] gave nothing because the choreography is over, and not stuck in a loop, or at a `try` or a `par`.
    pub(super) fn is_over(&self) -> bool {
        self.stack.is_empty() && !self.is_stuck
    }

    /// Goes on with the branch or the member at `position`.
    pub(super) fn choose(&mut self, position: usize) {
        match self.current {
            Some(Statement::Choice { branches, .. }) => {
                self.push(branches[position].body);
                let notices = branches[position].notices.iter();
                self.stack.push(Work::Group(notices.collect()));
            }
            Some(Statement::With(with)) => {
                let (family, level) = with.pick.to;
                self.scope.bound[family][level - 1] = position;
                self.push(with.body);
                let forwarded = with.forwarded.iter().rev();
                self.stack
                    .extend(forwarded.map(|arrow| Work::Group(vec![arrow])));
                self.stack.extend([Work::Index(with), Work::Pick(with)]);
            }
            _ => {}
        }
    }

    pub(super) fn share(&mut self, bits: u128) {
        if let Some(&Statement::Share(.., number)) = self.current {
            self.scope.values.insert(number, bits);
        }
    }

    pub(super) fn next(&mut self) -> Option<NextStep> {
        self.idle = 0;
        while self.idle < MAX_IDLE && !self.is_stuck {
            let work = self.stack.pop()?;
            let step = self.advance(work);
            if !step.processes.is_empty() {
                return Some(step.shifted(self.first));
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
            Work::Group(arrows) => return self.scope.group(arrows),
            Work::Pick(with) => return self.pick(&with.pick),
            Work::Index(with) => {
                let mut step = self.scope.group(with.indices);
                let member = self.scope.numbers(with.pick.to);
                step.processes.retain(|process| !member.contains(process));
                return step;
            }
            Work::Local(site, mut processes) => {
                if let Some(process) = processes.next() {
                    self.stack.push(Work::Local(site, processes));
                    return next_step(site, [process]);
                }
            }
            Work::Loop(repeated, mut counts, dismissals) => {
                if let LoopForm::Counted(numbers, _) = repeated.form {
                    let Some(count) = counts.next() else {
                        return self.scope.group(dismissals);
                    };
                    let values = numbers.iter().map(|&number| (number, count as u128));
                    self.scope.values.extend(values);
                }
                self.idle += 1;
                self.stack.push(Work::Loop(repeated, counts, dismissals));
                self.push(repeated.body);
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
        self.current = Some(statement);
        match *statement {
            Statement::Local(site, actor) | Statement::Share(site, actor, _) => {
                self.local(site, &[actor]);
            }
            Statement::Multicom(arrows) | Statement::Multisel(arrows) => {
                return self.scope.group(arrows);
            }
            Statement::Choice { site, decider, .. }
            | Statement::With(&With {
                pick:
                    Arrow {
                        site,
                        from: decider,
                        ..
                    },
                ..
            }) => {
                return next_step(site, self.scope.numbers(decider));
            }
            Statement::If(_, ref guard, blocks) => match self.scope.evaluate(guard) {
                Some(range) => self.push(blocks[usize::from(range.is_empty())]),
                None => self.is_stuck = true,
            },
            Statement::Tried(..) | Statement::Try(..) | Statement::Par(..) => self.is_stuck = true,
            Statement::Loop(repeated) => self.start(repeated),
            Statement::Members(_, actor, body) => {
                let members = self.scope.roles[actor.0].indices();
                self.stack.push(Work::Members(actor, members, body));
            }
            Statement::Jump { level, repeats, .. } => {
                let is_target =
                    |work: &Work| matches!(work, Work::Loop(own, ..) if own.level == level);
                let kept =
                    self.stack.iter().rposition(is_target).unwrap_or(0) + usize::from(repeats);
                let dismissals = self.unwind(kept);
                self.stack.extend(dismissals);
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
                let dismissals = self.unwind(self.bottom());
                self.local(site, results);
                self.stack.extend(dismissals);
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

    fn start(&mut self, repeated: &'static Loop) {
        let counts = match &repeated.form {
            LoopForm::Counted(_, guard) => self.scope.evaluate(guard),
            _ => Some(0..0),
        };
        self.is_stuck |= counts.is_none();
        let own = repeated
            .dismissals
            .iter()
            .filter(|arrow| !self.serves(arrow.to.0));
        let work = Work::Loop(repeated, counts.unwrap_or(0..0), own.collect());
        self.stack.push(work);
    }

    /// Whether `family` serves a loop that is running.
    fn serves(&self, family: usize) -> bool {
        self.stack[self.bottom()..].iter().any(|work| {
            matches!(work, Work::Loop(.., dismissals) if dismissals.iter().any(|arrow| arrow.to.0 == family))
        })
    }

    /// Unless the family serves a loop, all hear of a pick, but a member that the block around has bound.
    fn pick(&self, pick: &Arrow) -> NextStep {
        let (family, level) = pick.to;
        if self.serves(family) {
            return self.scope.group([pick]);
        }
        let mut step = self.scope.group([&Arrow {
            to: (family, 0),
            ..*pick
        }]);
        let (picker, outer) = (
            self.scope.numbers(pick.from),
            self.scope.numbers((family, 1)),
        );
        let is_told =
            |process: &usize| level == 1 || picker.contains(process) || !outer.contains(process);
        step.processes.retain(is_told);
        step
    }

    /// Where the work of the current choreography starts.
    fn bottom(&self) -> usize {
        let run = self
            .stack
            .iter()
            .rposition(|work| matches!(work, Work::Run));
        run.map_or(0, |position| position + 1)
    }

    /// Drops all work but the first `kept`, and gives the dismissals that are then due, the last first.
    fn unwind(&mut self, kept: usize) -> Vec<Work> {
        let dismiss = |work| match work {
            Work::Loop(.., dismissals) => Some(Work::Group(dismissals)),
            _ => None,
        };
        self.stack.drain(kept..).filter_map(dismiss).collect()
    }
}

fn next_step(site: Site, processes: impl IntoIterator<Item = usize>) -> NextStep {
    NextStep {
        site,
        processes: processes.into_iter().collect(),
        items: Vec::new(),
    }
}
