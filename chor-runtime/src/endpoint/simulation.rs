//! Where generated code and joins tell a simulator of their steps, and wait for it. Without one,
//! each of these is a test of one field.

use std::future::poll_fn;
use std::task::{Context, Poll};
use std::time::Duration;

use super::process::{Process, Stopped, is_tracing};
use crate::error::{BoxError, Delivery, Site};
use crate::sim::{Gate, Strand};
use crate::util::cold;

impl Process {
    /// Whether it is under a simulator.
    #[inline]
    #[must_use]
    pub fn is_simulated(&self) -> bool {
        self.carrier.simulator().is_some()
    }

    #[inline]
    fn simulate<T>(&self, act: impl FnOnce(&Strand) -> T) -> Option<T> {
        self.carrier.simulator().map(|sim| cold(|| act(sim)))
    }

    /// Waits until the process may start its next step.
    pub fn turn(&self) -> impl Future<Output = ()> {
        poll_fn(|cx| {
            self.simulate(|sim| sim.poll_turn(cx))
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
        let alive = self.simulate(Strand::go_on);
        self.unless_crashed(alive)
    }

    #[inline]
    fn unless_crashed(&mut self, alive: Option<Delivery<()>>) -> Result<(), BoxError> {
        alive.map_or(Ok(()), |alive| Ok(self.delivered(alive).ok_or(Stopped)?))
    }

    /// Starts a step of local code, and notes its line for errors.
    #[inline]
    pub fn begin(&mut self, site: Site) {
        self.at(site);
        self.simulate(|sim| sim.begin_local(site, true));
    }

    /// The same for entering a `try` or a `par`, which runs no code but the clauses.
    #[inline]
    pub fn begin_block(&mut self, site: Site) {
        self.at(site);
        self.simulate(|sim| sim.begin_local(site, false));
    }

    /// Starts a group in which the process sends something. It has `code` at some line, unless all are labels, literals
    /// and variables of plain types.
    #[inline]
    pub fn begin_sending(&self, code: Option<Site>) {
        self.simulate(|sim| sim.begin_sending(code));
    }

    /// Says which branch of its own choice the process takes.
    #[inline]
    pub fn chose(&self, position: usize, outcome: &'static str) {
        self.simulate(|sim| sim.chose(position, outcome));
    }

    /// Says which member it has picked.
    #[inline]
    pub(super) fn picked(&self, index: usize) {
        self.simulate(|sim| sim.picked(index));
    }

    /// Says what value it is about to share.
    #[inline]
    pub fn shared(&self, bits: u128) {
        self.simulate(|sim| sim.shared(bits));
    }

    /// Comes first in each poll of a join.
    #[inline]
    pub(super) fn poll_group_start(&self, cx: &Context<'_>) -> Poll<()> {
        let started = self.simulate(|sim| sim.poll_group_start(cx));
        started.unwrap_or(Poll::Ready(()))
    }

    /// Comes last in each poll of a join.
    #[inline]
    pub(super) fn poll_group_end(
        &self,
        parts: Poll<()>,
        takes_turn: bool,
        cx: &Context<'_>,
    ) -> Poll<()> {
        let ended = self.simulate(|sim| {
            if parts.is_pending() || self.is_stopped() {
                sim.wait_in_group((self.awaiting > 0).then_some(self.site));
                return parts;
            }
            sim.poll_group_end(takes_turn, cx)
        });
        ended.unwrap_or(parts)
    }

    /// Ready when the process may act on something that it has found.
    pub(super) fn poll_gate(&self, gate: Gate, cx: &Context<'_>) -> Poll<()> {
        self.simulate(|sim| sim.poll_gate(gate, cx))
            .unwrap_or(Poll::Ready(()))
    }

    /// Comes before each poll of the wait of a `try`.
    pub(super) fn race(&self, has_until: bool, has_unless: bool) {
        self.simulate(|sim| sim.race(has_until, has_unless));
    }

    pub(super) fn note_wait(&self, peer: usize) {
        self.simulate(|sim| sim.note_wait(peer));
    }

    pub(super) fn end_race(&self) {
        self.simulate(Strand::end_race);
    }

    /// Whether that wait has taken longer than `limit`, if that is not for tokio's clock to say.
    pub(super) fn is_over(&self, limit: Duration, cx: &Context<'_>) -> Option<bool> {
        self.simulate(|sim| sim.is_over(limit, cx)).flatten()
    }

    /// Records what a `try` does about `peer`, for `tracing` and as a step. `text` is given its name.
    pub(super) fn note(&self, action: &str, peer: usize, text: impl Fn(&str) -> String) {
        if is_tracing() {
            self.trace(action, peer, &text(&self.cast.name(peer).to_string()));
        }
        self.simulate(|sim| sim.note(self.site, peer, text));
    }

    /// Comes before a report or a verdict is sent. It fails if the process is crashed here.
    pub(super) fn note_signal(&mut self, to: usize, text: &str) -> Result<(), BoxError> {
        self.trace("select", to, text);
        let alive = self.simulate(|sim| sim.note_signal(self.site, to, text));
        self.unless_crashed(alive)
    }

    pub(super) fn note_signal_taken(&self, from: usize, text: &str) {
        self.trace("offer", from, text);
        self.simulate(|sim| sim.note_received(self.site, from, text.to_owned()));
    }

    /// A crash is no failure for a `catch` to handle.
    pub(super) fn check_alive(&mut self) -> Result<(), BoxError> {
        let alive = self.simulate(Strand::alive);
        self.unless_crashed(alive)
    }
}
