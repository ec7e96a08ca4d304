//! Where a process gets its trunks.

use std::sync::Arc;
use std::task::{Context, Poll};

use super::trunk::Trunk;
use crate::carrier::watch::Watch;
use crate::error::{Delivery, Failure};

/// The trunks of one process.
pub(crate) trait Mesh: Watch {
    /// There may be none to a process that it never talks to.
    fn trunk(&self, peer: usize) -> Option<Arc<Trunk>>;

    /// Ready once the run has started.
    fn poll_ready(&self, _: &mut Context<'_>) -> Poll<Delivery<()>> {
        Poll::Ready(Ok(()))
    }

    /// Why the run was ended from outside, which no `try` survives. All trunks have ended then.
    fn halted(&self) -> Option<Arc<Failure>> {
        None
    }

    /// Logs that the process has cut `peer` off.
    fn note_cut_off(&self, _peer: usize, failure: &Failure) {
        tracing::warn!(target: "chor", cause = %failure, "cutting off a process");
    }

    /// Says that the endpoint is about to yield to other tasks, and is not waiting for anything.
    fn before_yield(&self) {}

    /// Called when the endpoint is pending.
    fn on_pending(&self) {}

    /// Says that the process has finished so many `runs`. Gives the trunks that must be flushed before it returns.
    fn finish(&self, runs: u64) -> Vec<Arc<Trunk>>;

    /// Ends its part. Gives the same.
    fn close(&self, failure: &Arc<Failure>) -> Vec<Arc<Trunk>>;
}
