//! The frame around one process's part in one run: its start, and every way in which it can end.

use std::borrow::Cow;
use std::future::poll_fn;
use std::panic::resume_unwind;
use std::ptr;
use std::sync::Arc;

use tracing::Span;
use tracing::level_filters::LevelFilter;

use super::argument::roles;
use super::ctx::Ctx;
use super::outcome::{LocalCodeMayNotReturn, Outcome};
use super::process::{Process, State};
use super::supervisor::Supervisor;
use crate::error::{Delivery, Error, ErrorKind, Site, Witness};
use crate::protocol::{Protocol, Role};
use crate::telemetry::Report;
use crate::telemetry::metrics::Phase;
use crate::util::{panic_message, unreachable};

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
            process.begin_report();
            return Err(process.reported(Error::new(failure, Witness::Origin(None))));
        }
        let earlier = match &process.state {
            State::Idle => {
                (process.state, process.site) = (State::Running, site);
                process.runs += 1;
                process.begin_report();
                return Ok(Self(process));
            }
            State::Running => process.fail(ErrorKind::Cancelled, "its future was leaked", None),
            State::Failed(failure) => Arc::clone(failure),
        };
        process.begin_report();
        Err(process.reported(Error::new(earlier, Witness::LaterRun)))
    }

    /// Waits until the channels are there, which on a network is when all have accepted the run.
    pub async fn ready(&mut self) -> Result<(), Error> {
        let delivery = poll_fn(|cx| self.0.carrier.poll_ready(cx)).await;
        self.0.delivered(delivery);
        self.0
            .error
            .take()
            .map_or(Ok(()), |error| Err(self.0.reported(error)))
    }

    /// What the body must be polled under.
    #[must_use]
    pub fn supervisor(&self) -> Supervisor {
        let (process, mut hook) = (&*self.0, self.0.carrier.poll_hook());
        if process.is_interruptible {
            hook = hook.interrupted_by(process.carrier.watch(), process.number(), process.runs);
        }
        Supervisor(
            process
                .report
                .as_ref()
                .and_then(|report| report.span.clone()),
            hook,
        )
    }

    /// Who plays each of the `N` declarations.
    #[must_use]
    pub fn cast<const N: usize>(&self) -> [Role; N] {
        roles(self.0.cast.roles())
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
                    self.0.report.take().into_iter().for_each(Report::succeed);
                    return Ok(result);
                }
            }
            Ok(Err(error)) => self.0.stop(error),
            Err(payload) => {
                let cause = panic_message(&*payload).to_owned();
                self.interrupt(ErrorKind::Panicked, cause);
                panic = Some(payload);
            }
        }
        // If the program exits before peers hear of the failure, they would blame this process.
        let _ = self.flush().await;
        let error = self.0.error.take();
        match panic {
            Some(payload) => resume_unwind(payload),
            None => Err(self.0.reported(error.unwrap_or_else(unreachable))),
        }
    }

    /// Fails it at the line where its body was dropped, which may be in a block.
    fn interrupt(&mut self, kind: ErrorKind, cause: impl Into<Cow<'static, str>>) {
        let in_a_block = self
            .0
            .carrier
            .try_mux()
            .and_then(|mux| mux.take_interruption());
        self.0
            .fail(kind, cause, Some(in_a_block.unwrap_or(self.0.site)));
    }

    async fn flush(&mut self) -> Delivery<()> {
        poll_fn(|cx| self.0.carrier.poll_flush(cx)).await
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        if matches!(self.0.state, State::Running) {
            self.interrupt(ErrorKind::Cancelled, "its future was dropped");
        }
        if let (Some(_), State::Failed(failure)) = (&self.0.report, &self.0.state) {
            let failure = Arc::clone(failure);
            let error = self.0.error.take();
            self.0
                .reported(error.unwrap_or_else(|| Error::new(failure, Witness::Origin(None))));
        }
    }
}

impl Process {
    #[inline]
    fn begin_report(&mut self) {
        // Even a span that nobody wants costs time at each poll.
        let span = (LevelFilter::current() >= LevelFilter::INFO).then(|| self.span());
        self.report = Some(Report::new(
            Phase::Run,
            self.cast.protocol,
            self.name(),
            span,
        ));
    }

    #[cold]
    fn span(&self) -> Span {
        let span = tracing::info_span!(
            target: "chor",
            "run",
            protocol = self.cast.protocol.name(),
            process = %self.name(),
            id = %format_args!("{}.{}", self.network, self.runs),
        );
        #[cfg(feature = "net")]
        if let Some(terms) = self.on_a_node.as_ref().and_then(|run| run.terms.as_ref()) {
            crate::telemetry::trace::adopt(&span, &terms.trace);
        }
        span
    }

    #[cold]
    fn reported(&mut self, error: Error) -> Error {
        if let Some(report) = self.report.take() {
            report.fail(self.cast.protocol, self.name(), self.network, &error);
        }
        error
    }
}
