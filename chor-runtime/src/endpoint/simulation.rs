//! Where generated code and joins tell a simulator of their steps, and wait for it. Without one,
//! each of these is a test of one field.

use std::future::poll_fn;
use std::task::Poll;

use super::process::{Process, Stopped};
use crate::error::{BoxError, Site};
use crate::sim::SimCarrier;

impl Process {
    /// Whether it is under a simulator.
    #[inline]
    #[must_use]
    pub fn is_simulated(&self) -> bool {
        self.carrier.simulator().is_some()
    }

    #[inline]
    fn simulate<T>(&self, act: impl FnOnce(&SimCarrier) -> T) -> Option<T> {
        #[cold]
        #[inline(never)]
        fn cold<T>(act: impl FnOnce() -> T) -> T {
            act()
        }
        self.carrier.simulator().map(|sim| cold(|| act(sim)))
    }

    /// Waits until the process may start its next step.
    pub fn turn(&self) -> impl Future<Output = ()> {
        poll_fn(|_| {
            self.simulate(SimCarrier::poll_turn)
                .unwrap_or(Poll::Ready(()))
        })
    }

    /// The same where the step before was the process's own, and it cannot wait.
    ///
    /// # Errors
    ///
    /// If it is crashed here.
    #[inline]
    pub fn go_on(&mut self) -> Result<(), BoxError> {
        let alive = self.simulate(SimCarrier::go_on);
        alive.map_or(Ok(()), |alive| Ok(self.delivered(alive).ok_or(Stopped)?))
    }

    /// Starts a step of local code, and notes its line for errors.
    #[inline]
    pub fn begin(&mut self, site: Site) {
        self.at(site);
        self.simulate(|sim| sim.begin_local(site));
    }

    /// Starts a group in which the process sends something.
    #[inline]
    pub fn begin_sending(&self) {
        self.simulate(SimCarrier::begin_sending);
    }

    /// Says which branch of its own choice the process takes.
    #[inline]
    pub fn chose(&self, position: usize, outcome: &'static str) {
        self.simulate(|sim| sim.chose(position, outcome));
    }

    /// Comes first in each poll of a join.
    #[inline]
    pub(super) fn poll_group_start(&self) -> Poll<()> {
        let started = self.simulate(SimCarrier::poll_group_start);
        started.unwrap_or(Poll::Ready(()))
    }

    /// Comes last in each poll of a join.
    #[inline]
    pub(super) fn poll_group_end(&self, parts: Poll<()>, takes_turn: bool) -> Poll<()> {
        let ended = self.simulate(|sim| {
            if parts.is_pending() || self.is_stopped() {
                sim.wait_in_group(self.awaiting > 0);
                return parts;
            }
            sim.poll_group_end(takes_turn)
        });
        ended.unwrap_or(parts)
    }
}
