//! What the generated `local` and `simulated` make their contexts with.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::ctx::Ctx;
use crate::local;
use crate::mux::memory::Switch;
use crate::protocol::{Cast, Protocol};
use crate::sim::{Sim, Strand};

/// Makes connected in-process contexts, in declaration order.
pub struct Contexts {
    cast: Cast,
    network: u64,
    next: usize,
    source: Source,
}

enum Source {
    Hub(Arc<local::Hub>),
    /// With the capacity of its channels.
    Switch(Arc<Switch>, usize),
    /// With its number for the first process.
    Sim(Sim, usize),
}

impl Contexts {
    /// `sizes` has the number of processes of each declaration. With a `capacity` of zero, every
    /// sender waits for its receiver, as in the paper.
    #[must_use]
    pub fn local(protocol: &'static Protocol, sizes: &[usize], capacity: usize) -> Self {
        let cast = Cast::new(protocol, sizes);
        let source = if protocol.needs_mux() {
            Source::Switch(Switch::new(cast.clone()), capacity)
        } else {
            Source::Hub(local::Hub::new(cast.clone(), capacity))
        };
        Self::new(cast, source)
    }

    /// The same, with `sim` in place of the channels.
    #[must_use]
    #[track_caller]
    pub fn simulated(protocol: &'static Protocol, sizes: &[usize], sim: &Sim) -> Self {
        let cast = Cast::new(protocol, sizes);
        let first = sim.attach(&cast);
        Self::new(cast, Source::Sim(sim.clone(), first))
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
        let (cast, network) = (self.cast.clone(), self.network);
        match &self.source {
            Source::Hub(hub) => Ctx::new(cast, number, network, hub.carrier(number)),
            Source::Switch(switch, capacity) => {
                Ctx::new(cast, number, network, switch.carrier(number, *capacity))
            }
            Source::Sim(sim, first) => Ctx::new(cast, number, network, sim.carrier(*first, number)),
        }
    }

    /// The contexts of a family.
    pub fn family(&mut self, size: usize) -> Vec<Ctx> {
        (0..size).map(|_| self.process()).collect()
    }
}

impl Sim {
    /// Puts the process of `ctx` on the machine with this name. All on one machine crash together, whichever runs
    /// they are in, and one that is placed there later is dead from the start. Any other process is a machine by itself.
    ///
    /// # Panics
    ///
    /// If `ctx` is not from this simulator, or is on another machine.
    #[track_caller]
    pub fn place(&self, ctx: &Ctx, machine: &str) {
        Strand::place(ctx.0.carrier.simulator(), self, machine);
    }
}
