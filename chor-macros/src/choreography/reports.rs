//! Whether a process must report that it has done its part of a `try` block. It need not if its last step, on every
//! path, is a lone message to the decider: the decider cannot finish without that.

use std::collections::{BTreeMap, BTreeSet};

use super::{Block, DefId, Kind, Level, Loop, Parties, Seat, Statement, Try, Who, has_inner};
use crate::syntax::Jump;

/// What the last step of the process may be at some point, as a set. It is empty where no path leads.
type Last = u8;
const MESSAGE: Last = 1;
const OTHER: Last = 2;

/// A call: the `def`, what comes before it, and whether it is in an inner `try` or a `par`.
type Entry = (DefId, Last, bool);

struct Search<'c> {
    parties: Parties<'c, 'c>,
    me: Who,
    decider: Who,
    /// Whether the block at hand has channels of its own.
    is_nested: bool,
    /// At the exits that leave the block.
    left: Last,
    /// At the `break`s and `continue`s of each loop around the statement, in its own `def`.
    loops: Vec<(Level, [Last; 2])>,
    /// After each call, so far. `seen` has those that this pass has followed.
    calls: BTreeMap<Entry, Last>,
    seen: BTreeSet<Entry>,
}

pub(super) fn must_report(parties: Parties<'_, '_>, attempt: &Try, me: Who) -> bool {
    let mut search = Search {
        parties,
        me,
        decider: attempt.decider.who,
        is_nested: false,
        left: 0,
        loops: Vec::new(),
        calls: BTreeMap::new(),
        seen: BTreeSet::new(),
    };
    loop {
        let before = search.calls.clone();
        search.seen.clear();
        let end = search.block(&attempt.body, OTHER);
        if search.calls == before {
            // A call that never comes back may hold up this process alone, while the decider goes on.
            let spins = |(&(def, ..), &after): (&Entry, &Last)| {
                after == 0 && !parties.choreography.defs[def].summary.returns
            };
            return end | search.left != MESSAGE || search.calls.iter().any(spins);
        }
    }
}

impl Search<'_> {
    fn is_me(&self, who: Who) -> bool {
        who == self.me || (self.me.seat == Seat::All && who.process == self.me.process)
    }

    fn block(&mut self, block: &Block, last: Last) -> Last {
        block.iter().fold(last, |last, statement| {
            if last == 0 {
                0
            } else {
                self.statement(statement, last)
            }
        })
    }

    fn statement(&mut self, statement: &Statement, last: Last) -> Last {
        let unless = |has_a_step: bool| if has_a_step { OTHER } else { last };
        let after = unless(statement.named().into_iter().any(|who| self.is_me(who)));
        match &statement.kind {
            Kind::Multicom(items) => {
                let own = items
                    .iter()
                    .filter(|c| self.is_me(c.from.who) || self.is_me(c.to.who));
                match own.collect::<Vec<_>>()[..] {
                    [c] if c.to.who == self.decider
                        && c.filter.is_none()
                        && c.tried.is_none()
                        && !self.is_nested =>
                    {
                        MESSAGE
                    }
                    _ => after,
                }
            }
            Kind::Choice(choice) => {
                let is_told = choice
                    .sent(0, self.parties.told)
                    .any(|notice| self.is_me(notice.to.who));
                let start = if is_told { OTHER } else { after };
                choice
                    .branches
                    .iter()
                    .fold(0, |end, branch| end | self.block(&branch.body, start))
            }
            Kind::Loop(repeated) => {
                let dismissals = self.parties.dismissals(repeated);
                let mut ends = dismissals
                    .iter()
                    .flat_map(|item| [item.from.who, item.to.who]);
                if ends.any(|who| self.is_me(who)) {
                    return self.served(repeated);
                }
                let [head, end] = self.rounds(&repeated.body, repeated.level, last);
                // Others may skip one that never ends.
                if repeated.ends { end } else { head | OTHER }
            }
            Kind::Members(members) if self.is_me(members.member.who) => {
                if has_inner(&members.body, members.member.who) {
                    OTHER
                } else {
                    self.block(&members.body, last)
                }
            }
            Kind::Members(members) => self.rounds(&members.body, members.level, last)[0],
            // A member that is not picked has only heard so.
            Kind::With(with) if self.is_me(with.bound.member.who) => OTHER,
            Kind::With(with) => {
                let mut receivers = self.parties.index_receivers(with).into_iter();
                let is_told = receivers.any(|who| self.is_me(who));
                self.block(&with.body, if is_told { OTHER } else { after })
            }
            Kind::Try(attempt) => {
                let follows = self
                    .parties
                    .audience(attempt)
                    .into_iter()
                    .any(|who| self.is_me(who));
                self.nested(
                    [&attempt.body, &attempt.handler],
                    if follows { OTHER } else { after },
                )
            }
            Kind::Par(par) => after | self.nested(&par.blocks, after),
            Kind::Jump(jump, level) => {
                match self.loops.iter_mut().rfind(|(other, _)| other == level) {
                    Some((_, jumps)) => jumps[usize::from(*jump == Jump::Continue)] |= last,
                    None => self.left |= last,
                }
                0
            }
            Kind::Return(_) => {
                self.left |= after;
                0
            }
            Kind::Call(call) => self.call((call.def, last, self.is_nested)),
            _ => after,
        }
    }

    /// A loop whose every exit is followed by a dismissal.
    fn served(&mut self, repeated: &Loop) -> Last {
        let (left, loops) = (self.left, self.loops.clone());
        self.left = 0;
        self.loops.iter_mut().for_each(|(_, jumps)| *jumps = [0; 2]);
        // Only what is reached counts here, and with the full set one pass finds that.
        self.rounds(&repeated.body, repeated.level, MESSAGE | OTHER);
        let then = |before: Last, now: Last| before | if now == 0 { 0 } else { OTHER };
        self.left = then(left, self.left);
        for ((_, now), (_, before)) in self.loops.iter_mut().zip(loops) {
            *now = [0, 1].map(|jump| then(before[jump], now[jump]));
        }
        OTHER
    }

    /// What comes before a round, and what after a `break`.
    fn rounds(&mut self, body: &Block, level: Level, mut head: Last) -> [Last; 2] {
        loop {
            self.loops.push((level, [0; 2]));
            let end = self.block(body, head);
            let [broken, continued] = self.loops.pop().map_or([0; 2], |(_, jumps)| jumps);
            // The set grows at most once, and is then full in all loops inside.
            if (end | continued) & !head == 0 {
                return [head, broken];
            }
            head |= end | continued;
        }
    }

    fn nested<'b>(&mut self, blocks: impl IntoIterator<Item = &'b Block>, start: Last) -> Last {
        let outside = std::mem::replace(&mut self.is_nested, true);
        let end = blocks
            .into_iter()
            .fold(0, |end, block| end | self.block(block, start));
        self.is_nested = outside;
        end
    }

    fn call(&mut self, entry @ (def, last, _): Entry) -> Last {
        if self.seen.insert(entry) {
            let outside = std::mem::take(&mut self.loops);
            let end = self.block(&self.parties.choreography.defs[def].body, last);
            self.loops = outside;
            *self.calls.entry(entry).or_default() |= end;
        }
        *self.calls.entry(entry).or_default()
    }
}
