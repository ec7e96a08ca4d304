//! The side of a process that has accepted: it waits for the start, and gets its links to the others.
//!
//! It has no deadline of its own. The opener has one, and knows better who is missing.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::answer::{Answer, expect, unexpected};
use super::rules::Rules;
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::session::Stop;
use crate::net::wire::{Link, Partner, Start, Token, kind, message};
use crate::protocol::order::Order;
use crate::protocol::{Cast, Name};

/// How long it waits after a link has failed. The peer may have left because of another's failure, and then
/// the opener is about to say whose.
const PAUSE_BEFORE_BLAME: Duration = Duration::from_millis(500);

pub(crate) enum Event {
    /// Whatever the opener says. It must come before any further action.
    Opener(Answer),
    /// This peer has made its link.
    Linked(usize),
    /// It cannot, because another run here has its token.
    TokenInUse(usize),
    /// The outcome of [`Action::Link`]. It is an error if there was no connection.
    Dialled(usize, Delivery<Answer>),
    Timeout,
}

#[derive(Debug)]
pub(crate) enum Action {
    /// Connect before `deadline`, make a channel with `link`, and wait for its answer.
    Link {
        link: Link,
        /// That of the peer, if the opener has named it.
        node: Option<u64>,
        deadline: Duration,
    },
    /// Send this to the opener. The channels are now the run's.
    Finish(Vec<u8>),
}

/// A link that has yet to be made.
struct Missing {
    token: Token,
    progress: Progress,
}

enum Progress {
    Awaited,
    /// Before the start, which may still say that this side is to dial.
    Arrived,
    TokenInUse,
    Dialling {
        node: Option<u64>,
        tries: u8,
    },
}

pub(crate) struct Joiner {
    cast: Cast,
    opener: Name,
    rules: Rules,
    /// By peer.
    missing: BTreeMap<usize, Missing>,
    /// For dialling. The start gives it.
    deadline: Option<Duration>,
    /// The first link that failed, and when to tell.
    failure: Option<(Arc<Failure>, Duration)>,
    actions: VecDeque<Action>,
}

impl Joiner {
    /// For a process whose acceptance is being sent.
    pub(crate) fn new(cast: Cast, opener: usize, peers: &[Partner], rules: Rules) -> Self {
        let missing = peers.iter().map(|&Partner { number, token }| {
            let progress = Progress::Awaited;
            (number, Missing { token, progress })
        });
        Self {
            opener: cast.name(opener),
            cast,
            rules,
            missing: missing.collect(),
            deadline: None,
            failure: None,
            actions: VecDeque::new(),
        }
    }

    pub(crate) fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub(crate) fn has_started(&self) -> bool {
        self.deadline.is_some()
    }

    /// When [`Event::Timeout`] is due.
    pub(crate) fn deadline(&self) -> Option<Duration> {
        self.failure.as_ref().map(|(_, due)| *due)
    }

    pub(crate) fn handle(&mut self, event: Event, now: Duration) -> Delivery<()> {
        match event {
            Event::Opener(answer) if self.deadline.is_none() => self.start(answer, now)?,
            Event::Opener(answer) => return Err(unexpected(answer, self.opener)),
            Event::Linked(peer) => self.note(peer, Progress::Arrived)?,
            Event::TokenInUse(peer) => self.note(peer, Progress::TokenInUse)?,
            Event::Dialled(peer, answer) => self.take_answer(peer, answer, now),
            Event::Timeout => {
                return self
                    .failure
                    .take()
                    .map_or(Ok(()), |(failure, _)| Err(failure));
            }
        }
        if self.deadline.is_some() && self.missing.is_empty() {
            let ready = message(kind::READY, &Vec::<usize>::new());
            self.actions.push_back(Action::Finish(ready));
        }
        Ok(())
    }

    fn start(&mut self, start: Answer, now: Duration) -> Delivery<()> {
        // By address, the first releases name no nodes.
        let named = expect::<(Start, Vec<u64>)>(start.clone(), kind::START, self.opener);
        let (Start { dials, patience }, nodes) = match named {
            Err(_) if !self.rules.names_nodes => {
                (expect(start, kind::START, self.opener)?, Vec::new())
            }
            named => named?,
        };
        self.deadline = Some(now + Duration::from_millis(patience.min(u32::MAX.into())));
        let nodes = nodes.into_iter().map(Some).chain(std::iter::repeat(None));
        let dials: HashMap<_, _> = dials.into_iter().zip(nodes).collect();
        for peer in self.missing.keys().copied().collect::<Vec<_>>() {
            match dials.get(&peer) {
                Some(&node) => self.dial(peer, node, 1),
                None => self.settle(peer)?,
            }
        }
        Ok(())
    }

    /// Takes note of what has become of a link that `peer` may make.
    fn note(&mut self, peer: usize, progress: Progress) -> Delivery<()> {
        if let Some(missing) = self.missing.get_mut(&peer)
            && matches!(missing.progress, Progress::Awaited)
        {
            missing.progress = progress;
        }
        self.deadline.map_or(Ok(()), |_| self.settle(peer))
    }

    /// Acts on that, once it is known who dials.
    fn settle(&mut self, peer: usize) -> Delivery<()> {
        match self.missing.get(&peer).map(|missing| &missing.progress) {
            Some(Progress::Arrived) => drop(self.missing.remove(&peer)),
            Some(Progress::TokenInUse) => {
                let cause = "it gave a token that is in use";
                return Err(Failure::new(self.opener, ErrorKind::Refused, cause));
            }
            _ => {}
        }
        Ok(())
    }

    fn dial(&mut self, peer: usize, node: Option<u64>, tries: u8) {
        if let (Some(missing), Some(deadline)) = (self.missing.get_mut(&peer), self.deadline) {
            missing.progress = Progress::Dialling { node, tries };
            let link = Link {
                channel: 0,
                token: missing.token,
                to: peer,
                order: Order::of(self.cast.protocol),
            };
            self.actions.push_back(Action::Link {
                link,
                node,
                deadline,
            });
        }
    }

    fn take_answer(&mut self, peer: usize, answer: Delivery<Answer>, now: Duration) {
        if let Ok(Err(Stop::Lost(_))) = answer
            && let Some(&Missing {
                progress: Progress::Dialling { node, tries },
                ..
            }) = self.missing.get(&peer)
            && tries < self.rules.link_tries
        {
            return self.dial(peer, node, tries + 1);
        }
        let name = self.cast.name(peer);
        match answer.and_then(|answer| expect::<Vec<usize>>(answer, kind::ACCEPTED, name)) {
            Ok(_) => drop(self.missing.remove(&peer)),
            Err(failure) => {
                self.failure
                    .get_or_insert((failure, now + PAUSE_BEFORE_BLAME));
            }
        }
    }
}
