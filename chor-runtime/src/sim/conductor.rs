//! The paper's sequential semantics without the memory: it says whose step is next, and the
//! deciders tell it their choices.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::cast::{Cast, Role};
use crate::error::Site;
use crate::protocol::Protocol;
use crate::script::{Actor, Arrow, Block, Branch, Statement};

/// So many rounds and calls in a row with no step in them are taken for a loop that has none.
const MAX_IDLE: usize = 1 << 20;

/// A step that is due.
#[derive(Default)]
pub(super) struct Cue {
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
enum Frame {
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
    protocol: &'static Protocol,
    roles: Vec<Role>,
    /// For each declaration, the members that its `for` blocks are at.
    seats: Vec<[usize; 2]>,
}

pub(super) struct Conductor {
    frames: Vec<Frame>,
    scope: Scope,
    callers: Vec<Scope>,
    /// Those of the choice that is being made.
    branches: &'static [Branch],
    idle: usize,
}

impl Scope {
    fn new(protocol: &'static Protocol, roles: Vec<Role>) -> Self {
        let seats = vec![[0; 2]; roles.len()];
        Self {
            protocol,
            roles,
            seats,
        }
    }

    fn role(&self, (declaration, seat): Actor) -> Role {
        match seat {
            0 => self.roles[declaration],
            _ => self.roles[declaration].member(self.seats[declaration][seat - 1]),
        }
    }

    fn numbers(&self, actor: Actor) -> Range<usize> {
        self.role(actor).numbers()
    }

    /// Senders come first, so that their code runs in the order written.
    fn group(&self, arrows: &[Arrow]) -> Cue {
        let item = |arrow: &Arrow| Item {
            site: arrow.site,
            from: self.numbers(arrow.from),
            to: self.numbers(arrow.to),
        };
        let items: Vec<_> = arrows.iter().map(item).collect();
        let senders = items.iter().flat_map(|item| item.from.clone());
        let all = senders.chain(items.iter().flat_map(|item| item.to.clone()));
        let mut seen = BTreeSet::new();
        Cue {
            site: arrows.first().map_or("", |first| first.site),
            processes: all.filter(|&process| seen.insert(process)).collect(),
            items,
        }
    }
}

impl Conductor {
    pub(super) fn new(cast: &Cast) -> Self {
        Self {
            frames: vec![Frame::Block(cast.protocol.0.body)],
            scope: Scope::new(cast.protocol, cast.roles().to_vec()),
            callers: Vec::new(),
            branches: &[],
            idle: 0,
        }
    }

    /// Whether [`Self::next`] gave nothing because the choreography is over, and not stuck in a loop.
    pub(super) fn is_over(&self) -> bool {
        self.frames.is_empty()
    }

    pub(super) fn choose(&mut self, position: usize) {
        let branch = &self.branches[position];
        self.push(branch.body);
        self.frames.push(Frame::Notices(branch.notices));
    }

    pub(super) fn next(&mut self) -> Option<Cue> {
        self.idle = 0;
        while self.idle < MAX_IDLE {
            let frame = self.frames.pop()?;
            let cue = self.advance(frame);
            if !cue.processes.is_empty() {
                return Some(cue);
            }
        }
        None
    }

    /// An empty block takes no frame, so tail calls take no memory.
    fn push(&mut self, block: Block) {
        self.frames
            .extend((!block.is_empty()).then_some(Frame::Block(block)));
    }

    fn advance(&mut self, frame: Frame) -> Cue {
        match frame {
            Frame::Block([]) => {}
            Frame::Block([first, rest @ ..]) => {
                self.push(rest);
                return self.statement(first);
            }
            Frame::Notices(arrows) => return self.scope.group(arrows),
            Frame::Local(site, mut processes) => {
                if let Some(process) = processes.next() {
                    self.frames.push(Frame::Local(site, processes));
                    return cue(site, [process]);
                }
            }
            Frame::Loop(_, body) => {
                self.idle += 1;
                self.frames.push(frame);
                self.push(body);
            }
            Frame::Members(actor @ (family, seat), mut members, body) => {
                let seats = &mut self.scope.seats[family];
                if let Some(member) = members.find(|&member| seat == 1 || member != seats[0]) {
                    seats[seat - 1] = member;
                    self.frames.push(Frame::Members(actor, members, body));
                    self.push(body);
                }
            }
            Frame::Run => {
                if let Some(caller) = self.callers.pop() {
                    self.scope = caller;
                }
            }
        }
        Cue::default()
    }

    fn statement(&mut self, statement: &'static Statement) -> Cue {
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
                return cue(site, self.scope.numbers(decider));
            }
            Statement::Loop { level, body, .. } => self.frames.push(Frame::Loop(level, body)),
            Statement::Members(_, actor, body) => {
                let members = self.scope.roles[actor.0].indices();
                self.frames.push(Frame::Members(actor, members, body));
            }
            Statement::Jump { level, repeats, .. } => {
                self.unwind(|frame| matches!(frame, Frame::Loop(own, _) if *own == level));
                self.frames.pop_if(|_| !repeats);
            }
            Statement::Call(def) => {
                self.idle += 1;
                self.push(self.scope.protocol.0.defs[def].1);
            }
            Statement::Run(site, callee, parts) => {
                let cue = cue(
                    site,
                    parts.iter().flat_map(|&part| self.scope.numbers(part)),
                );
                // With nobody in it, it does not run, and need not even end.
                if !cue.processes.is_empty() {
                    let roles = parts.iter().map(|&part| self.scope.role(part)).collect();
                    self.callers.push(std::mem::replace(
                        &mut self.scope,
                        Scope::new(callee(), roles),
                    ));
                    self.frames.push(Frame::Run);
                    self.push(callee().0.body);
                }
                return cue;
            }
            Statement::Return(site, results) => {
                self.unwind(|frame| matches!(frame, Frame::Run));
                self.local(site, results);
            }
        }
        Cue::default()
    }

    fn local(&mut self, site: Site, actors: &[Actor]) {
        let frames = actors
            .iter()
            .rev()
            .map(|&actor| Frame::Local(site, self.scope.numbers(actor)));
        self.frames.extend(frames);
    }

    /// Drops the frames above the innermost that is `wanted`, or all.
    fn unwind(&mut self, wanted: impl Fn(&Frame) -> bool) {
        let found = self.frames.iter().rposition(wanted);
        self.frames
            .truncate(found.map_or(0, |position| position + 1));
    }
}

fn cue(site: Site, processes: impl IntoIterator<Item = usize>) -> Cue {
    Cue {
        site,
        processes: processes.into_iter().collect(),
        items: Vec::new(),
    }
}
