//! The state of one process, and the steps that generated code takes with it that never wait.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use tracing::level_filters::LevelFilter;

use super::dispatch::AnyCarrier;
use super::stack;
use super::turns::Turns;
use crate::carrier::{Crashed, IsFull, Label, Route, Then, Trouble};
use crate::error::{BoxError, Delivery, Error, ErrorKind, Failure, RunId, Site, Witness, location};
#[cfg(feature = "net")]
use crate::net::run::RunState;
use crate::protocol::{Cast, Name};
use crate::telemetry::Report;
use crate::util::text::printable;

/// The default of [`Ctx::set_max_depth`](crate::Ctx::set_max_depth).
const MAX_DEPTH: usize = 128;

/// The stack that each allowed level may take on average.
const STACK_PER_LEVEL: usize = 12 << 10;

/// What is inside a [`Ctx`](crate::Ctx).
pub struct Process {
    pub(super) cast: Cast,
    number: usize,
    pub(super) carrier: AnyCarrier,
    /// Whether a send of the current group has found its channel full.
    pub(super) is_ahead: bool,
    /// How many more groups may pass before tokio is asked whether to yield. The short cuts need some,
    /// so there is none while every step must be seen by a simulator or traced.
    pub(super) fuel: u8,
    pub(super) state: State,
    /// Shared by processes that are connected to each other. With `runs`, it names a run in traces.
    pub(super) network: u64,
    pub(super) runs: u64,
    /// The line that is running.
    pub(super) site: Site,
    /// Why the current run has stopped, until the endpoint returns it.
    pub(super) error: Option<Error>,
    pub(super) turns: Turns,
    /// How many send expressions of the current group are being awaited.
    pub(super) awaiting: usize,
    depth: usize,
    pub(super) max_depth: usize,
    pub(super) is_interruptible: bool,
    /// That of the current run, until its end is accounted for.
    pub(super) report: Option<Report>,
    /// What its node knows of it.
    #[cfg(feature = "net")]
    pub(super) on_a_node: Option<Arc<RunState>>,
}

#[derive(Debug)]
pub(super) enum State {
    Idle,
    Running,
    Failed(Arc<Failure>),
}

/// Carries a failure that is already recorded out through the `?` of generated code.
#[derive(Debug)]
pub(super) struct Stopped;

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the run has failed")
    }
}

impl std::error::Error for Stopped {}

