//! The channels of a run, or of one of its blocks, as an endpoint uses them.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::time::{Sleep, sleep};

use super::block::BlockChannels;
use super::mesh::Mesh;
use super::packet::{Load, Packet, Path, Payload};
use super::trunk::{Parting, Trunk};
use crate::carrier::table::Table;
use crate::carrier::{Carrier, FastPath, IsFull, Label, Route, Then, Trouble, Value, find_label};
use crate::encoding::{Limits, Message, decode_within, encode_within};
use crate::error::{Delivery, ErrorKind, Failure, Site};
use crate::protocol::Cast;
use crate::util::lock;

/// The default of [`Ctx::set_max_backlog`](crate::Ctx::set_max_backlog).
const BACKLOG: Load = Load {
    messages: 1 << 16,
    bytes: 64 << 20,
};

/// What all blocks of a process share.
struct Shared {
    mesh: Arc<dyn Mesh>,
    cast: Cast,
    me: usize,
    /// How much a sender may have unread when it goes on.
    window: Load,
    /// The line of the first block to be dropped before its end, by a panic or a cancellation.
    interrupted: Mutex<Option<Site>>,
}

/// What a block takes over from its parent.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// In place of the window, for a fallible receiver.
    pub(crate) backlog: Load,
    /// How long such a one may take nothing when that is reached.
    pub(crate) patience: Duration,
    /// For what is received.
    pub(crate) limits: Limits,
    /// How many runs have finished.
    runs: u64,
    is_in_a_try: bool,
}

pub(crate) struct MuxCarrier {
    shared: Arc<Shared>,
    pub(crate) settings: Settings,
    ends: Table<End>,
    role: Role,
}

enum Role {
    Run {
        /// The trunks that a flush still waits for.
        flushing: Option<Vec<Arc<Trunk>>>,
        is_closed: bool,
    },
    Block,
}

/// One channel.
struct End {
    trunk: Arc<Trunk>,
    path: Path,
    is_fallible: bool,
    /// While a fallible receiver is waited for: its progress on any channel, and when that has been so for too long.
    stall: Option<(u64, Pin<Box<Sleep>>)>,
}

impl MuxCarrier {
    pub(crate) fn new(mesh: Arc<dyn Mesh>, cast: Cast, me: usize, window: Load) -> Self {
        let interrupted = Mutex::default();
        Self {
            shared: Arc::new(Shared {
                mesh,
                cast,
                me,
                window,
                interrupted,
            }),
            settings: Settings {
                backlog: BACKLOG,
                patience: Duration::from_secs(10),
                limits: Limits::DEFAULT,
                runs: 0,
                is_in_a_try: false,
            },
            ends: Table::default(),
            role: Role::Run {
                flushing: None,
                is_closed: false,
            },
        }
    }

    fn add(&mut self, peer: usize, trunk: Arc<Trunk>, path: Path) {
        let is_fallible = peer != self.shared.me && self.shared.cast.is_fallible(peer);
        let stall = None;
        self.ends.insert(
            peer,
            End {
                trunk,
                path,
                is_fallible,
                stall,
            },
        );
    }

    fn end(&mut self, peer: usize) -> Delivery<&mut End> {
        if self.ends.get(peer).is_none()
            && !self.is_a_block()
            && let Some(trunk) = self.shared.mesh.trunk(peer)
        {
            self.add(peer, trunk, Path::default());
        }
        self.ends
            .get(peer)
            .ok_or_else(|| Failure::no_channel(self.shared.cast.name(peer)))
    }

    pub(crate) fn mesh(&self) -> &Arc<dyn Mesh> {
        &self.shared.mesh
    }

    /// See [`Mesh::halted`].
    pub(crate) fn check_halt(&self) -> Delivery<()> {
        self.shared.mesh.halted().map_or(Ok(()), Err)
    }

    pub(crate) fn is_a_block(&self) -> bool {
        matches!(self.role, Role::Block)
    }

    /// Opens the next block. Each of `peers` must do the same with this process among its own.
    pub(crate) fn open(
        &mut self,
        peers: impl Iterator<Item = usize>,
        is_a_try: bool,
    ) -> (Self, BlockChannels) {
        let mut block = Self {
            shared: Arc::clone(&self.shared),
            settings: self.settings,
            ends: Table::default(),
            role: Role::Block,
        };
        block.settings.is_in_a_try |= is_a_try;
        let mut channels = Vec::new();
        for peer in peers {
            if let Ok(End { trunk, path, .. }) = self.end(peer) {
                let path = trunk.with(|state, _| state.open(path));
                if is_a_try {
                    trunk.line.confirm();
                }
                block.add(peer, Arc::clone(trunk), Arc::clone(&path));
                channels.push((peer, Arc::clone(trunk), path));
            }
        }
        channels.sort_unstable_by_key(|(peer, ..)| *peer);
        (block, BlockChannels(channels))
    }

