//! How a run fails.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

/// What `?` in local code converts to.
pub(crate) type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// A statement of a choreography: `file:line`, a NUL, and its source. As one literal, it costs
/// generated code the least.
pub(crate) type Site = &'static str;

pub(crate) fn location(site: Site) -> &'static str {
    site.split_once('\0').map_or(site, |(location, _)| location)
}

pub(crate) fn source(site: Site) -> &'static str {
    site.split_once('\0').map_or("", |(_, source)| source)
}

/// What went wrong at the [origin](Error::origin) of a failure.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Local code failed with `?`, a `with` was given an index that it cannot take, or a guard overflowed.
    Failed,
    /// Local code panicked.
    Panicked,
    /// The future of a run was dropped before it finished, for instance by a timeout.
    Cancelled,
    /// A [`Ctx`](crate::Ctx) was dropped between runs, or before the first.
    Dropped,
    /// An endpoint was given the `Ctx` of another process or another choreography.
    WrongCtx,
    /// The `Ctx` cannot run again, because an earlier run on it failed or was cancelled.
    Poisoned,
    /// A peer has another version of the protocol, or a message arrived that does not fit its step.
    Mismatch,
    /// The filters of a multicom gave one variable two senders.
    Conflict,
    /// `run` statements were nested deeper than [`Ctx::set_max_depth`](crate::Ctx::set_max_depth)
    /// allows.
    TooDeep,
    /// A value could not be encoded or decoded, or is over a limit.
    Encoding,
    /// The process could not be reached, or did not accept the run in time.
    Unreachable,
    /// One node refused another: for its certificate, at a limit, or as no chor node at all.
    Refused,
    /// The connection to the process ended or fell silent.
    Disconnected,
    /// A node's own settings, or the arguments given to it, do not work.
    Setup,
    /// The node has been shut down.
    ShutDown,
    /// A `try` block took longer than its `within` allows, or the deadline of the run has passed.
    TimedOut,
    /// The `unless` of a `try` block completed before the block did.
    Interrupted,
}

/// Peers tell the deadline from a `within` by these words.
#[cfg(feature = "net")]
const DEADLINE: &str = "the deadline of the run has passed";

/// The start of a failure. Processes hand it on unchanged, so that all tell the same story.
#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) origin: String,
    pub(crate) kind: ErrorKind,
    pub(crate) cause: Cow<'static, str>,
    pub(crate) site: Option<Cow<'static, str>>,
}

impl Failure {
    pub(crate) fn new(
        origin: impl fmt::Display,
        kind: ErrorKind,
        cause: impl Into<Cow<'static, str>>,
    ) -> Arc<Self> {
        Arc::new(Self {
            origin: origin.to_string(),
            kind,
            cause: cause.into(),
            site: None,
        })
    }

    /// That of a process whose run cannot start, because its own node has gone.
    #[cfg(feature = "net")]
    pub(crate) fn stopped(process: impl fmt::Display) -> Arc<Self> {
        Self::new(process, ErrorKind::Disconnected, "its node has stopped")
    }

    /// That of all processes at the deadline of their run, which is the `opener`'s.
    #[cfg(feature = "net")]
    pub(crate) fn deadline(opener: impl fmt::Display) -> Arc<Self> {
        Self::new(opener, ErrorKind::TimedOut, DEADLINE)
    }

    #[cfg(feature = "net")]
    pub(crate) fn is_the_deadline(&self) -> bool {
        self.kind == ErrorKind::TimedOut && self.cause == DEADLINE
    }

    /// What a node with private errors tells of it.
    #[cfg(feature = "net")]
    pub(crate) fn redacted(&self) -> Arc<Self> {
        let cause = if self.is_the_deadline() {
            DEADLINE
        } else {
            "the cause is private"
        };
        Self::new(&self.origin, self.kind, cause)
    }

    pub(crate) fn no_channel(peer: impl fmt::Display) -> Arc<Self> {
        Self::new(
            peer,
            ErrorKind::Mismatch,
            "the opener made no channel to it",
        )
    }

    pub(crate) fn dropped(process: impl fmt::Display) -> Arc<Self> {
        Self::new(process, ErrorKind::Dropped, "its `Ctx` was dropped")
    }
}

