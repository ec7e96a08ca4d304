//! The user's handle on testing: its settings, and the ways to try a scenario.

mod agreement;

use std::fmt::Debug;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::LocalBoxFuture;

use self::agreement::Agreement;
use super::Sim;
use super::explore::{Coverage, FaultKind, Settings, exhaust, explore};
use super::hang::TIMEOUT;
use crate::error::Error;

/// Tests choreographies under many schedules and faults.
///
/// | Method | For a scenario that | Tries |
/// |---|---|---|
/// | [`explore`](Self::explore) | Asserts what must hold | A sample of schedules, timeouts, stalls, cuts and crashes |
/// | [`exhaust`](Self::exhaust) | Does so, and is small | All of those |
/// | [`run`](Self::run) | Has one result | The source order, many seeds, and a crash at each step |
///
/// `run` heeds only [`seeds`](Self::seeds) and [`timeout`](Self::timeout). `docs/exploring.md` and `docs/testing.md` have
/// examples.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Check {
    seeds: Option<u64>,
    settings: Settings,
}

impl Check {
    /// With the defaults that each method gives.
    pub fn new() -> Self {
        Self::default()
    }

    /// Has `run` try the seeds below `count`, in place of 200. For `explore`, it stands in for [`Self::schedules`].
    pub fn seeds(mut self, count: u64) -> Self {
        self.seeds = Some(count);
        self
    }

    /// How long a run may go without a step, on tokio's clock, before it counts as hung. The default is 10 seconds,
    /// or for `explore` and `exhaust` on a paused clock, a day.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.settings.timeout = Some(timeout);
        self
    }

    /// The budget. By default `explore` tries 2,000 schedules, or fewer if those take over a million steps in all, and
    /// `exhaust` gives up after 100,000 or three million steps.
    pub fn schedules(mut self, count: u64) -> Self {
        self.settings.schedules = Some(count);
        self
    }

    /// The most faults in one schedule, of all kinds together. The default is 3 for `explore` and 1 for `exhaust`, or
    /// the sum of the limits that are set by kind if that is more.
    pub fn faults(mut self, most: usize) -> Self {
        self.settings.faults = Some(most);
        self
    }

    /// The most crashes in one schedule. That of a [machine](Sim::place) is one.
    pub fn crashes(self, most: usize) -> Self {
        self.limit(FaultKind::Crash, most)
    }

    /// The most links that are cut in one schedule.
    pub fn cuts(self, most: usize) -> Self {
        self.limit(FaultKind::Cut, most)
    }

    /// The most `within` clauses that are made to fire in one schedule. One fires anyway if its time comes while
    /// all are waiting. With a limit of 0, nobody stalls while one is running.
    pub fn timeouts(self, most: usize) -> Self {
        self.limit(FaultKind::Timeout, most)
    }

    /// The most stalls in one schedule: a machine takes no step while time passes, or every sender has to wait for
    /// its receiver.
    pub fn stalls(self, most: usize) -> Self {
        self.limit(FaultKind::Stall, most)
    }

    fn limit(mut self, kind: FaultKind, most: usize) -> Self {
        self.settings.by_kind[kind as usize] = Some(most);
        self
    }

    /// Crashes and cuts off any process, and not only those that are fallible.
    pub fn any_process(mut self) -> Self {
        self.settings.any_process = true;
        self
    }

    /// Promises that code on different [machines](Sim::place) shares nothing but messages, so that `exhaust` need try
    /// it in only one order. What the scenario does when an endpoint returns counts as that endpoint's code.
    pub fn isolated(mut self) -> Self {
        self.settings.isolated = true;
        self
    }

    /// Tries this schedule first, which a failure has given. If it no longer fails, the search goes on as without it.
    /// The environment variable `CHOR_REPLAY` does the same.
    pub fn replay(mut self, schedule: &str) -> Self {
        self.settings.replay = Some(schedule.to_owned());
        self
    }

    /// Calls `scenario` many times, each under another schedule and other faults, and the same ones each time.
    /// It must make its state anew, make contexts with `simulated`, run the endpoints, and assert what must hold.
    ///
    /// It is best run under `#[tokio::test(start_paused = true)]`, where sleeps take no time and stalls can be tried.
    ///
    /// # Panics
    ///
    /// If in some schedule the scenario or one of its tasks panics, it hangs, or the loss of a fallible process fails one
    /// that is not. The message has a shrunk schedule's diagram and trace, and the string that replays it. Also if the
    /// scenario does not repeat itself, or a replay string is not one.
    pub fn explore<'s, F: AsyncFnMut(&Sim) + 's>(
        &self,
        mut scenario: F,
    ) -> impl Future<Output = ()> + use<'s, F> {
        let mut settings = self.settings.clone();
        settings.schedules = settings.schedules.or(self.seeds);
        Verdict::<'s>(Box::pin(
            async move { explore(&settings, &mut scenario).await },
        ))
    }

    /// The same as [`Self::explore`], but it tries every schedule, other than those which differ only in the order of
    /// steps that cannot affect each other. It says whether it got through them within the budget.
    ///
    /// # Panics
    ///
    /// As `explore` does.
    pub fn exhaust<'s, F: AsyncFnMut(&Sim) + 's>(
        &self,
        mut scenario: F,
    ) -> impl Future<Output = Coverage> + use<'s, F> {
        let settings = self.settings.clone();
        Verdict::<'s, _>(Box::pin(
            async move { exhaust(&settings, &mut scenario).await },
        ))
    }

    /// Calls `scenario` many times. It must make contexts with `simulated`, run all endpoints, and
    /// give what it makes of their results. That must be the same each time, and is returned.
    ///
    /// Then each process is crashed at each of its steps, in the sequential schedule and the first
    /// three seeds. All others must finish, or fail with it as their origin.
    ///
    /// # Panics
    ///
    /// If any of that does not hold, or `scenario` panics. The message has the [`Sim`] that repeats
    /// the run, and its trace.
    pub async fn run<T: Debug + PartialEq>(
        &self,
        scenario: impl AsyncFnMut(&Sim) -> Result<T, Error>,
    ) -> T {
        let agreement = Agreement {
            seeds: self.seeds.unwrap_or(200),
            timeout: self.settings.timeout.unwrap_or(TIMEOUT),
        };
        agreement.run(scenario).await
    }
}

/// Panics with the report of a search, at the line that awaits it, which an `async fn` cannot do.
struct Verdict<'s, T = ()>(LocalBoxFuture<'s, Result<T, String>>);

impl<T> Future for Verdict<'_, T> {
    type Output = T;

    #[track_caller]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        match std::task::ready!(self.0.as_mut().poll(cx)) {
            Ok(output) => Poll::Ready(output),
            Err(report) => panic!("{report}"),
        }
    }
}