    /// How much may be unread on the way to `peer`.
    fn limit(&mut self, peer: usize) -> Delivery<Load> {
        let (window, backlog) = (self.shared.window, self.settings.backlog);
        Ok(if self.end(peer)?.is_fallible {
            window.max(backlog)
        } else {
            window
        })
    }

    /// Ready once `peer` is gone, or has no more unread than a fallible one may.
    pub(crate) fn poll_backlog(&mut self, peer: usize, cx: &Context<'_>) -> Poll<()> {
        let limit = self.shared.window.max(self.settings.backlog);
        let room = self
            .end(peer)
            .and_then(|end| end.trunk.with(|state, _| state.room(&end.path, limit, cx)));
        if matches!(room, Ok(Some(_))) {
            Poll::Pending
        } else {
            Poll::Ready(())
        }
    }

    /// What `failure` of a peer means for one who only sends to it. After the end of its run, all is late.
    fn unless_needless(&mut self, peer: usize, failure: Arc<Failure>) -> Delivery<()> {
        self.check_halt()?;
        let (runs, end) = (self.settings.runs, self.end(peer)?);
        if end.is_fallible || end.trunk.with(|state, _| state.finished()) > runs {
            return Ok(());
        }
        Err(failure)
    }

    pub(crate) fn send_payload(
        &mut self,
        to: usize,
        payload: Payload,
        then: Then,
    ) -> Delivery<IsFull> {
        let (limit, is_needed) = (self.limit(to)?, !self.settings.is_in_a_try);
        let End { trunk, path, .. } = self.end(to)?;
        match trunk.with(|state, _| state.send(path, payload.load())) {
            Ok(unread) => {
                let path = Arc::clone(path);
                trunk.line.transmit(Packet::Message {
                    path,
                    payload,
                    then,
                    is_needed,
                });
                Ok(unread.is_over(limit))
            }
            Err(failure) => self.unless_needless(to, failure).map(|()| false),
        }
    }

    /// Ready once there is a message from `peer`, or never will be.
    pub(crate) fn poll_arrival(&mut self, peer: usize, cx: &Context<'_>) -> Poll<Delivery<()>> {
        let End { trunk, path, .. } = self.end(peer)?;
        trunk.with(|state, _| state.poll_arrival(path, cx))
    }

    pub(crate) fn poll_payload(
        &mut self,
        from: usize,
        cx: &Context<'_>,
    ) -> Poll<Delivery<Payload>> {
        let End { trunk, path, .. } = self.end(from)?;
        trunk.with(|state, effects| {
            ready!(state.poll_arrival(path, cx))?;
            Poll::Ready(Ok(state
                .take(path, effects)
                .unwrap_or_else(crate::util::unreachable)))
        })
    }

    /// Makes the next message from `peer` late. It is an error if that will never come.
    pub(crate) fn skip(&mut self, peer: usize) -> Delivery<()> {
        let End { trunk, path, .. } = self.end(peer)?;
        trunk.with(|state, effects| state.skip(path, effects))
    }

    /// For a fallible `peer` that has so much `unread`: ready with the reason to cut it off.
    fn poll_patience(
        &mut self,
        peer: usize,
        unread: Load,
        cx: &mut Context<'_>,
    ) -> Poll<Delivery<String>> {
        let (patience, end) = (self.settings.patience, self.end(peer)?);
        let Load { messages, .. } = unread;
        let (is_owed, progress) = end
            .trunk
            .with(|state, _| (state.is_owed(), state.progress()));
        if is_owed {
            return Poll::Ready(Ok(format!(
                "it was {messages} messages behind, and late with its own"
            )));
        }
        end.stall.take_if(|(before, _)| *before != progress);
        let (_, timer) = end
            .stall
            .get_or_insert_with(|| (progress, Box::pin(sleep(patience))));
        ready!(timer.as_mut().poll(cx));
        Poll::Ready(Ok(format!(
            "it was {messages} messages behind, and took none for {patience:?}"
        )))
    }

