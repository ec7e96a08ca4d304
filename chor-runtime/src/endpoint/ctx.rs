//! What users hold between runs.

use std::fmt;

use super::dispatch::Variant;
use super::process::{Process, State};
use crate::error::Failure;
use crate::mux::Load;
use crate::protocol::Cast;

/// One process's channels to the others. The generated `local()` makes one for each process,
/// and a `Node` one for each run that it opens or accepts.
///
/// Pass it to that process's `run_…` function: by value for one run, or as `&mut Ctx` to run
/// again afterwards on the same channels. After a run that failed or was cancelled, it refuses
/// further runs. Dropping it fails every peer that still needs this process.
pub struct Ctx(pub(super) Box<Process>);

impl Ctx {
    /// That of process `number`. Those that are connected to each other have one `network`.
    #[inline]
    pub(crate) fn new(cast: Cast, number: usize, network: u64, carrier: impl Variant) -> Self {
        Self(Box::new(Process::new(
            cast,
            number,
            network,
            carrier.into_any(),
        )))
    }

    /// A number that all processes of the run share, for logs. The `id` of the span `run` begins with it.
    /// Later runs on this `Ctx` have the same.
    #[must_use]
    pub fn run_id(&self) -> u64 {
        self.0.network
    }

    /// Lets a failure elsewhere stop this process's local code. That is then dropped at its next `.await`, as under
    /// `tokio::time::timeout`, once the run has failed or its deadline has passed. By default, local code runs to its
    /// end, and the process fails at its next step that needs a peer.
    ///
    /// A peer that has finished its part is no failure, nor is the loss of one that the run may survive: a fallible
    /// process, or one with a part in a `try` block that another decides.
    pub fn set_interruptible(&mut self, is_interruptible: bool) {
        self.0.is_interruptible = is_interruptible;
    }

    /// Sets how deep `run` statements may nest at this process. One more fails the run with
    /// [`ErrorKind::TooDeep`](crate::ErrorKind::TooDeep).
    ///
    /// Each level takes stack, so the limit also allows 12 KiB of it for each level, and no less than
    /// the default does. That is 128 levels and 1.5 MiB, which fits the 2 MiB of a tokio worker.
    /// Raise the size of the stack along with this limit.
    pub fn set_max_depth(&mut self, depth: usize) {
        self.0.max_depth = depth;
    }

    /// Sets how far this process may get ahead of a fallible one, on each channel to it. The defaults
    /// are 65,536 messages and 64 MiB; bytes count only on a network. A limit below what any channel
    /// holds counts as that.
    ///
    /// At the limit, a receiver that owes this process a late message is cut off. Any other is waited
    /// for, and cut off if it takes nothing for the node's `silence_timeout`, or in process for 10 seconds.
    pub fn set_max_backlog(&mut self, messages: usize, bytes: usize) {
        if let Some(mux) = self.0.carrier.try_mux() {
            mux.settings.backlog = Load { messages, bytes };
        }
    }
}

impl Drop for Ctx {
    fn drop(&mut self) {
        let (number, process) = (self.0.number(), &mut *self.0);
        if !matches!(process.state, State::Failed(_)) {
            let failure = || Failure::dropped(process.cast.name(number));
            process.carrier.leave(failure, process.site);
        }
        #[cfg(feature = "net")]
        process.on_a_node.as_ref().inspect(|run| run.leave());
    }
}

impl fmt::Debug for Ctx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ctx")
            .field("protocol", &self.0.cast.protocol.name())
            .field("process", &self.0.name().to_string())
            .field("state", &self.0.state)
            .finish_non_exhaustive()
    }
}
