//! The frame around one process's part in one run: its start, and every way in which it can end.

use std::any::Any;
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::Pin;
use std::ptr;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;
use tracing::Span;
use tracing::level_filters::LevelFilter;

use crate::cast::Role;
use crate::ctx::Ctx;
use crate::error::{BoxError, Error, ErrorKind, Site, Witness};
use crate::process::{Process, State};
use crate::protocol::Protocol;
use crate::sim::Baton;
use crate::stack;
use crate::transport::{Carrier, Delivery};

/// The success type of all code that holds local code. Users cannot build one, so a `return Ok(…)`
/// that a macro hides does not compile, and the name tells them why.
pub struct LocalCodeMayNotReturn<T>(pub(crate) T);

/// How the body of an endpoint, or an awaited send expression, ends.
pub type Outcome<T> = Result<LocalCodeMayNotReturn<T>, BoxError>;

/// The outcome of code that ran to its end.
#[expect(clippy::missing_errors_doc, reason = "it never fails")]
pub fn done<T>(value: T) -> Outcome<T> {
    Ok(LocalCodeMayNotReturn(value))
}

/// The value of a callee, or of one piece of a long endpoint.
#[expect(clippy::missing_errors_doc, reason = "only generated code calls it")]
pub fn value<T>(outcome: Outcome<T>) -> Result<T, BoxError> {
    outcome.map(|LocalCodeMayNotReturn(value)| value)
}

/// Gives a type to a place in generated code that control never reaches.
#[must_use]
pub fn unreachable<T>() -> T {
    unreachable!("chor generated code that was not meant to run")
}

/// What the body of an endpoint is polled under.
pub struct Supervisor(Option<Span>, Hook);

/// What the carrier needs to happen around each poll.
enum Hook {
    None,
    #[cfg(feature = "net")]
    Net(Arc<crate::net::Burst>),
    Sim(Box<Baton>),
}

impl Supervisor {
    /// Runs `body` in its span. Panics are caught so that peers learn which process panicked, even
    /// if its task also polls others; [`Run::finish`] resumes them.
    pub fn supervise<F: Future>(self, body: F) -> Supervised<F> {
        let Self(span, hook) = self;
        Supervised { body, span, hook }
    }
}

pin_project! {
    /// The future of [`Supervisor::supervise`].
    pub struct Supervised<F> {
        #[pin]
        body: F,
        span: Option<Span>,
        hook: Hook,
    }
}

impl<T, F: Future<Output = Outcome<T>>> Future for Supervised<F> {
    type Output = std::thread::Result<F::Output>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let _entered = this.span.as_ref().map(Span::enter);
        let mut poll = |cx: &mut Context<'_>| {
            let poll = AssertUnwindSafe(|| this.body.as_mut().poll(cx));
            stack::measured(|| catch_unwind(poll))?.map(Ok)
        };
        let mut signal = None;
        if let Hook::Sim(baton) = this.hook {
            match ready!(baton.poll_take(cx)) {
                Ok(waker) => signal = Some(waker),
                Err(crashed) => return Poll::Ready(Ok(Err(crashed.into()))),
            }
        }
        let polled = poll(&mut Context::from_waker(
            signal.as_ref().unwrap_or(cx.waker()),
        ));
        match this.hook {
            #[cfg(feature = "net")]
            Hook::Net(burst) if polled.is_pending() => burst.end(),
            Hook::Sim(baton) if polled.is_pending() => baton.pass(cx),
            _ => {}
        }
        polled
    }
}

/// A run in progress. Dropping it cancels the run.
pub struct Run<'c>(&'c mut Process);

