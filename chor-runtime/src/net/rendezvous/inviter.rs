//! The opener's side.
//!
//! It invites one node after the other, in the order of their ids. As all openers use that order,
//! servers that take one run at a time cannot each hold a run that waits for the other. When all have
//! accepted, it tells them who links to whom. Fallible processes are left to the [`Introducer`].
//!
//! A replica of a pool that refuses is passed over for another. So is one that is slow to accept, but its invitation
//! stays open as a *standby*, and the first to accept gets the run. So looking elsewhere costs no place in a queue.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::answer::{Answer, accepted, expect, is_of_kind, unexpected};
use super::introducer::Introducer;
use super::plan::Plan;
use super::rules::Rules;
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::connection::PATIENCE;
use crate::net::session::Stop;
use crate::net::wire::{Field, Invite, Start, Token, kind, message};

/// With less time left than this, and than a quarter of all, a node that is going is not replaced, and the error can give its reason.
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
    /// Whether other nodes could play it.
    pub(crate) is_pooled: bool,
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

/// Why a replica is passed over.
#[derive(Clone, Debug)]
pub(crate) enum Excuse {
    Refused(Arc<Failure>),
    /// Its invitation stays open.
    Standby,
    /// It is slow too, but its invitation is taken back: that was out of order, or shared with other processes.
    Slow,
}

pub(crate) enum Event {
    /// The answer to [`Action::Find`], for each process that was wanted.
    Found(Vec<(usize, Location)>),
    /// From a process that was invited, or that has links to get.
    Answered(usize, Answer),
    /// From one that is watched. It must come before any further action.
    Left(usize, Answer),
    /// From a standby, which has accepted and is now the pick of its process. Any other invitation is taken back.
    Recalled(usize, Location, Answer),
    Timeout,
    /// The same, but the replica that is invited has just accepted another run, so it is not stuck.
    Queued,
}

#[derive(Debug)]
pub(crate) enum Action {
    /// Connect to nodes for these processes, and wait for no earlier answer.
    Find(Query),
    /// Look for another replica than the pick of this process.
    PassOver(usize, Excuse),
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
        /// When to look elsewhere, if there is a pool to look in.
        patience_ends: Option<Duration>,
    },
    /// With those who have yet to get their links.
    Linking(BTreeSet<usize>),
}

pub(crate) struct Inviter {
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
    /// For each process that has yet to accept, the lowest rank of its standbys.
    standbys: BTreeMap<usize, Rank>,
    /// How long it holds those who have accepted while it waits for one who comes before them, and when that ends. It doubles
    /// each time that it does.
    grace: Duration,
    grace_ends: Option<Duration>,
    /// It doubles whenever an invitation is taken back, so that a busy pool still comes to the run.
    patience: Duration,
}

