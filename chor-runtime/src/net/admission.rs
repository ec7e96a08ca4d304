//! Limits how many accepted runs a node has at a time.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::Instant;

use crate::util::lock;

pub(crate) struct Admission {
    pub(crate) limit: usize,
    state: Mutex<State>,
    /// Told when a full node has room again.
    pub(crate) room: Notify,
}

#[derive(Default)]
struct State {
    /// For each run, how many of its processes are here. All share one place, or they could wait for each other.
    runs: HashMap<u64, usize>,
    /// When a run last took a place.
    moved: Option<Instant>,
}

/// That of one process. Without a limit it is nothing.
pub(crate) struct Place(Option<(Arc<Admission>, u64)>);

impl Admission {
    pub(crate) fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self {
            limit,
            state: Mutex::default(),
            room: Notify::new(),
        })
    }

    /// A place for a process of the first of `runs` that can have one. Each is an id, after what to give back.
    pub(crate) fn admit<T>(
        self: &Arc<Self>,
        mut runs: impl Iterator<Item = (T, u64)>,
    ) -> Option<(T, Place)> {
        if !self.is_limited() {
            return runs.next().map(|(which, _)| (which, Place(None)));
        }
        let state = &mut *lock(&self.state);
        let has_room = state.runs.len() < self.limit;
        let (which, run) = runs.find(|(_, run)| has_room || state.runs.contains_key(run))?;
        let processes = state.runs.entry(run).or_default();
        *processes += 1;
        if *processes == 1 {
            state.moved = Some(Instant::now());
            // Its other processes need no room.
            self.room.notify_waiters();
        }
        Some((which, Place(Some((Arc::clone(self), run)))))
    }

    pub(crate) fn is_limited(&self) -> bool {
        self.limit < usize::MAX
    }

    pub(crate) fn has_room(&self) -> bool {
        lock(&self.state).runs.len() < self.limit
    }

    /// Whether the run with this id has had no chance of a place for so long.
    pub(crate) fn is_jammed(&self, run: u64, time: Duration) -> bool {
        let state = lock(&self.state);
        state.runs.len() >= self.limit
            && !state.runs.contains_key(&run)
            && state.moved.is_none_or(|moved| moved.elapsed() >= time)
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let Some((admission, run)) = &self.0 else {
            return;
        };
        if let Entry::Occupied(mut processes) = lock(&admission.state).runs.entry(*run) {
            *processes.get_mut() -= 1;
            if *processes.get() == 0 {
                processes.remove();
            }
        }
        admission.room.notify_waiters();
    }
}