#[expect(clippy::missing_errors_doc, reason = "only generated code calls these")]
impl<'c> Run<'c> {
    /// Starts a run of the process or family at position `declaration`, which stands at `site`.
    pub fn start(
        ctx: &'c mut Ctx,
        protocol: &'static Protocol,
        declaration: usize,
        site: Site,
    ) -> Result<Self, Error> {
        let process = &mut *ctx.0;
        let theirs = process.cast.protocol;
        if !ptr::eq(theirs, protocol)
            || process.cast.declaration_of(process.number()) != declaration
        {
            let ((endpoint, _), owner) = (protocol.0.declarations[declaration], process.name());
            let cause = if ptr::eq(theirs, protocol) {
                format!("`run_{endpoint}` was given the `Ctx` of `{owner}`")
            } else {
                format!(
                    "`run_{endpoint}` of `{}` was given the `Ctx` of `{owner}` from another \
                     choreography, `{}`",
                    protocol.name(),
                    theirs.name()
                )
            };
            let failure = process.fail(ErrorKind::WrongCtx, cause, Some(site));
            return Err(Error::new(failure, Witness::Origin(None)));
        }
        let earlier = match &process.state {
            State::Idle => {
                (process.state, process.site) = (State::Running, site);
                process.runs += 1;
                return Ok(Self(process));
            }
            State::Running => process.fail(ErrorKind::Cancelled, "its future was leaked", None),
            State::Failed(failure) => Arc::clone(failure),
        };
        Err(Error::new(earlier, Witness::LaterRun))
    }

    /// Waits until the channels are there, which on a network is when all have accepted the run.
    pub async fn ready(&mut self) -> Result<(), Error> {
        let delivery = poll_fn(|cx| self.0.carrier.poll_ready(cx)).await;
        self.0.delivered(delivery);
        self.0.error.take().map_or(Ok(()), Err)
    }

    /// What the body must be polled under.
    #[must_use]
    pub fn supervisor(&self) -> Supervisor {
        let span = || {
            tracing::info_span!(
                target: "chor",
                "run",
                protocol = self.0.cast.protocol.name(),
                process = %self.0.name(),
                id = %format_args!("{}.{}", self.0.network, self.0.runs),
            )
        };
        let hook = match &self.0.carrier {
            Carrier::Local(_) => Hook::None,
            #[cfg(feature = "net")]
            Carrier::Net(net) => Hook::Net(Arc::clone(net.burst())),
            Carrier::Sim(seat) => Hook::Sim(Box::new(Baton::new(seat.clone()))),
        };
        // Even a span that nobody wants costs time at each poll.
        Supervisor(
            (LevelFilter::current() >= LevelFilter::INFO).then(span),
            hook,
        )
    }

    /// Who plays each of the `N` declarations.
    #[must_use]
    pub fn cast<const N: usize>(&self) -> [Role; N] {
        std::array::from_fn(|declaration| self.0.cast.roles()[declaration])
    }

    /// What the body takes its steps with.
    pub fn process(&mut self) -> &mut Process {
        self.0
    }

    /// Ends the run with what its supervised body gave, once peers are sure to hear all of it.
    pub async fn finish<T>(mut self, ending: std::thread::Result<Outcome<T>>) -> Result<T, Error> {
        let mut panic = None;
        match ending {
            Ok(Ok(LocalCodeMayNotReturn(result))) => {
                let delivery = self.flush().await;
                if self.0.delivered(delivery).is_some() {
                    self.0.state = State::Idle;
                    return Ok(result);
                }
            }
            Ok(Err(error)) => self.0.stop(error),
            Err(payload) => {
                let cause = panic_message(&*payload).to_owned();
                self.0.fail(ErrorKind::Panicked, cause, Some(self.0.site));
                panic = Some(payload);
            }
        }
        // If the program exits before peers hear of the failure, they would blame this process.
        let _ = self.flush().await;
        let error = self.0.error.take();
        match panic {
            Some(payload) => resume_unwind(payload),
            None => Err(error.unwrap_or_else(unreachable)),
        }
    }

    async fn flush(&mut self) -> Delivery<()> {
        poll_fn(|cx| self.0.carrier.poll_flush(cx)).await
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        if matches!(self.0.state, State::Running) {
            self.0.fail(
                ErrorKind::Cancelled,
                "its future was dropped",
                Some(self.0.site),
            );
        }
    }
}

pub(crate) fn panic_message(panic: &(dyn Any + Send)) -> &str {
    match panic.downcast_ref::<String>() {
        Some(message) => message,
        None => panic.downcast_ref().copied().unwrap_or("no message"),
    }
}
