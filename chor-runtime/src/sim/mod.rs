//! The simulator. It stands in for the channels, and decides which endpoint may be polled.
//!
//! Users' own executors poll the endpoints, but only the one that holds the *baton* gets past
//! [`Baton::poll_take`]. It hands the baton back when it waits for the simulator. So one process
//! runs at a time, and each choice of the next is made with all others at rest.
//!
//! - `stage` is the shared state, `links` the messages in it, and `schedule` passes the baton on.
//! - `conductor` follows the choreography's source, for the sequential schedule.
//! - `seat`, `baton` and `hooks` are the side of an endpoint.
//! - `trace`, `show` and `terminal` say what happened, and `check` tries many schedules.

mod baton;
mod check;
mod conductor;
mod hooks;
mod links;
mod random;
mod schedule;
mod seat;
mod show;
mod stage;
mod terminal;
mod trace;

use std::fmt;
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};

pub(crate) use self::baton::Baton;
pub use self::check::Check;
pub(crate) use self::seat::{Crashed, Seat};
use self::stage::{Fault, Stage};
use self::terminal::Terminal;
pub use self::trace::{Step, Trace};
use crate::cast::Cast;
use crate::transport::lock;

/// Runs the real endpoints of a choreography one step at a time, and keeps a [`Trace`].
///
/// Give it to the generated `simulated`, once, and use those contexts as you would the ones from
/// `local`. Each must be run or dropped, on a tokio runtime that has timers. Clones share the
/// simulator. `docs/testing.md` has examples and limits.
#[derive(Clone)]
#[must_use]
pub struct Sim(Arc<Mutex<Stage>>);

impl Sim {
    /// Takes the steps in source order, with each group as one step. Values move, as in process.
    /// Once a process has failed, the others go on as under a seed.
    pub fn sequential() -> Self {
        Self::new(None)
    }

    /// Takes the steps in a random order that the same `seed` repeats, with each send and each
    /// receive as a step. Values are encoded as on a network, and links may hold only one message.
    pub fn seeded(seed: u64) -> Self {
        Self::new(Some(seed))
    }

    fn new(seed: Option<u64>) -> Self {
        Self(Arc::new(Mutex::new(Stage::new(seed))))
    }

    /// Kills `process`, such as `seller` or `stores[3]`, in place of the step with this number in the
    /// trace. What it has sent still arrives. Its endpoint and those that need it then return
    /// [`ErrorKind::Disconnected`](crate::ErrorKind::Disconnected), once no other can go on.
    ///
    /// # Panics
    ///
    /// Here or in `simulated`, if there is no such process.
    #[track_caller]
    pub fn crash(self, process: &str, step: usize) -> Self {
        self.plan(step, Fault::Crash(process.to_owned()))
    }

    /// Cuts the link between two processes, in place of the step with this number. Messages on it are
    /// lost, and each end that needs it fails with the other as the origin.
    ///
    /// # Panics
    ///
    /// Here or in `simulated`, unless `a` and `b` are two processes.
    #[track_caller]
    pub fn cut(self, a: &str, b: &str, step: usize) -> Self {
        assert!(
            a != b,
            "a link to cut is between two processes, but both are `{a}`"
        );
        self.plan(step, Fault::Cut(a.to_owned(), b.to_owned()))
    }

    #[track_caller]
    fn plan(self, step: usize, fault: Fault) -> Self {
        self.with(|stage| stage.faults.push((step, fault)));
        self.check_names();
        self
    }

    /// Stops before each step, shows it on standard error, and waits for a command on standard
    /// input. The thread is blocked meanwhile, as under a debugger.
    pub fn interactive(self) -> Self {
        self.with(|stage| stage.terminal = Some(Terminal::default()));
        self
    }

    /// Takes no step until [`Self::step`] or [`Self::resume`].
    pub fn paused(self) -> Self {
        self.with(|stage| stage.limit = stage.trace.steps.len());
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
            self.with(|stage| {
                if std::mem::replace(&mut stage.limit, stage.seen + 1) <= stage.seen {
                    stage.schedule();
                }
                if stage.finished_steps() > stage.seen {
                    stage.seen += 1;
                    Poll::Ready(Some(stage.trace.steps[stage.seen - 1].clone()))
                } else {
                    stage.poll_end(cx).map(|()| None)
                }
            })
        })
        .await
    }

    /// Goes on to the end after a pause.
    pub fn resume(&self) {
        self.with(|stage| {
            stage.limit = usize::MAX;
            stage.schedule();
        });
    }

    /// What has happened so far.
    #[must_use]
    pub fn trace(&self) -> Trace {
        self.with(|stage| stage.trace.clone())
    }

    #[track_caller]
    pub(crate) fn stage(&self, cast: &Cast) {
        assert!(
            self.with(|stage| stage.set(cast)),
            "this `Sim` has made contexts already; make a new one for each call of `simulated`"
        );
        self.check_names();
    }

    pub(crate) fn seat(&self, process: usize) -> Seat {
        Seat::new(self.clone(), process)
    }

    #[track_caller]
    fn check_names(&self) {
        let unknown = self.with(|stage| {
            let names = stage.faults.iter().flat_map(|(_, fault)| fault.names());
            names
                .filter(|_| stage.cast.is_some())
                .find_map(|name| stage.trace.find(name).err())
        });
        if let Some(unknown) = unknown {
            panic!("a fault cannot be simulated: {unknown}");
        }
    }

    /// Wakers run once the lock is free, because some take it.
    fn with<T>(&self, act: impl FnOnce(&mut Stage) -> T) -> T {
        let mut stage = lock(&self.0);
        let (result, due) = (act(&mut stage), std::mem::take(&mut stage.due));
        drop(stage);
        due.into_iter().for_each(Waker::wake);
        result
    }
}

impl fmt::Debug for Sim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (seed, steps) = self.with(|stage| (stage.seed, stage.trace.steps.len()));
        f.debug_struct("Sim")
            .field("seed", &seed)
            .field("steps", &steps)
            .finish_non_exhaustive()
    }
}
