//! The simulator. It stands in for the channels, and decides which endpoint may be polled.
//!
//! Users' own executors poll the endpoints, but only the one that holds the *permit* gets past
//! [`Permit::poll_take`]. It hands the permit back when it waits for the simulator. So one process
//! runs at a time, and each choice of the next is made with all others at rest.
//!
//! A choreography with `try`, `par` or a fallible process has the channels of [`mux`](crate::mux) in place of
//! `links`. There a process hands the permit back whenever it waits, since timers and other blocks must go on.
//!
//! - `check` tries many simulators. One that has a `driver` leaves all choices to `explore`.
//! - `carrier`, `steps`, `permit`, `suspend` and `preempt` are the side of an endpoint.
//! - `schedule` passes the permit on, and `inject` brings about a `fault`.
//! - `state` is what all of those share. In it are the `status` of each process, its place among the `machines`, the messages on the `links`, the
//!   `interpreter` that follows the source for the sequential schedule, the `terminal` and the `trace`.

mod carrier;
mod check;
mod driver;
mod explore;
mod fault;
mod footprint;
mod hang;
mod inject;
mod interpreter;
mod links;
mod machines;
mod names;
mod permit;
mod preempt;
mod random;
mod schedule;
mod show;
mod state;
mod status;
mod steps;
mod suspend;
mod terminal;
mod trace;
mod watch;

use std::fmt;
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};

pub(crate) use self::carrier::SimCarrier;
pub use self::check::Check;
pub use self::explore::Coverage;
pub(crate) use self::permit::{Permit, Polling};
use self::state::State;
pub(crate) use self::status::Gate;
pub(crate) use self::steps::Strand;
pub(crate) use self::suspend::Resumer;
use self::terminal::Terminal;
pub use self::trace::{Step, Trace};
use crate::carrier::CAPACITY;
use crate::protocol::Cast;
use crate::util::lock;

/// Runs the real endpoints of choreographies one step at a time, and keeps a [`Trace`].
///
/// Give it to the generated `simulated`, and use those contexts as you would the ones from
/// `local`. Each must be run or dropped, on a tokio runtime that has timers. Any number of calls share one
/// schedule and one trace, where the processes of the second are `client#2` and so on. Clones share the
/// simulator. `docs/testing.md` has examples and limits.
#[derive(Clone)]
#[must_use]
pub struct Sim(Arc<Mutex<State>>);

impl Sim {
    /// Takes the steps in source order, with each group as one step. Values move, as in process.
    /// From the first failure, `try` or `par`, or once two runs overlap, it goes on as under a seed.
    pub fn sequential() -> Self {
        Self::new(None)
    }

    /// Takes the steps in a random order that the same `seed` repeats, with each send and each
    /// receive as a step. Values are encoded as on a network, and links may hold only one message.
    pub fn seeded(seed: u64) -> Self {
        Self::new(Some(seed))
    }

    fn new(seed: Option<u64>) -> Self {
        Self(Arc::new(Mutex::new(State::new(seed))))
    }

    /// Stops before each step, shows it on standard error, and waits for a command on standard
    /// input. The thread is blocked meanwhile, as under a debugger.
    pub fn interactive(self) -> Self {
        self.with(|state| state.terminal = Some(Terminal::default()));
        self
    }

    /// Takes no step until [`Self::step`] or [`Self::resume`].
    pub fn paused(self) -> Self {
        self.with(|state| state.limit = state.trace.steps.len());
        self
    }

    /// Gives the next step once it has been taken, and pauses after it. Gives `None` once all endpoints
    /// have ended. They must be polled meanwhile, so spawn them or join them with the caller.
    ///
    /// Statements of one process may have run along with a `let` or a pattern before them, unless that
    /// has a plain type written on it; see `docs/testing.md`.
    ///
    /// # Cancel safety
    ///
    /// If the future is dropped, the next call gives its step.
    pub async fn step(&self) -> Option<Step> {
        poll_fn(|cx| {
            self.with(|state| {
                if std::mem::replace(&mut state.limit, state.seen + 1) <= state.seen {
                    state.schedule();
                }
                if state.finished_steps() > state.seen {
                    state.seen += 1;
                    Poll::Ready(Some(state.trace.steps[state.seen - 1].clone()))
                } else {
                    state.poll_end(cx).map(|()| None)
                }
            })
        })
        .await
    }

    /// Goes on to the end after a pause.
    pub fn resume(&self) {
        self.with(|state| {
            state.limit = usize::MAX;
            state.schedule();
        });
    }

    /// What has happened so far.
    #[must_use]
    pub fn trace(&self) -> Trace {
        self.with(|state| state.trace.clone())
    }

    /// Adds the processes of `cast`, and gives the number of the first.
    #[track_caller]
    pub(crate) fn attach(&self, cast: &Cast) -> usize {
        let first = self.with(|state| state.add(cast));
        self.check_names();
        first
    }

    /// That of `process`, among those that start at `first`.
    pub(crate) fn carrier(&self, first: usize, process: usize) -> SimCarrier {
        let mux = self.with(|state| {
            let switch = state.network(first).switch.as_ref()?;
            Some(switch.carrier(process, state.links.capacity.min(CAPACITY)))
        });
        let strand = Strand {
            sim: self.clone(),
            me: first + process,
            first,
            block: 0,
        };
        SimCarrier { strand, mux }
    }

    /// Wakers run once the lock is free, because some take it.
    fn with<T>(&self, act: impl FnOnce(&mut State) -> T) -> T {
        let mut state = lock(&self.0);
        let result = act(&mut state);
        if state.due.is_empty() && state.losses.is_empty() {
            return result;
        }
        let due = std::mem::take(&mut state.due);
        let losses = std::mem::take(&mut state.losses);
        drop(state);
        losses.into_iter().for_each(|tell| tell());
        due.into_iter().for_each(Waker::wake);
        result
    }
}

impl fmt::Debug for Sim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (seed, steps) = self.with(|state| (state.seed, state.trace.steps.len()));
        f.debug_struct("Sim")
            .field("seed", &seed)
            .field("steps", &steps)
            .finish_non_exhaustive()
    }
}
