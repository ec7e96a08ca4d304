//! How much a node's connections may read before their buffers are measured again.

use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

use tokio::sync::Notify;

#[derive(Default)]
pub(crate) struct Intake {
    allowance: AtomicIsize,
    spent: Notify,
}

impl Intake {
    pub(super) fn is_open(&self) -> bool {
        self.allowance.load(SeqCst) > 0
    }

    pub(super) fn spend(&self, bytes: usize) {
        if self.allowance.fetch_sub(bytes.cast_signed(), SeqCst) <= bytes.cast_signed() {
            self.spent.notify_one();
        }
    }

    /// Sets what is left. Drivers that have stopped must then be woken.
    pub(crate) fn allow(&self, bytes: usize) -> Stopped {
        self.allowance
            .swap(bytes.try_into().unwrap_or(isize::MAX), SeqCst)
            <= 0
    }

    pub(crate) async fn spent(&self) {
        self.spent.notified().await;
    }
}

/// Whether reading had stopped.
type Stopped = bool;
