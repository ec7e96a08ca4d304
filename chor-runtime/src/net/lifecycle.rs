//! Counts a node's runs, so that its thread ends after the last of them.

use std::sync::Arc;

use tokio::sync::watch;

#[derive(Default)]
pub(crate) struct Lifecycle {
    state: Arc<watch::Sender<State>>,
    /// Each [`ListenerGuard`] is a receiver.
    listener: watch::Sender<()>,
}

#[derive(Default)]
struct State {
    is_closed: bool,
    /// Whether its address is to be freed even if a run is slow to start.
    is_hurried: bool,
    /// Whether its runs are no longer waited for.
    is_abandoned: bool,
    runs: usize,
}

/// Keeps the node's thread alive for a run.
pub(crate) struct RunGuard(Arc<watch::Sender<State>>);

/// Keeps the listener of a closed node, as a peer may yet link to a run that is starting.
pub(crate) type ListenerGuard = watch::Receiver<()>;

impl Lifecycle {
    /// Counts one more run, unless the node is closed.
    pub(crate) fn enter(&self) -> Option<RunGuard> {
        let mut is_open = false;
        self.state.send_if_modified(|state| {
            is_open = !state.is_closed;
            state.runs += usize::from(is_open);
            false
        });
        is_open.then(|| RunGuard(Arc::clone(&self.state)))
    }

    /// It must be taken before [`Self::enter`].
    pub(crate) fn keep_listener(&self) -> ListenerGuard {
        self.listener.subscribe()
    }

    pub(crate) async fn listener_released(&self) {
        self.listener.closed().await;
    }

    pub(crate) fn close(&self) {
        self.state.send_modify(|state| state.is_closed = true);
    }

    pub(crate) fn hurry(&self) {
        self.state.send_modify(|state| state.is_hurried = true);
    }

    pub(crate) async fn hurried(&self) {
        self.until(|state| state.is_hurried).await;
    }

    pub(crate) fn abandon(&self) {
        self.state.send_modify(|state| state.is_abandoned = true);
    }

    pub(crate) fn has_runs(&self) -> bool {
        self.state.borrow().runs > 0
    }

    pub(crate) async fn closed(&self) {
        self.until(|state| state.is_closed).await;
    }

    /// Returns once the node is closed, and its runs have ended.
    pub(crate) async fn drained(&self) {
        let is_drained = |state: &State| state.is_closed && (state.runs == 0 || state.is_abandoned);
        self.until(is_drained).await;
    }

    async fn until(&self, holds: fn(&State) -> bool) {
        let _ = self.state.subscribe().wait_for(holds).await;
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
