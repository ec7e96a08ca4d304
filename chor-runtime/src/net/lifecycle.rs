//! Counts a node's runs, so that its thread ends after the last of them.

use std::sync::Arc;

use tokio::sync::watch;

#[derive(Default)]
pub(crate) struct Lifecycle(Arc<watch::Sender<State>>);

#[derive(Default)]
struct State {
    is_closed: bool,
    runs: usize,
}

/// Keeps the node's thread alive for a run.
pub(crate) struct RunGuard(Arc<watch::Sender<State>>);

impl Lifecycle {
    /// Counts one more run, unless the node is closed.
    pub(crate) fn enter(&self) -> Option<RunGuard> {
        let mut is_open = false;
        self.0.send_if_modified(|state| {
            is_open = !state.is_closed;
            state.runs += usize::from(is_open);
            false
        });
        is_open.then(|| RunGuard(Arc::clone(&self.0)))
    }

    pub(crate) fn close(&self) {
        self.0.send_modify(|state| state.is_closed = true);
    }

    pub(crate) fn has_runs(&self) -> bool {
        self.0.borrow().runs > 0
    }

    pub(crate) async fn closed(&self) {
        let _ = self.0.subscribe().wait_for(|state| state.is_closed).await;
    }

    /// Returns once the node is closed, and its runs have ended.
    pub(crate) async fn drained(&self) {
        let mut state = self.0.subscribe();
        let _ = state
            .wait_for(|state| state.is_closed && state.runs == 0)
            .await;
    }
}

impl Clone for RunGuard {
    fn clone(&self) -> Self {
        self.0.send_if_modified(|state| {
            state.runs += 1;
            false
        });
        Self(Arc::clone(&self.0))
    }
}

impl Drop for RunGuard {
    fn drop(&mut self) {
        self.0.send_if_modified(|state| {
            state.runs -= 1;
            state.is_closed
        });
    }
}
