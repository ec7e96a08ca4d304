//! What users hold between runs.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::cast::Cast;
use crate::error::Failure;
use crate::process::{Process, State};
use crate::protocol::Protocol;
use crate::sim::Sim;
use crate::transport::{Carrier, local};

/// How many messages a channel holds, each way, before its sender waits. The receiver may have
/// taken as many more.
pub const CAPACITY: usize = 64;

/// One process's channels to the others. The generated `local()` makes one for each process,
/// and a `Node` one for each run that it opens or accepts.
///
/// Pass it to that process's `run_…` function: by value for one run, or as `&mut Ctx` to run
/// again afterwards on the same channels. After a run that failed or was cancelled, it refuses
/// further runs. Dropping it fails every peer that still needs this process.
pub struct Ctx(pub(crate) Box<Process>);

impl Ctx {
    /// Sets how deep `run` statements may nest at this process. One more fails the run with
    /// [`ErrorKind::TooDeep`](crate::ErrorKind::TooDeep).
    ///
    /// Each level takes stack, so the limit also allows 12 KiB of it for each level, and no less than
    /// the default does. That is 128 levels and 1.5 MiB, which fits the 2 MiB of a tokio worker.
    /// Raise the size of the stack along with this limit.
    pub fn set_max_depth(&mut self, depth: usize) {
        self.0.max_depth = depth;
    }
}

impl Drop for Ctx {
    fn drop(&mut self) {
        match (&self.0.state, &mut self.0.carrier) {
            (State::Failed(_), _) => {}
            (_, Carrier::Local(local)) => local.close(None),
            _ => self.0.close(&Failure::dropped(self.0.name())),
        }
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

/// Makes connected in-process contexts, in declaration order.
pub struct Contexts {
    cast: Cast,
    network: u64,
    next: usize,
    source: Source,
}

enum Source {
    Hub(Arc<local::Hub>),
    Sim(Sim),
}

impl Contexts {
    /// `sizes` has the number of processes of each declaration. With a `capacity` of zero, every
    /// sender waits for its receiver, as in the paper.
    #[must_use]
    pub fn local(protocol: &'static Protocol, sizes: &[usize], capacity: usize) -> Self {
        let cast = Cast::new(protocol, sizes);
        Self::new(cast.clone(), Source::Hub(local::Hub::new(cast, capacity)))
    }

    /// The same, with `sim` in place of the channels.
    #[must_use]
    #[track_caller]
    pub fn simulated(protocol: &'static Protocol, sizes: &[usize], sim: &Sim) -> Self {
        let cast = Cast::new(protocol, sizes);
        sim.stage(&cast);
        Self::new(cast, Source::Sim(sim.clone()))
    }

    fn new(cast: Cast, source: Source) -> Self {
        static NETWORKS: AtomicU64 = AtomicU64::new(1);
        Self {
            cast,
            network: NETWORKS.fetch_add(1, Ordering::Relaxed),
            next: 0,
            source,
        }
    }

    /// The context of a single process.
    pub fn process(&mut self) -> Ctx {
        let number = self.next;
        self.next += 1;
        let carrier = match &self.source {
            Source::Hub(hub) => Carrier::Local(hub.endpoint(number)),
            Source::Sim(sim) => Carrier::Sim(sim.seat(number)),
        };
        Ctx(Box::new(Process::new(
            self.cast.clone(),
            number,
            self.network,
            carrier,
        )))
    }

    /// The contexts of a family.
    pub fn family(&mut self, size: usize) -> Vec<Ctx> {
        (0..size).map(|_| self.process()).collect()
    }
}
