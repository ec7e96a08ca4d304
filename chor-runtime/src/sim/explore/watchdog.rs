//! Says so when a step blocks the thread, as on a lock of `std` that another process holds. Nothing on that thread
//! could, and nothing can end it.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::report::note;
use super::story::{Length, Story};
use crate::sim::Sim;
use crate::util::lock;

const INTERVAL: Duration = Duration::from_secs(5);

/// Its thread ends when it is dropped.
pub(super) struct Watchdog {
    sim: Arc<Mutex<Option<Sim>>>,
    _alive: Sender<()>,
}

impl Watchdog {
    pub(super) fn new() -> Self {
        let ((alive, dropped), sim) = (channel(), Arc::new(Mutex::new(None::<Sim>)));
        let watched = Arc::clone(&sim);
        let watch = move || {
            let mut last: Option<(Sim, u64)> = None;
            while dropped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let now = lock(&watched).clone().and_then(step_under_way);
                if let (Some((sim, step)), Some((other, same))) = (&now, &last)
                    && Arc::ptr_eq(&sim.0, &other.0)
                    && step == same
                {
                    return note(&warning(sim));
                }
                last = now;
            }
        };
        // The search can do without it.
        let _ = std::thread::Builder::new()
            .name("chor-watchdog".to_owned())
            .spawn(watch);
        Self { sim, _alive: alive }
    }

    pub(super) fn watch(&self, sim: &Sim) {
        *lock(&self.sim) = Some(sim.clone());
    }
}

/// With a number that differs for each.
fn step_under_way(sim: Sim) -> Option<(Sim, u64)> {
    let step = lock(&sim.0)
        .driver
        .as_ref()
        .filter(|it| it.is_in_a_step)
        .map(|it| it.activity);
    Some((sim, step?))
}

fn warning(sim: &Sim) -> String {
    let state = lock(&sim.0);
    let name = state.holder.map_or("", |holder| &state.trace.names[holder]);
    format!(
        "`{name}` has blocked the thread for over {INTERVAL:?}. If it wants a lock of `std` that another process holds \
         across a message or an `.await`, that will never end; use tokio's. This has led there:\n{}",
        Story::new(&state.trace, Length::BRIEF)
    )
}
