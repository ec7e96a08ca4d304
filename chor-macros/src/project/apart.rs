//! Which local code may have a step of another process directly before it, in the sequential
//! reading. Only there must an endpoint be able to wait for a sequential simulator.

use std::collections::HashSet;

use crate::choreography::{Block, Choreography, Expr, Guard, Kind, Seat, Summary, Told, Who};

/// That code of one process, by its addresses.
#[derive(Default)]
pub struct Apart(HashSet<*const Expr>);

impl Apart {
    pub fn contains(&self, expr: &Expr) -> bool {
        self.0.contains(&std::ptr::from_ref(expr))
    }

    /// Code that stands for other code, with which it was `merged`, is apart if that is.
    pub(super) fn follow(&mut self, merged: &[[&Expr; 2]]) {
        let mut before = None;
        while before.replace(self.0.len()) != Some(self.0.len()) {
            for &[kept, other] in merged {
                if self.contains(other) {
                    self.0.insert(kept);
                }
            }
        }
    }
}

/// What is known of the step before some point.
#[derive(Clone, Copy, PartialEq)]
enum Last {
    /// No path leads here, so far.
    Unreached,
    /// It is local code of this one process.
    Of(Who),
    Any,
}

impl Last {
    fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Unreached, last) | (last, Self::Unreached) => last,
            _ if self == other => self,
            _ => Self::Any,
        }
    }
}

struct Search<'c> {
    choreography: &'c Choreography,
    told: &'c Told,
    /// For each `def`, at its start and at its end.
    defs: Vec<[Last; 2]>,
    apart: Vec<Apart>,
    has_picks: bool,
}

/// One for each process.
pub fn find(choreography: &Choreography, told: &Told) -> Vec<Apart> {
    let processes = choreography.header.processes.iter();
    let mut search = Search {
        choreography,
        told,
        defs: vec![[Last::Unreached; 2]; choreography.defs.len()],
        has_picks: !Summary::with_calls(&choreography.body, &choreography.defs)
            .picked
            .is_empty(),
        apart: processes.map(|_| Apart::default()).collect(),
    };
    // Each entry of `defs` changes at most twice.
    loop {
        let before = search.defs.clone();
        search.block(&choreography.body, Last::Any);
        for (id, def) in choreography.defs.iter().enumerate() {
            search.defs[id][1] = search.block(&def.body, search.defs[id][0]);
        }
        if search.defs == before {
            return search.apart;
        }
    }
}

impl<'c> Search<'c> {
    fn step(&mut self, last: Last, expr: &'c Expr) -> Last {
        let is_family = self.choreography.header.processes[expr.who.process].is_family;
        let is_one = !is_family || expr.who.seat != Seat::All;
        match last {
            Last::Unreached => return last,
            Last::Of(who) if who == expr.who => {}
            _ => drop(self.apart[expr.who.process].0.insert(expr)),
        }
        if is_one {
            Last::Of(expr.who)
        } else {
            Last::Any
        }
    }

    /// A step of several processes, of which only the first can follow its own.
    fn group(&mut self, last: Last, code: impl Iterator<Item = &'c Expr>) -> Last {
        if last == Last::Unreached {
            return last;
        }
        for (position, expr) in code.enumerate() {
            self.step(if position == 0 { last } else { Last::Any }, expr);
        }
        Last::Any
    }

    fn unordered(&mut self, last: Last, blocks: impl IntoIterator<Item = &'c Block>) -> Last {
        let start = self.group(last, std::iter::empty());
        for block in blocks {
            self.block(block, start);
        }
        start
    }

    fn block(&mut self, block: &'c Block, mut last: Last) -> Last {
        for statement in block {
            last = match &statement.kind {
                Kind::Let(declaration) => {
                    let value = declaration.value.as_ref();
                    value.map_or(last, |value| self.step(last, value))
                }
                Kind::Local(expr) => self.step(last, expr),
                Kind::Multicom(items) => self.group(last, items.iter().map(|item| &item.value)),
                Kind::Multisel(_) | Kind::Broken => self.group(last, std::iter::empty()),
                Kind::Run(run) => self.group(last, run.parts.iter().map(|part| &part.arguments)),
                Kind::Return(results) => {
                    // A dismissal may come first.
                    let start = if self.has_picks {
                        self.group(last, std::iter::empty())
                    } else {
                        last
                    };
                    self.group(start, results.iter());
                    Last::Unreached
                }
                Kind::Choice(choice) => {
                    let guard = choice.guard.code();
                    let mut start = guard.map_or(last, |guard| self.step(last, guard));
                    if choice.sent(0, self.told).next().is_some() {
                        start = self.group(start, std::iter::empty());
                    }
                    let ends = choice.branches.iter().map(|b| self.block(&b.body, start));
                    ends.fold(Last::Unreached, Last::or)
                }
                // A loop awaits in each round anyway, so there is nothing to gain here.
                Kind::Loop(repeated) => {
                    let iterable = repeated.iterable().and_then(Guard::code).into_iter();
                    let start = self.group(last, iterable);
                    self.block(&repeated.body, start);
                    start
                }
                Kind::Members(members) => {
                    let again = last.or(self.block(&members.body, last));
                    if again != last {
                        self.block(&members.body, again);
                    }
                    again
                }
                Kind::With(with) => {
                    let start = self.group(last, [&with.index].into_iter());
                    self.block(&with.body, start)
                }
                // From here on there is no one order.
                Kind::Try(attempt) => self.unordered(last, [&attempt.body, &attempt.handler]),
                Kind::Par(par) => self.unordered(last, &par.blocks),
                Kind::Call(call) => {
                    let [start, end] = &mut self.defs[call.def];
                    *start = start.or(last);
                    *end
                }
                Kind::Jump(..) => Last::Unreached,
            };
        }
        last
    }
}
