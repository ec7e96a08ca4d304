//! Accounts for one run of an endpoint, or one `open`, from its start to its end.

use std::error::Error as _;
use std::fmt::Write;
use std::iter::successors;

use tracing::Span;

use super::metrics::{Phase, Timer};
use crate::error::Error;
use crate::protocol::{Name, Protocol};

pub(crate) struct Report {
    pub(crate) span: Option<Span>,
    timer: Timer,
}

impl Report {
    #[inline]
    pub(crate) fn new(
        phase: Phase,
        protocol: &'static Protocol,
        process: Name,
        span: Option<Span>,
    ) -> Self {
        Self {
            span,
            timer: Timer::start(phase, protocol.0.path, process.declared),
        }
    }

    #[inline]
    pub(crate) fn succeed(self) {
        self.timer.stop(None);
    }

    /// Logs the one event of a failure. It has the fields of the span too, as that is of a lower level.
    #[cold]
    pub(crate) fn fail(self, protocol: &Protocol, process: Name, id: u64, error: &Error) {
        let _entered = self.span.as_ref().map(Span::enter);
        tracing::warn!(
            target: "chor",
            protocol = protocol.name(),
            %process,
            run_id = id,
            origin = error.origin(),
            kind = ?error.kind(),
            cause = chain(error),
            "run failed",
        );
        self.timer.stop(Some(error.kind()));
    }
}

fn chain(error: &Error) -> String {
    let mut text = error.to_string();
    // The first source is in the text already, and some errors show their own. A chain may be a circle.
    for cause in successors(error.source(), |cause| (*cause).source()).take(64) {
        let cause = cause.to_string();
        if !text.ends_with(&cause) {
            let _ = write!(text, ": {cause}");
        }
    }
    text
}
