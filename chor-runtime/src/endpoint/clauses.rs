//! `within` and `unless`, which end the wait of a `try`.

use std::future::{Pending, poll_fn};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::task::coop::unconstrained;
use tokio::time::{Instant, Sleep, sleep_until};

use super::process::Process;
use crate::error::ErrorKind;
use crate::sim::Gate;
use crate::util::flag::Flag;

/// The clauses of one `try`, from when they were evaluated.
pub struct Clauses<U> {
    within: Option<(Duration, Instant)>,
    /// Most waits are over before they need it.
    timer: Option<Pin<Box<Sleep>>>,
    unless: Option<Pin<Box<U>>>,
    /// Under a simulator, whether that is to be polled.
    flag: Option<Box<Flag>>,
    fired: Option<Fired>,
}

#[derive(Clone, Copy)]
pub(super) enum Fired {
    Within(Duration),
    Unless,
}

impl Clauses<Pending<()>> {
    /// No clause.
    #[must_use]
    pub fn none() -> Self {
        Self {
            within: None,
            timer: None,
            unless: None,
            flag: None,
            fired: None,
        }
    }

    /// Only a `within`. One that is too long for the clock never fires.
    #[must_use]
    pub fn within(limit: Duration) -> Self {
        let deadline = Instant::now().checked_add(limit);
        // tokio rounds a deadline up, which must not overflow either.
        let deadline = deadline.filter(|deadline| deadline.checked_add(limit).is_some());
        Self {
            within: deadline.map(|deadline| (limit, deadline)),
            ..Self::none()
        }
    }

    /// Adds an `unless`.
    pub fn unless<U: IntoFuture>(self, future: U) -> Clauses<U::IntoFuture> {
        Clauses {
            within: self.within,
            timer: None,
            unless: Some(Box::pin(future.into_future())),
            flag: None,
            fired: None,
        }
    }
}

impl<U: Future> Clauses<U> {
    pub(super) fn has_unless(&self) -> bool {
        self.unless.is_some()
    }

    /// Ready from when one has fired. A block that always spends tokio's budget cannot keep that off.
    pub(super) fn poll(&mut self, process: &Process, cx: &mut Context<'_>) -> Poll<Fired> {
        if self.fired.is_none() {
            let each = poll_fn(|cx| self.poll_each(process, cx));
            self.fired = match pin!(unconstrained(each)).poll(cx) {
                Poll::Ready(fired) => Some(fired),
                Poll::Pending => None,
            };
        }
        self.fired.map_or(Poll::Pending, Poll::Ready)
    }

    fn poll_each(&mut self, process: &Process, cx: &mut Context<'_>) -> Poll<Fired> {
        if let Some((limit, deadline)) = self.within {
            let timer = || Box::pin(sleep_until(deadline));
            let is_over = process.is_over(limit, cx).unwrap_or_else(|| {
                // A timer would round even zero up to a millisecond.
                limit.is_zero()
                    || self
                        .timer
                        .get_or_insert_with(timer)
                        .as_mut()
                        .poll(cx)
                        .is_ready()
            });
            if is_over {
                return process
                    .poll_gate(Gate::Clause, cx)
                    .map(|()| Fired::Within(limit));
            }
        }
        let Some(unless) = &mut self.unless else {
            return Poll::Pending;
        };
        if !process.is_simulated() {
            return unless.as_mut().poll(cx).map(|_| Fired::Unless);
        }
        // Each poll is a step. One that completes it may have taken something, so nothing else may end the wait then.
        let flag = self.flag.get_or_insert_with(|| Box::new(Flag::new()));
        flag.register(cx);
        if !flag.is_raised() {
            return Poll::Pending;
        }
        ready!(process.poll_gate(Gate::Clause, cx));
        unless
            .as_mut()
            .poll(&mut flag.context())
            .map(|_| Fired::Unless)
    }
}

impl Fired {
    pub(super) fn kind(self) -> ErrorKind {
        match self {
            Self::Within(_) => ErrorKind::TimedOut,
            Self::Unless => ErrorKind::Interrupted,
        }
    }

    pub(super) fn cause(self) -> String {
        match self {
            Self::Within(limit) => format!("its limit of {limit:?} has passed"),
            Self::Unless => "its `unless` has completed".to_owned(),
        }
    }
}
