//! The opener's side.
//!
//! It invites one node after the other, in the order of their ids. As all openers use that order,
//! servers that take one run at a time cannot each hold a run that waits for the other. When all have
//! accepted, it tells them who links to whom. Fallible processes are left to the [`Introducer`].

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::answer::{Answer, expect, unexpected};
use super::introducer::Introducer;
use super::plan::Plan;
use super::rules::Rules;
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::session::Stop;
use crate::net::wire::{Field, Invite, Start, Token, kind, message};

/// With less time left than this, a node that is going is not replaced, and the error can give its reason.
const TIME_TO_REPLACE: Duration = Duration::from_millis(200);

/// How long past the deadline it waits for links, because one that fails to dial can say more.
const OVERTIME: Duration = Duration::from_secs(1);

/// A place in the order of invitations: the id of a node, and a number within it. Processes of one rank share
/// an invitation.
pub(crate) type Rank = (u64, usize);

/// Where a process is to be played.
#[derive(Clone, Debug)]
pub(crate) struct Location {
    pub(crate) rank: Rank,
    /// For errors.
    pub(crate) address: Option<Arc<str>>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Query {
    /// The processes that have yet to accept.
    pub(crate) wanted: Vec<usize>,
    /// The highest rank that has accepted. Any before it may make the opener start anew.
    pub(crate) last: Option<Rank>,
    /// A process whose node has gone or is going.
    pub(crate) gone: Option<usize>,
}

pub(crate) enum Event {
    /// The answer to [`Action::Find`], for each process that was wanted.
    Found(Vec<(usize, Location)>),
    /// From a process that was invited, or that has links to get.
    Answered(usize, Answer),
    /// From one that is watched. It must come before any further action.
    Left(usize, Answer),
    Timeout,
}

#[derive(Debug)]
pub(crate) enum Action {
    /// Connect to nodes for these processes, and wait for no earlier answer.
    Find(Query),
    /// Make a channel to each process of the invitation, and wait for its answer.
    Invite(Invite),
    /// Watch the channel of a process that has accepted. It has nothing to say, unless it fails.
    Watch(usize),
    /// Close all channels, and watch them no longer.
    Cancel(Arc<Failure>),
    /// Watch nobody any longer, and send these.
    Start(Vec<StartMessage>),
    /// The channels are now the run's.
    Finish,
}

#[derive(Debug, PartialEq)]
pub(crate) struct StartMessage {
    pub(crate) to: usize,
    pub(crate) bytes: Vec<u8>,
    /// Whether to wait for an answer. Only a process that has links to get gives one.
    pub(crate) is_answered: bool,
}

enum Phase {
    Finding,
    Inviting {
        processes: Vec<usize>,
        unanswered: usize,
        /// When to start anew, if this invitation is out of order.
        grace_ends: Option<Duration>,
    },
    /// With those who have yet to get their links.
    Linking(BTreeSet<usize>),
}

pub(crate) struct Opener {
    plan: Plan,
    rules: Rules,
    timeout: Duration,
    restarts: Token,
    phase: Phase,
    locations: BTreeMap<usize, Location>,
    /// Those who have been found and not yet invited.
    queue: BTreeMap<Rank, Vec<usize>>,
    /// For each who has accepted, the declarations that its node can reach.
    accepted: BTreeMap<usize, Vec<usize>>,
    last: Option<Rank>,
    actions: VecDeque<Action>,
}

impl Opener {
    pub(crate) fn new(plan: Plan, rules: Rules, timeout: Duration) -> Self {
        let mut opener = Self {
            plan,
            rules,
            timeout,
            restarts: 0,
            phase: Phase::Finding,
            locations: BTreeMap::new(),
            queue: BTreeMap::new(),
            accepted: BTreeMap::new(),
            last: None,
            actions: VecDeque::new(),
        };
        opener.find(None);
        opener
    }

