//! What users hold between runs.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::cast::Cast;
use crate::error::ErrorKind;
use crate::process::Process;
use crate::protocol::Protocol;
use crate::sim::{Seat, Sim};
use crate::transport::{Carrier, local};

/// How many messages a channel holds, each way, before its sender waits.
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
    /// [`ErrorKind::TooDeep`].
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
        self.0
            .fail(ErrorKind::Dropped, "its `Ctx` was dropped", None);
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

/// Connected in-process contexts, to be taken in declaration order.
pub struct Contexts(std::vec::IntoIter<Ctx>);

impl Contexts {
    /// `sizes` has the number of processes of each declaration. With a `capacity` of zero, every
    /// sender waits for its receiver, as in the paper.
    #[must_use]
    pub fn local(protocol: &'static Protocol, sizes: &[usize], capacity: usize) -> Self {
        let cast = Cast::new(protocol, sizes);
        let hub = local::Hub::new(cast.count(), capacity);
        Self::new(&cast, |number| (Box::new(hub.endpoint(number)), None))
    }

    /// The same, with `sim` in place of the channels.
    #[must_use]
    #[track_caller]
    pub fn simulated(protocol: &'static Protocol, sizes: &[usize], sim: &Sim) -> Self {
        let cast = Cast::new(protocol, sizes);
        sim.stage(&cast);
        Self::new(&cast, |number| {
            (Box::new(sim.seat(number)), Some(sim.seat(number)))
        })
    }

    fn new(cast: &Cast, connect: impl Fn(usize) -> (Box<dyn Carrier>, Option<Seat>)) -> Self {
        static NETWORKS: AtomicU64 = AtomicU64::new(1);
        let network = NETWORKS.fetch_add(1, Ordering::Relaxed);
        let contexts = (0..cast.count()).map(|number| {
            let (carrier, seat) = connect(number);
            let mut process = Process::new(cast.clone(), number, network, carrier);
            process.seat = seat;
            Ctx(Box::new(process))
        });
        Self(contexts.collect::<Vec<_>>().into_iter())
    }

    /// The context of a single process.
    pub fn process(&mut self) -> Ctx {
        self.0.next().unwrap_or_else(crate::run::unreachable)
    }

    /// The contexts of a family.
    pub fn family(&mut self, size: usize) -> Vec<Ctx> {
        self.0.by_ref().take(size).collect()
    }
}
