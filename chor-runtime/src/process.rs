//! The state of one process, and the steps that generated code takes with it that never wait.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use tracing::level_filters::LevelFilter;

use crate::cast::{Cast, Name};
use crate::error::{BoxError, Error, ErrorKind, Failure, Site, Witness, location};
use crate::group::Turns;
use crate::message::{Codec, Value};
use crate::sim::{Crashed, Seat};
use crate::stack;
use crate::text::printable;
use crate::transport::{Carrier, Delivery, IsFull, Label, Then, Trouble};

/// The default of [`Ctx::set_max_depth`](crate::Ctx::set_max_depth).
const MAX_DEPTH: usize = 128;

/// The stack that each allowed level may take on average.
const STACK_PER_LEVEL: usize = 12 << 10;

/// What is inside a [`Ctx`](crate::Ctx).
pub struct Process {
    pub(crate) cast: Cast,
    number: usize,
    pub(crate) carrier: Carrier,
    /// Whether a send of the current group has found its channel full.
    pub(crate) is_ahead: bool,
    /// How many more groups may pass before tokio is asked whether to yield. The short cuts need some,
    /// so there is none while every step must be seen by a simulator or traced.
    pub(crate) fuel: u8,
    pub(crate) state: State,
    /// Shared by processes that are connected to each other. With `runs`, it names a run in traces.
    pub(crate) network: u64,
    pub(crate) runs: u64,
    /// The line that is running.
    pub(crate) site: Site,
    /// Why the current run has stopped, until the endpoint returns it.
    pub(crate) error: Option<Error>,
    pub(crate) turns: Turns,
    /// How many send expressions of the current group are being awaited.
    pub(crate) awaiting: usize,
    depth: usize,
    pub(crate) max_depth: usize,
}

#[derive(Debug)]
pub(crate) enum State {
    Idle,
    Running,
    Failed(Arc<Failure>),
}

/// Carries a failure that is already recorded out through the `?` of generated code.
#[derive(Debug)]
pub(crate) struct Stopped;

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the run has failed")
    }
}

impl std::error::Error for Stopped {}

#[expect(clippy::missing_errors_doc, reason = "only generated code calls these")]
impl Process {
    pub(crate) fn new(cast: Cast, number: usize, network: u64, carrier: Carrier) -> Self {
        Self {
            cast,
            number,
            carrier,
            is_ahead: false,
            fuel: 0,
            state: State::Idle,
            network,
            runs: 0,
            site: "",
            error: None,
            turns: Turns::default(),
            awaiting: 0,
            depth: 0,
            max_depth: MAX_DEPTH,
        }
    }

    /// Its number among the processes of the run.
    #[inline]
    #[must_use]
    pub fn number(&self) -> usize {
        self.number
    }

    /// Notes which line is running, for errors.
    #[inline]
    pub fn at(&mut self, site: Site) {
        self.site = site;
    }

    /// Sends a value without waiting. A [`Room`](crate::group::Room) must follow.
    #[inline]
    #[expect(clippy::needless_pass_by_value, reason = "keeps generated code short")]
    pub fn send<T>(&mut self, to: usize, codec: Codec<T>, value: T) -> Result<(), BoxError> {
        (codec.send)(self, to, Value::Moved(value))
    }

    /// The same for a value that the sender keeps.
    #[inline]
    #[expect(clippy::needless_pass_by_value, reason = "keeps generated code short")]
    pub fn send_borrowed<T>(
        &mut self,
        to: usize,
        codec: Codec<T>,
        (value, copy): (&T, fn(&T) -> T),
    ) -> Result<(), BoxError> {
        (codec.send)(self, to, Value::Kept(value, copy))
    }