impl Inviter {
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
            standbys: BTreeMap::new(),
            grace: rules.grace.max(PATIENCE.min(timeout / 4)),
            grace_ends: None,
            patience: PATIENCE.min(timeout / 4),
        };
        opener.find(None);
        opener
    }

    pub(crate) fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// When [`Event::Timeout`] is due. Whoever finds nodes keeps the timeout itself, as it knows what is missing.
    pub(crate) fn deadline(&self) -> Duration {
        let end = match self.phase {
            Phase::Inviting {
                patience_ends: Some(end),
                ..
            } => end.min(self.timeout),
            Phase::Finding | Phase::Inviting { .. } => self.timeout,
            Phase::Linking(_) => self.timeout + OVERTIME,
        };
        self.grace_ends
            .map_or(end, |grace_ends| grace_ends.min(end))
    }

    pub(crate) fn handle(&mut self, event: Event, now: Duration) -> Delivery<()> {
        self.take_event(event, now)?;
        let invited = match &self.phase {
            Phase::Inviting { processes, .. } => Some(self.locations[&processes[0]].rank),
            Phase::Finding | Phase::Linking(_) => None,
        };
        // Another run may hold that one, and wait for one of those that this holds.
        let is_out_of_order = self
            .standbys
            .values()
            .chain(&invited)
            .any(|&rank| Some(rank) < self.last);
        self.grace_ends = is_out_of_order.then(|| self.grace_ends.unwrap_or(now + self.grace));
        Ok(())
    }

    fn take_event(&mut self, event: Event, now: Duration) -> Delivery<()> {
        match event {
            Event::Found(found) => {
                for (process, location) in found {
                    self.queue.entry(location.rank).or_default().push(process);
                    self.locations.insert(process, location);
                }
                self.invite_next(now)
            }
            Event::Answered(process, answer) => self.take_answer(process, answer, now),
            Event::Recalled(process, location, answer) => {
                self.locations.insert(process, location);
                self.accept(process, accepted(answer, &self.plan.cast, process)?);
                self.last = self.last.max(Some(self.locations[&process].rank));
                self.find(None);
                Ok(())
            }
            // Its node is shutting down, and cannot keep its listener for the links.
            Event::Left(_, answer) if is_of_kind(&answer, kind::LATER) => {
                self.start_anew();
                Ok(())
            }
            Event::Left(process, answer) => Err(unexpected(answer, self.plan.cast.name(process))),
            Event::Timeout => self.time_out(now),
            Event::Queued => match &mut self.phase {
                Phase::Inviting {
                    patience_ends: Some(end),
                    ..
                } if now < self.timeout / 4 && self.grace_ends.is_none() => {
                    *end = now + self.patience;
                    Ok(())
                }
                _ => self.time_out(now),
            },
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
        self.standbys.clear();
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
        let is_pooled = processes
            .iter()
            .any(|process| self.locations[process].is_pooled);
        if is_out_of_order && !is_pooled && self.rules.grace.is_zero() {
            self.start_anew();
            return Ok(());
        }
        let invite = self.plan.invite(&processes, self.restarts)?;
        self.actions.push_back(Action::Invite(invite));
        self.phase = Phase::Inviting {
            unanswered: processes.len(),
            processes,
            patience_ends: is_pooled.then(|| now + self.patience),
        };
        Ok(())
    }

    fn accept(&mut self, process: usize, reached: Vec<usize>) {
        self.standbys.remove(&process);
        self.accepted.insert(process, reached);
        self.actions.push_back(Action::Watch(process));
    }

    fn take_answer(&mut self, process: usize, answer: Answer, now: Duration) -> Delivery<()> {
        let name = self.plan.cast.name(process);
        let (is_later, is_lost) = (
            is_of_kind(&answer, kind::LATER),
            matches!(answer, Err(Stop::Lost(_))),
        );
        let put_off = |answer| {
            Failure::new(
                name,
                ErrorKind::Unreachable,
                expect::<String>(answer, kind::LATER, name).unwrap_or_default(),
            )
        };
        let (processes, unanswered) = match &mut self.phase {
            Phase::Finding => return Err(unexpected(answer, name)),
            Phase::Linking(_) if is_later => return Err(put_off(answer)),
            Phase::Linking(unlinked) => {
                expect::<Vec<usize>>(answer, kind::READY, name)?;
                unlinked.remove(&process);
                self.actions
                    .extend(unlinked.is_empty().then_some(Action::Finish));
                return Ok(());
            }
            Phase::Inviting {
                processes,
                unanswered,
                ..
            } => (processes, unanswered),
        };
        let is_first = *unanswered == processes.len();
        let reached = if is_later {
            Err(put_off(answer))
        } else {
            accepted(answer, &self.plan.cast, process)
        };
        let failure = match reached {
            Ok(reached) => {
                *unanswered -= 1;
                let is_last = *unanswered == 0;
                self.accept(process, reached);
                if is_last {
                    self.last = self.last.max(Some(self.locations[&process].rank));
                    self.invite_next(now)?;
                }
                return Ok(());
            }
            Err(failure) if now + TIME_TO_REPLACE.min(self.timeout / 4) >= self.timeout => {
                return Err(failure);
            }
            Err(failure) => failure,
        };
        let is_a_refusal = matches!(failure.kind, ErrorKind::Refused | ErrorKind::Mismatch);
        let gone = if is_later || (is_lost && is_first) {
            Some(process)
        } else if is_a_refusal && self.locations[&process].is_pooled {
            self.actions
                .push_back(Action::PassOver(process, Excuse::Refused(failure)));
            None
        } else {
            return Err(failure);
        };
        self.replace(is_first, gone);
        Ok(())
    }

    /// Gives up the current invitation. Those of it who have accepted cannot stay, or they would be in the
    /// queues of their node in another order than the rest.
    fn replace(&mut self, is_untouched: bool, gone: Option<usize>) {
        if is_untouched {
            self.find(gone);
        } else {
            self.start_anew();
        }
    }

    fn time_out(&mut self, now: Duration) -> Delivery<()> {
        match &self.phase {
            Phase::Inviting { processes, .. } if now >= self.timeout => {
                return Err(self.missing(processes));
            }
            phase if now < self.timeout && self.grace_ends.is_some_and(|end| now >= end) => {
                if let Phase::Inviting { processes, .. } = phase {
                    let slow = processes
                        .iter()
                        .filter(|process| self.locations[process].is_pooled);
                    self.actions
                        .extend(slow.map(|&process| Action::PassOver(process, Excuse::Slow)));
                }
                self.grace *= 2;
                self.start_anew();
            }
            Phase::Inviting {
                processes,
                unanswered,
                ..
            } => {
                let (processes, is_untouched) = (processes.clone(), *unanswered == processes.len());
                let excuse = if let [process] = processes[..] {
                    let rank = self.locations[&process].rank;
                    let lowest = self.standbys.entry(process).or_insert(rank);
                    *lowest = rank.min(*lowest);
                    Excuse::Standby
                } else {
                    self.patience *= 2;
                    Excuse::Slow
                };
                self.actions
                    .push_back(Action::PassOver(processes[0], excuse));
                self.replace(is_untouched, None);
            }
            Phase::Linking(unlinked) => {
                if let Some(&first) = unlinked.first() {
                    let cause = "it did not get its links to other processes in time";
                    return Err(self.blame(first, ErrorKind::Unreachable, cause.to_owned()));
                }
            }
            Phase::Finding => {
                let waiting = self.standbys.keys().next();
                return waiting.map_or(Ok(()), |&process| Err(self.missing(&[process])));
            }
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
            if self.rules.names_nodes || !start.dials.is_empty() {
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
