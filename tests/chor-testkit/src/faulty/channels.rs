//! The channels of the model: one for each pair of processes and each block that both have opened.
//!
//! This is what the runtime's trunks are meant to do, written as plain queues with all ends in view.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use fastrand::Rng;

use crate::model::Process;

/// A mistake that the model makes on purpose, to show that the tests would see it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    /// A late message is left for the next receive.
    KeepsLateMessages,
    /// A late message is thrown away, but its credit is not returned.
    KeepsCredit,
    /// Blocks send on the channel of the run, so nothing is thrown away when they fail.
    SharesChannels,
    /// The decider does not wait for reports.
    DecidesEarly,
    /// The decider keeps a bad verdict to itself, and tells the others that all is well.
    SplitsVerdict,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Payload {
    Value(u32),
    Label(String),
}

/// One process's end of a channel. A block adds to the path how many the pair has opened before it on its parent.
#[derive(Clone, Eq, Ord, PartialEq, PartialOrd)]
pub struct Port {
    pub me: Process,
    pub peer: Process,
    pub path: Vec<usize>,
}

impl Port {
    fn far_end(&self) -> Self {
        Self {
            me: self.peer,
            peer: self.me,
            path: self.path.clone(),
        }
    }

    fn holds(&self, inner: &Self) -> bool {
        (self.me, self.peer) == (inner.me, inner.peer) && inner.path.starts_with(&self.path)
    }

    /// That of the block or the run around it at this `depth`.
    fn around(&self, depth: usize) -> Self {
        Self {
            path: self.path[..depth].to_vec(),
            ..*self
        }
    }
}

/// What has come to a port.
#[derive(Default)]
struct Inbox {
    queue: VecDeque<Payload>,
    /// So many of the next messages are late.
    late: usize,
    thrown_away: usize,
    /// A report or a verdict, and whether it is good.
    signal: Option<bool>,
}

pub struct Channels {
    capacity: usize,
    fallible: Vec<bool>,
    pub flaw: Option<Flaw>,
    inboxes: BTreeMap<Port, Inbox>,
    opened: BTreeMap<Port, usize>,
    ended: BTreeSet<Port>,
    gone: BTreeSet<Process>,
}

impl Channels {
    pub fn new(capacity: usize, fallible: Vec<bool>, flaw: Option<Flaw>) -> Self {
        let (inboxes, opened, ended, gone) = Default::default();
        Self {
            capacity,
            fallible,
            flaw,
            inboxes,
            opened,
            ended,
            gone,
        }
    }

    pub fn open(&mut self, parent: &Port) -> Port {
        let (count, mut port) = (
            self.opened.entry(parent.clone()).or_default(),
            parent.clone(),
        );
        port.path.push(*count);
        *count += 1;
        port
    }

    /// Throws away all that has come or will come to `port`, and to the blocks within it.
    pub fn end(&mut self, port: Port) {
        self.inboxes.retain(|inner, _| !port.holds(inner));
        self.ended.insert(port);
    }

    /// A process that has `crashed` may lose the last of what it has sent.
    pub fn leave(&mut self, process: Process, crashed: Option<&mut Rng>) {
        self.gone.insert(process);
        let Some(rng) = crashed else { return };
        for (_, inbox) in self
            .inboxes
            .iter_mut()
            .filter(|(port, _)| port.peer == process)
        {
            inbox.queue.truncate(rng.usize(..=inbox.queue.len()));
            inbox.signal.take_if(|_| rng.bool());
        }
    }

    pub fn is_gone(&self, process: Process) -> bool {
        self.gone.contains(&process)
    }

    pub fn is_fallible(&self, process: Process) -> bool {
        self.fallible[process]
    }

    fn inbox(&mut self, port: &Port) -> Option<&mut Inbox> {
        let has_ended = (1..=port.path.len()).any(|depth| self.ended.contains(&port.around(depth)));
        (!has_ended).then(|| self.inboxes.entry(port.clone()).or_default())
    }

    /// Where the messages for `port` go.
    fn mailbox(&mut self, port: &Port) -> Option<&mut Inbox> {
        let is_shared = self.flaw == Some(Flaw::SharesChannels);
        self.inbox(&port.around(if is_shared { 0 } else { port.path.len() }))
    }

    pub fn send(&mut self, port: &Port, payload: Payload) {
        match self.mailbox(&port.far_end()) {
            Some(inbox) if inbox.late == 0 => inbox.queue.push_back(payload),
            Some(inbox) => {
                (inbox.late, inbox.thrown_away) = (inbox.late - 1, inbox.thrown_away + 1);
            }
            None => {}
        }
    }

    /// Whether a sender may go on. What is unread in the blocks that it has ended counts too.
    pub fn has_room(&self, port: &Port) -> bool {
        let (far, depth) = (port.far_end(), port.path.len());
        let within = self
            .inboxes
            .range(&far..)
            .take_while(|(inner, _)| far.holds(inner));
        let counts = |inner: &Port| {
            inner.path.len() == depth || self.ended.contains(&inner.far_end().around(depth + 1))
        };
        let unread = within.filter(|(inner, _)| counts(inner)).map(|(_, inbox)| {
            let kept = usize::from(self.flaw == Some(Flaw::KeepsCredit)) * inbox.thrown_away;
            inbox.queue.len() + usize::from(inbox.signal.is_some()) + kept
        });
        let is_never_waited_for =
            self.is_gone(port.peer) || (self.fallible[port.peer] && port.peer != port.me);
        is_never_waited_for || unread.sum::<usize>() <= self.capacity
    }

    pub fn take(&mut self, port: &Port) -> Option<Payload> {
        self.mailbox(port)?.queue.pop_front()
    }

    /// Makes the next message late.
    pub fn skip(&mut self, port: &Port) {
        if self.flaw != Some(Flaw::KeepsLateMessages) && self.take(port).is_none() {
            self.mailbox(port).unwrap().late += 1;
        }
    }

    pub fn signal(&mut self, port: &Port, is_good: bool) {
        if let Some(inbox) = self.inbox(&port.far_end()) {
            inbox.signal = Some(is_good);
        }
    }

    pub fn signalled(&self, port: &Port) -> Option<bool> {
        self.inboxes.get(port)?.signal
    }
}