    /// The same for a label.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn select(&mut self, to: usize, label: Label, then: Then) -> Result<(), BoxError> {
        let is_held = then == Then::ValueAtOnce
            && match &mut self.carrier {
                Carrier::Local(local) => {
                    local.hold(to, label);
                    true
                }
                #[cfg(feature = "net")]
                Carrier::Net(net) => net.hold(to, label),
                Carrier::Sim(_) => false,
            };
        if !is_held {
            return self.select_now(to, label, then);
        }
        self.trace("select", to, label);
        Ok(())
    }

    #[cfg_attr(not(feature = "net"), expect(unused_variables, reason = "for nodes"))]
    fn select_now(&mut self, to: usize, label: Label, then: Then) -> Result<(), BoxError> {
        let sent = match &mut self.carrier {
            Carrier::Local(local) => local.select(to, label),
            #[cfg(feature = "net")]
            Carrier::Net(net) => net.select(to, label, then),
            Carrier::Sim(seat) => seat.select(self.site, to, label),
        };
        self.sent(sent.map_err(Trouble::Peer), "select", to, label)
    }

    /// Whether a group that only sends needs its join. Most do not.
    #[inline]
    pub fn must_wait(&mut self) -> bool {
        if self.is_ahead || self.fuel == 0 {
            return true;
        }
        self.fuel -= 1;
        false
    }

    /// Starts a `run` statement.
    pub fn enter(&mut self) -> Result<(), BoxError> {
        let (depth, stack) = (
            self.depth,
            self.max_depth
                .max(MAX_DEPTH)
                .saturating_mul(STACK_PER_LEVEL),
        );
        let cause = if depth >= self.max_depth {
            format!("`run` is nested more than {depth} deep")
        } else if stack::used() > stack {
            format!(
                "`run` is nested {depth} deep, which takes over {} KiB of stack",
                stack >> 10
            )
        } else {
            self.depth += 1;
            return Ok(());
        };
        Err(self.refuse(ErrorKind::TooDeep, cause + "; see `Ctx::set_max_depth`"))
    }

    /// Ends a `run` statement.
    pub fn leave(&mut self) {
        self.depth -= 1;
    }

    pub(crate) fn name(&self) -> Name {
        self.cast.name(self.number)
    }

    #[inline]
    pub(crate) fn seat(&self) -> Option<&Seat> {
        let Carrier::Sim(seat) = &self.carrier else {
            return None;
        };
        Some(seat)
    }

    /// Takes note of how a send has gone.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn sent(
        &mut self,
        sent: Result<IsFull, Trouble>,
        action: &str,
        to: usize,
        what: &str,
    ) -> Result<(), BoxError> {
        match sent {
            Ok(is_full) => {
                self.is_ahead |= is_full;
                self.trace(action, to, what);
                Ok(())
            }
            Err(trouble) => Err(self.not_sent(trouble, to, what)),
        }
    }

    #[cold]
    fn not_sent(&mut self, trouble: Trouble, to: usize, what: &str) -> BoxError {
        match trouble {
            Trouble::Peer(failure) => self.hear_of(failure),
            Trouble::Encoding(cause) => {
                let cause = format!(
                    "a `{what}` cannot be sent to `{}`: {cause}",
                    self.cast.name(to)
                );
                self.refuse(ErrorKind::Encoding, cause);
            }
            Trouble::Unexpected => unreachable!("only a receiver expects anything"),
        }
        Stopped.into()
    }

    #[cold]
    pub(crate) fn not_received(&mut self, trouble: Trouble, from: usize, what: fmt::Arguments<'_>) {
        let peer = self.cast.name(from);
        let (kind, cause) = match trouble {
            Trouble::Peer(failure) => return self.hear_of(failure),
            Trouble::Encoding(cause) => (
                ErrorKind::Encoding,
                format!(
                    "the {what} from `{peer}` cannot be read: {}",
                    printable(&cause)
                ),
            ),
            Trouble::Unexpected => (
                ErrorKind::Mismatch,
                format!("it expected a {what} from `{peer}`, but something else arrived"),
            ),
        };
        self.refuse(kind, cause);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn trace(&self, action: &str, peer: usize, what: &str) {
        #[cold]
        fn event(process: &Process, action: &str, peer: usize, what: &str) {
            let (peer, at) = (process.cast.name(peer), location(process.site));
            tracing::debug!(target: "chor", %peer, what, at, "{action}");
        }
        if is_tracing() {
            event(self, action, peer, what);
        }
    }

    #[inline]
    pub(crate) fn is_stopped(&self) -> bool {
        self.error.is_some()
    }

    #[inline]
    pub(crate) fn delivered<T>(&mut self, delivery: Delivery<T>) -> Option<T> {
        delivery.map_err(|failure| self.hear_of(failure)).ok()
    }

    /// Stops the run because a peer has failed, and hands that failure on at once.
    #[cold]
    fn hear_of(&mut self, failure: Arc<Failure>) {
        self.close(&failure);
        let witness = match self.seat() {
            Some(seat) if seat.has_crashed() => Witness::Origin(None),
            _ => Witness::Peer {
                process: self.name(),
                site: self.site,
            },
        };
        self.error = Some(Error::new(failure, witness));
    }

    /// Stops the run because local code failed, unless it has stopped already.
    pub(crate) fn stop(&mut self, error: BoxError) {
        if let Some(Crashed(failure)) = error.downcast_ref() {
            self.hear_of(Arc::clone(failure));
        } else if !self.is_stopped() {
            let failure = self.fail(ErrorKind::Failed, error.to_string(), Some(self.site));
            self.error = Some(Error::new(failure, Witness::Origin(Some(error))));
        }
    }

    /// Stops the run for a reason of the runtime's own.
    pub(crate) fn refuse(&mut self, kind: ErrorKind, cause: String) -> BoxError {
        let failure = self.fail(kind, cause, Some(self.site));
        self.error = Some(Error::new(failure, Witness::Origin(None)));
        Stopped.into()
    }

    /// Fails this process, as the origin.
    pub(crate) fn fail(
        &mut self,
        kind: ErrorKind,
        cause: impl Into<Cow<'static, str>>,
        site: Option<Site>,
    ) -> Arc<Failure> {
        let (origin, cause) = (self.name().to_string(), cause.into());
        let failure = Arc::new(Failure {
            origin,
            kind,
            cause,
            site: site.map(|site| location(site).into()),
        });
        self.close(&failure);
        failure
    }

    /// Tells the peers of a failure. Only the first counts.
    pub(crate) fn close(&mut self, failure: &Arc<Failure>) {
        if !matches!(self.state, State::Failed(_)) {
            self.state = State::Failed(Arc::clone(failure));
            if let Some(seat) = self.seat() {
                seat.stop_at(self.site);
            }
            self.carrier.close(failure);
        }
    }
}

/// Whether anyone may want an event for each message.
#[inline]
pub(crate) fn is_tracing() -> bool {
    LevelFilter::current() >= LevelFilter::DEBUG
}