#[expect(clippy::missing_errors_doc, reason = "only generated code calls these")]
impl Process {
    pub(super) fn new(cast: Cast, number: usize, network: u64, carrier: AnyCarrier) -> Self {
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
            is_interruptible: false,
            report: None,
            #[cfg(feature = "net")]
            on_a_node: None,
        }
    }

    /// The same process in a block, which has this `carrier`.
    pub(super) fn child(&self, carrier: AnyCarrier) -> Self {
        Self {
            state: State::Running,
            runs: self.runs,
            site: self.site,
            depth: self.depth,
            max_depth: self.max_depth,
            ..Self::new(self.cast.clone(), self.number, self.network, carrier)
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

    /// Sends a label without waiting. A [`Room`](super::group::Room) must follow.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn select(&mut self, to: usize, label: Label, then: Then) -> Result<(), BoxError> {
        if then == Then::ValueAtOnce && self.carrier.hold(Self::route(to), label) {
            self.trace("select", to, label);
            return Ok(());
        }
        self.select_now(to, label, then)
    }

    fn select_now(&mut self, to: usize, label: Label, then: Then) -> Result<(), BoxError> {
        let sent = self.carrier.select(Self::route(to), label, then, self.site);
        self.sent(sent.map_err(Trouble::Peer), "select", to, label)
    }

    /// Says that the choreography has no code to speak of after the next message.
    #[inline]
    pub fn near_end(&mut self) {
        if self.depth == 0 {
            self.carrier.near_end();
        }
    }

    /// Takes what a guard that stands at no process has given.
    #[inline]
    pub fn evaluated(&mut self, range: Option<Range<usize>>) -> Result<Range<usize>, BoxError> {
        const CAUSE: &str =
            "a guard overflows, divides by zero, or has a value that does not fit a `usize`";
        range.ok_or_else(|| self.refuse(ErrorKind::Failed, CAUSE.to_owned()))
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

    pub(super) fn run_id(&self) -> RunId {
        (self.network, self.runs)
    }

    pub(super) fn name(&self) -> Name {
        self.cast.name(self.number)
    }

    /// The channel on which it talks to `peer`.
    #[inline]
    pub(super) fn route(peer: usize) -> Route {
        Route { peer }
    }

    /// Takes note of how a send has gone.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn sent(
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
    pub(super) fn not_received(&mut self, trouble: Trouble, from: usize, what: fmt::Arguments<'_>) {
        let peer = self.cast.name(from);
        let (kind, cause) = match trouble {
            Trouble::Peer(failure) => return self.hear_of(failure),
            Trouble::Encoding(cause) => (
                ErrorKind::Encoding,
                format!(
                    "the {what} from `{peer}` cannot be read: {}",
                    printable(&cause.to_string())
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
    pub(super) fn trace(&self, action: &str, peer: usize, what: &str) {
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
    pub(super) fn is_stopped(&self) -> bool {
        self.error.is_some()
    }

    #[inline]
    pub(super) fn delivered<T>(&mut self, delivery: Delivery<T>) -> Option<T> {
        delivery.map_err(|failure| self.hear_of(failure)).ok()
    }

    /// Stops the run because a peer has failed, and hands that failure on at once.
    #[cold]
    fn hear_of(&mut self, failure: Arc<Failure>) {
        self.close(&failure);
        self.error = Some(Error::new(failure, self.witness()));
    }

    /// The same for one who then returns.
    pub(super) fn hear(&mut self, failure: Arc<Failure>) -> BoxError {
        self.hear_of(failure);
        Stopped.into()
    }

    /// How it comes to know of a failure that it hears of.
    pub(super) fn witness(&self) -> Witness {
        if self.carrier.has_crashed() {
            return Witness::Origin(None);
        }
        Witness::Peer {
            process: self.name().to_string(),
            site: self.site,
        }
    }

    /// Stops the run with the `error` of one of its blocks.
    pub(super) fn adopt(&mut self, error: Error) -> BoxError {
        self.close(&error.failure());
        self.error = Some(error);
        Stopped.into()
    }

    /// Stops the run because local code failed, unless it has stopped already.
    pub(super) fn stop(&mut self, error: BoxError) {
        if let Some(Crashed(failure)) = error.downcast_ref() {
            // An interruption may be the echo of its own failure.
            if !self.is_stopped() || self.carrier.has_crashed() {
                self.hear_of(Arc::clone(failure));
            }
        } else if !self.is_stopped() {
            // What a `catch` passes on keeps its origin.
            let is_caught = |error: &Error| error.was_caught_in(self.run_id());
            if error.downcast_ref().is_some_and(is_caught) {
                return drop(error.downcast().map(|error| self.adopt(*error)));
            }
            let failure = self.fail(ErrorKind::Failed, error.to_string(), Some(self.site));
            self.error = Some(Error::new(failure, Witness::Origin(Some(error))));
        }
    }

    /// Stops the run for a reason of the runtime's own.
    pub(super) fn refuse(&mut self, kind: ErrorKind, cause: String) -> BoxError {
        let failure = self.fail(kind, cause, Some(self.site));
        self.error = Some(Error::new(failure, Witness::Origin(None)));
        Stopped.into()
    }

    /// Fails this process, as the origin.
    pub(super) fn fail(
        &mut self,
        kind: ErrorKind,
        cause: impl Into<Cow<'static, str>>,
        site: Option<Site>,
    ) -> Arc<Failure> {
        let failure = self.failure(kind, cause, site);
        self.close(&failure);
        failure
    }

    /// One that has this process as its origin.
    pub(super) fn failure(
        &self,
        kind: ErrorKind,
        cause: impl Into<Cow<'static, str>>,
        site: Option<Site>,
    ) -> Arc<Failure> {
        Arc::new(Failure {
            origin: self.name().to_string(),
            kind,
            cause: cause.into(),
            site: site.map(|site| location(site).into()),
        })
    }

    /// Tells the peers of a failure. Only the first counts.
    pub(super) fn close(&mut self, failure: &Arc<Failure>) {
        if !matches!(self.state, State::Failed(_)) {
            self.state = State::Failed(Arc::clone(failure));
            self.carrier.close(failure, self.site);
        }
    }
}

/// Whether anyone may want an event for each message.
#[inline]
pub(super) fn is_tracing() -> bool {
    LevelFilter::current() >= LevelFilter::DEBUG
}