    fn cut_off(&mut self, peer: usize, reason: &str) -> Delivery<()> {
        let Shared { cast, me, mesh, .. } = &*self.shared;
        let cause = format!("`{}` cut it off, because {reason}", cast.name(*me));
        let failure = Failure::new(cast.name(peer), ErrorKind::Disconnected, cause);
        mesh.note_cut_off(peer, &failure);
        let End { trunk, stall, .. } = self.end(peer)?;
        *stall = None;
        trunk.lose(&failure);
        trunk.line.close(&failure, Parting::Abandon);
        Ok(())
    }

    pub(crate) fn note_interruption(&self, site: Site) {
        lock(&self.shared.interrupted).get_or_insert(site);
    }

    pub(crate) fn take_interruption(&self) -> Option<Site> {
        lock(&self.shared.interrupted).take()
    }
}

impl FastPath for MuxCarrier {}

impl Carrier for MuxCarrier {
    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        self.shared.mesh.poll_ready(cx)
    }

    fn send<T: Message>(
        &mut self,
        to: Route,
        value: Value<'_, T>,
        _: Site,
    ) -> Result<IsFull, Trouble> {
        let payload = match self.end(to.peer)?.trunk.line.limits() {
            Some(limits) => {
                let mut bytes = Vec::new();
                encode_within(value.get(), &mut bytes, limits)?;
                Payload::Encoded(bytes)
            }
            None => Payload::Value(Box::new(value.into_owned())),
        };
        Ok(self.send_payload(to.peer, payload, Then::Other)?)
    }

    fn select(&mut self, to: Route, label: Label, then: Then, _: Site) -> Delivery<IsFull> {
        self.send_payload(to.peer, Payload::Label(label.as_bytes().into()), then)
    }

    fn poll_room(&mut self, Route { peer }: Route, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        let (limit, end) = (self.limit(peer)?, self.end(peer)?);
        Poll::Ready(
            match end.trunk.with(|state, _| state.room(&end.path, limit, cx)) {
                Ok(None) => {
                    end.stall = None;
                    Ok(())
                }
                Ok(Some(unread)) if end.is_fallible => {
                    let reason = ready!(self.poll_patience(peer, unread, cx))?;
                    self.cut_off(peer, &reason)
                }
                Ok(Some(_)) => return Poll::Pending,
                Err(failure) => self.unless_needless(peer, failure),
            },
        )
    }

    fn poll_value<T: Message>(
        &mut self,
        from: Route,
        cx: &mut Context<'_>,
    ) -> Poll<Result<T, Trouble>> {
        Poll::Ready(match ready!(self.poll_payload(from.peer, cx))? {
            Payload::Value(value) => value
                .downcast()
                .map(|value| *value)
                .map_err(|_| Trouble::Unexpected),
            Payload::Encoded(bytes) => {
                decode_within(&bytes, self.settings.limits).map_err(Trouble::Encoding)
            }
            Payload::Label(_) => Err(Trouble::Unexpected),
        })
    }

    fn poll_label(
        &mut self,
        from: Route,
        labels: &[&str],
        cx: &mut Context<'_>,
    ) -> Poll<Delivery<Option<usize>>> {
        self.poll_payload(from.peer, cx)
            .map_ok(|payload| match payload {
                Payload::Label(text) => find_label(labels, &text),
                _ => None,
            })
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<Delivery<()>> {
        let Role::Run {
            flushing,
            is_closed,
        } = &mut self.role
        else {
            return Poll::Ready(Ok(()));
        };
        if let Some(failure) = self.shared.mesh.halted() {
            return Poll::Ready(Err(failure));
        }
        let runs = &mut self.settings.runs;
        let trunks = flushing.get_or_insert_with(|| {
            *runs += 1;
            self.shared.mesh.finish(*runs)
        });
        while let Some(trunk) = trunks.last() {
            // With a failure to tell, it matters more that the other peers hear of it.
            if !ready!(trunk.line.poll_flush(cx)) && !*is_closed {
                trunk.with(|state, _| {
                    if state.finished() < *runs {
                        state.check()
                    } else {
                        Ok(())
                    }
                })?;
            }
            trunks.pop();
        }
        flushing.take_if(|_| !*is_closed);
        Poll::Ready(Ok(()))
    }

    /// The failure of a block is for its parent to tell.
    fn close(&mut self, failure: &Arc<Failure>, _: Site) {
        if let Role::Run {
            flushing,
            is_closed,
        } = &mut self.role
        {
            (*flushing, *is_closed) = (Some(self.shared.mesh.close(failure)), true);
        }
    }
}