    pub(crate) fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// When [`Event::Timeout`] is due. Whoever finds nodes keeps the time itself, as it knows what is missing.
    pub(crate) fn deadline(&self) -> Duration {
        match self.phase {
            Phase::Inviting {
                grace_ends: Some(end),
                ..
            } => end.min(self.timeout),
            Phase::Finding | Phase::Inviting { .. } => self.timeout,
            Phase::Linking(_) => self.timeout + OVERTIME,
        }
    }

    pub(crate) fn handle(&mut self, event: Event, now: Duration) -> Delivery<()> {
        match event {
            Event::Found(found) => {
                for (process, location) in found {
                    self.queue.entry(location.rank).or_default().push(process);
                    self.locations.insert(process, location);
                }
                self.invite_next(now)
            }
            Event::Answered(process, answer) => self.take_answer(process, answer, now),
            Event::Left(process, answer) => Err(unexpected(answer, self.plan.cast.name(process))),
            Event::Timeout => self.time_out(now),
        }
    }

    /// What goes on after [`Action::Finish`].
    pub(crate) fn into_introducer(self) -> Introducer {
        let mut introducer = Introducer::new(self.plan, self.rules, self.restarts);
        for (process, reached) in self.accepted {
            introducer.place(process, Ok(self.locations[&process].rank.0));
            introducer.accept(process, reached);
        }
        introducer
    }

    fn find(&mut self, gone: Option<usize>) {
        let is_wanted = |process: &usize| {
            *process != self.plan.me
                && !self.plan.cast.is_fallible(*process)
                && !self.accepted.contains_key(process)
        };
        let (wanted, last) = (
            (0..self.plan.cast.count()).filter(is_wanted).collect(),
            self.last,
        );
        self.phase = Phase::Finding;
        self.queue.clear();
        self.actions
            .push_back(Action::Find(Query { wanted, last, gone }));
    }

    fn start_anew(&mut self) {
        let cause = "it starts the run anew, because a node was replaced";
        let failure = self.blame(self.plan.me, ErrorKind::Cancelled, cause.to_owned());
        self.actions.push_back(Action::Cancel(failure));
        self.accepted.clear();
        (self.restarts, self.last) = (self.restarts + 1, None);
        self.find(None);
    }

    fn invite_next(&mut self, now: Duration) -> Delivery<()> {
        let Some((rank, processes)) = self.queue.pop_first() else {
            return self.start(now);
        };
        // A node that has replaced another has a new id, which may put it before one that has accepted.
        // Holding on to that one for long would break the order.
        let is_out_of_order = Some(rank) < self.last;
        if is_out_of_order && self.rules.grace.is_zero() {
            self.start_anew();
            return Ok(());
        }
        let invite = self.plan.invite(&processes, self.restarts)?;
        self.actions.push_back(Action::Invite(invite));
        self.phase = Phase::Inviting {
            unanswered: processes.len(),
            processes,
            grace_ends: is_out_of_order.then(|| now + self.rules.grace),
        };
        Ok(())
    }

    fn take_answer(&mut self, process: usize, answer: Answer, now: Duration) -> Delivery<()> {
        let name = self.plan.cast.name(process);
        match &mut self.phase {
            Phase::Linking(unlinked) => {
                expect::<Vec<usize>>(answer, kind::READY, name)?;
                unlinked.remove(&process);
                self.actions
                    .extend(unlinked.is_empty().then_some(Action::Finish));
            }
            Phase::Inviting {
                processes,
                unanswered,
                ..
            } => {
                let later = answer
                    .as_deref()
                    .ok()
                    .and_then(|answer| answer.strip_prefix(&[kind::LATER]));
                let is_going = later.is_some() || matches!(answer, Err(Stop::Lost(_)));
                if is_going
                    && *unanswered == processes.len()
                    && now + TIME_TO_REPLACE < self.timeout
                {
                    self.find(Some(process));
                    return Ok(());
                }
                if let Some(mut reason) = later {
                    let reason = String::take(&mut reason).unwrap_or_default();
                    return Err(Failure::new(name, ErrorKind::Unreachable, reason));
                }
                self.accepted
                    .insert(process, expect(answer, kind::ACCEPTED, name)?);
                self.actions.push_back(Action::Watch(process));
                *unanswered -= 1;
                if *unanswered == 0 {
                    self.last = self.last.max(Some(self.locations[&process].rank));
                    self.invite_next(now)?;
                }
            }
            Phase::Finding => return Err(unexpected(answer, name)),
        }
        Ok(())
    }