/// In the cause of a failure that is not the fault of its origin. Only a kind and texts cross the wire, so the words must tell.
pub(crate) const LOST_SERVER: &str = "this node lost the NATS server";

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = match self.kind {
            ErrorKind::Panicked => "panicked",
            ErrorKind::Cancelled => "was cancelled",
            ErrorKind::Dropped => "left",
            ErrorKind::Interrupted => "was interrupted",
            ErrorKind::TimedOut => "timed out",
            ErrorKind::Unreachable | ErrorKind::Disconnected
                if self.cause.contains(LOST_SERVER) =>
            {
                "is out of reach"
            }
            ErrorKind::Unreachable | ErrorKind::Refused => "could not join",
            ErrorKind::Disconnected => "is gone",
            ErrorKind::Setup | ErrorKind::ShutDown => return f.write_str(&self.cause),
            _ => "failed",
        };
        write!(f, "process `{}` {verb}", self.origin)?;
        if let Some(site) = &self.site {
            write!(f, " at {site}")?;
        }
        write!(f, ": {}", self.cause)
    }
}

/// The error is the failure that a peer closed with, or that stands for its loss.
pub(crate) type Delivery<T> = Result<T, Arc<Failure>>;

/// How the process that reports a failure came to know of it.
pub(crate) enum Witness {
    /// It is the origin. After a `?`, this holds the user's error.
    Origin(Option<BoxError>),
    /// It needed a process that had failed.
    Peer { process: String, site: Site },
    /// It was asked to run on a `Ctx` that had seen the failure.
    LaterRun,
    /// It was given to a `catch`, in the run with this id.
    Caught(RunId, Box<Self>),
}

/// The id that connected processes share, and how many runs they have started.
pub(crate) type RunId = (u64, u64);

/// Why a run failed, or could not start.
///
/// `Display` gives the origin, the cause and the line of the choreography. At the origin of a
/// failed `?`, [`source`](std::error::Error::source) is the error that local code gave.
pub struct Error {
    failure: Arc<Failure>,
    witness: Witness,
}

impl Error {
    pub(crate) fn new(failure: Arc<Failure>, witness: Witness) -> Self {
        Self { failure, witness }
    }

    /// For a `catch` in `run`.
    pub(crate) fn caught(self, run: RunId) -> Self {
        if self.was_caught_in(run) {
            return self;
        }
        Self::new(self.failure, Witness::Caught(run, Box::new(self.witness)))
    }

    pub(crate) fn was_caught_in(&self, run: RunId) -> bool {
        matches!(self.witness, Witness::Caught(other, _) if other == run)
    }

    /// As it was before any `catch`.
    fn witness(&self) -> &Witness {
        match &self.witness {
            Witness::Caught(_, witness) => witness,
            witness => witness,
        }
    }

    pub(crate) fn failure(&self) -> Arc<Failure> {
        Arc::clone(&self.failure)
    }

    /// An error of a node's own, which concerns `process`.
    #[cfg(feature = "net")]
    pub(crate) fn at(process: &str, kind: ErrorKind, cause: String) -> Self {
        Self::new(Failure::new(process, kind, cause), Witness::Origin(None))
    }

    #[cfg(feature = "net")]
    pub(crate) fn setup(cause: String) -> Self {
        Self::at("", ErrorKind::Setup, cause)
    }

    /// The process where the failure began, such as `seller` or `stores[3]`. When exactly one
    /// process fails, every other process that returns an error names it. It is empty if a node
    /// could not be set up.
    #[must_use]
    pub fn origin(&self) -> &str {
        &self.failure.origin
    }

    /// What went wrong at the origin.
    #[must_use]
    pub fn kind(&self) -> ErrorKind {
        match self.witness {
            Witness::LaterRun => ErrorKind::Poisoned,
            _ => self.failure.kind,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let failure = &self.failure;
        match self.witness() {
            Witness::Origin(_) | Witness::Caught(..) => write!(f, "{failure}"),
            Witness::Peer { process, site } => {
                write!(
                    f,
                    "{failure} (noticed by `{process}` at {})",
                    location(site)
                )
            }
            Witness::LaterRun => {
                write!(
                    f,
                    "this `Ctx` cannot run again; in an earlier run, {failure}"
                )
            }
        }
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error")
            .field("origin", &self.origin())
            .field("kind", &self.kind())
            .field("message", &self.to_string())
            .finish_non_exhaustive()
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self.witness() {
            Witness::Origin(Some(source)) => Some(&**source),
            _ => None,
        }
    }
}
