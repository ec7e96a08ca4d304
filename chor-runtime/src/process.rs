//! The state of one process, and the steps that generated code takes with it that never wait.

use std::borrow::{Borrow, Cow};
use std::fmt;
use std::sync::Arc;

use crate::cast::{Cast, Name};
use crate::error::{BoxError, Error, ErrorKind, Failure, Site, Witness, location};
use crate::group::Turns;
use crate::message::Codec;
use crate::sim::{Crashed, Seat};
use crate::stack;
use crate::transport::{Carrier, Delivery, Parcel};

/// The default of [`Ctx::set_max_depth`](crate::Ctx::set_max_depth).
const MAX_DEPTH: usize = 128;

/// The stack that each allowed level may take on average.
const STACK_PER_LEVEL: usize = 12 << 10;

/// What is inside a [`Ctx`](crate::Ctx).
pub struct Process {
    pub(crate) cast: Cast,
    number: usize,
    pub(crate) carrier: Box<dyn Carrier>,
    /// Under a simulator, the same as `carrier`.
    pub(crate) seat: Option<Seat>,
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
    pub(crate) fn new(cast: Cast, number: usize, network: u64, carrier: Box<dyn Carrier>) -> Self {
        Self {
            cast,
            number,
            carrier,
            seat: None,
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
    #[expect(clippy::needless_pass_by_value, reason = "keeps generated code short")]
    pub fn send<T>(&mut self, to: usize, codec: Codec<T>, value: T) -> Result<(), BoxError> {
        self.send_value(to, &codec, value, codec.pack)
    }

    /// The same for a value that the sender keeps. `copy` is needed only if it is not encoded.
    #[expect(clippy::needless_pass_by_value, reason = "keeps generated code short")]
    pub fn send_borrowed<T>(
        &mut self,
        to: usize,
        codec: Codec<T>,
        (value, copy): (&T, fn(&T) -> T),
    ) -> Result<(), BoxError> {
        self.send_value(to, &codec, value, |value| (codec.pack)(copy(value)))
    }

    pub(crate) fn send_value<T, V: Borrow<T>>(
        &mut self,
        to: usize,
        codec: &Codec<T>,
        value: V,
        pack: impl FnOnce(V) -> Parcel,
    ) -> Result<(), BoxError> {
        let name = (codec.name)();
        if let Some(seat) = &self.seat {
            seat.announce(self.site, (codec.show)(value.borrow()));
        }
        let parcel = match self.carrier.limits(to) {
            None => pack(value),
            Some(limits) => (codec.encode)(value.borrow(), limits).map_err(|cause| {
                let cause = format!(
                    "a `{name}` cannot be sent to `{}`: {cause}",
                    self.cast.name(to)
                );
                self.refuse(ErrorKind::Encoding, cause)
            })?,
        };
        self.post(to, "send", name, parcel)
    }

    /// Sends a label without waiting. A [`Room`](crate::group::Room) must follow.
    pub(crate) fn select(&mut self, to: usize, label: &'static str) -> Result<(), BoxError> {
        if let Some(seat) = &self.seat {
            seat.announce_label(self.site, label);
        }
        self.post(to, "select", label, Parcel::Label(label))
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

    fn post(
        &mut self,
        to: usize,
        action: &str,
        what: &str,
        parcel: Parcel,
    ) -> Result<(), BoxError> {
        let delivery = self.carrier.send(to, parcel);
        self.delivered(delivery).ok_or(Stopped)?;
        self.trace(action, to, what);
        Ok(())
    }

    pub(crate) fn trace(&self, action: &str, peer: usize, what: &str) {
        tracing::debug!(target: "chor", peer = %self.cast.name(peer), what, at = location(self.site), "{action}");
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.error.is_some()
    }

    /// Stops the run if a peer has failed, and hands that failure on at once.
    pub(crate) fn delivered<T>(&mut self, delivery: Delivery<T>) -> Option<T> {
        let stop = |failure| {
            self.close(&failure);
            let witness = match &self.seat {
                Some(seat) if seat.has_crashed() => Witness::Origin(None),
                _ => Witness::Peer {
                    process: self.name(),
                    site: self.site,
                },
            };
            self.error = Some(Error::new(failure, witness));
        };
        delivery.map_err(stop).ok()
    }

    /// Stops the run because local code failed, unless it has stopped already.
    pub(crate) fn stop(&mut self, error: BoxError) {
        if let Some(Crashed(failure)) = error.downcast_ref() {
            self.delivered::<()>(Err(Arc::clone(failure)));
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
    fn close(&mut self, failure: &Arc<Failure>) {
        if !matches!(self.state, State::Failed(_)) {
            self.state = State::Failed(Arc::clone(failure));
            if let Some(seat) = &self.seat {
                seat.announce(self.site, String::new());
            }
            self.carrier.close(failure);
        }
    }
}