    fn time_out(&mut self, now: Duration) -> Delivery<()> {
        match &self.phase {
            Phase::Inviting { processes, .. } if now >= self.timeout => {
                return Err(self.missing(processes));
            }
            Phase::Inviting { .. } => self.start_anew(),
            Phase::Linking(unlinked) => {
                if let Some(&first) = unlinked.first() {
                    let cause = "it did not get its links to other processes in time";
                    return Err(self.blame(first, ErrorKind::Unreachable, cause.to_owned()));
                }
            }
            Phase::Finding => {}
        }
        Ok(())
    }

    fn missing(&self, invited: &[usize]) -> Arc<Failure> {
        let mut missing = invited
            .iter()
            .filter(|process| !self.accepted.contains_key(process));
        let first = *missing.next().unwrap_or(&invited[0]);
        let others: Vec<_> = missing
            .take(10)
            .map(|&other| format!(", nor did `{}`", self.plan.cast.name(other)))
            .collect();
        let address = self.locations[&first].address.as_deref();
        let cause = format!(
            "it did not accept the run at {} within {:?}{}",
            address.unwrap_or("its replica"),
            self.timeout,
            others.concat()
        );
        self.blame(first, ErrorKind::Unreachable, cause)
    }

    fn start(&mut self, now: Duration) -> Delivery<()> {
        let mut dials = self.dials()?;
        let unlinked: BTreeSet<_> = dials.keys().copied().collect();
        let left = self.timeout.saturating_sub(now);
        let patience = left.as_millis().try_into().unwrap_or(u64::MAX);
        let starts = self.accepted.keys().map(|process| {
            let dials = dials.remove(process).unwrap_or_default();
            let start = Start { dials, patience };
            let mut body = message(kind::START, &start);
            if self.rules.names_nodes {
                let nodes = start.dials.iter().map(|peer| self.locations[peer].rank.0);
                nodes.collect::<Vec<_>>().put(&mut body);
            }
            StartMessage {
                to: *process,
                bytes: body,
                is_answered: unlinked.contains(process),
            }
        });
        self.actions.push_back(Action::Start(starts.collect()));
        self.actions
            .extend(unlinked.is_empty().then_some(Action::Finish));
        self.phase = Phase::Linking(unlinked);
        Ok(())
    }

    /// For each process that has any links, those that it makes itself.
    fn dials(&self) -> Delivery<BTreeMap<usize, Vec<usize>>> {
        let (cast, mut dials) = (&self.plan.cast, BTreeMap::<_, Vec<_>>::new());
        for &[a, b] in &self.plan.pairs {
            let reaches =
                |[from, to]: &[usize; 2]| self.accepted[from].contains(&cast.declaration_of(*to));
            let Some([from, to]) = [[a, b], [b, a]].into_iter().find(reaches) else {
                let cause = format!(
                    "it talks to `{}`, but neither node has the other's address",
                    cast.name(a)
                );
                return Err(self.blame(b, ErrorKind::Unreachable, cause));
            };
            dials.entry(from).or_default().push(to);
            dials.entry(to).or_default();
        }
        Ok(dials)
    }

    fn blame(&self, process: usize, kind: ErrorKind, cause: String) -> Arc<Failure> {
        Failure::new(self.plan.cast.name(process), kind, cause)
    }
}
