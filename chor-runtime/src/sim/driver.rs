//! What a simulator keeps for an exploration, which makes the choices in place of a seed.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::footprint::Footprint;
use super::preempt::{may_gain, preempt, relent};
use crate::error::{Failure, Site, source};

#[derive(Default)]
pub(super) struct Driver {
    /// The time by which `within` clauses go.
    pub(super) now: Duration,
    /// It grows whenever an endpoint comes, goes, runs or is woken.
    pub(super) activity: u64,
    /// Whether the holder of the permit is being polled.
    pub(super) is_in_a_step: bool,
    /// That of the current step.
    pub(super) footprint: Footprint,
    /// Who takes it, how many places it has passed at which it could have crashed, and the one at which it is to.
    pub(super) stepper: Option<usize>,
    pub(super) crash_points: usize,
    pub(super) fuse: Option<usize>,
    pub(super) stalls: Vec<Stall>,
    /// Whether statements are preempted, and whether there was any to preempt.
    pub(super) preempts: bool,
    pub(super) has_awaits: bool,
    /// Whether the user has ruled those out.
    pub(super) has_no_timeouts: bool,
    /// The statements with code in the current poll, and two that have run in one and seem to race.
    pub(super) sites: Vec<Site>,
    pub(super) fused: Option<[Site; 2]>,
    /// The pairs between which something was sent or waited for, each in order.
    pub(super) used_links: BTreeSet<[usize; 2]>,
    /// The first process to panic, or to be failed by the loss of a fallible one though it is not.
    pub(super) casualty: Option<(usize, Arc<Failure>)>,
}

/// A machine that takes no step for a while.
pub(super) struct Stall {
    pub(super) machine: usize,
    /// The one that the trace names.
    pub(super) process: usize,
    pub(super) time: Range<Duration>,
    /// It ends sooner, once time has passed so often.
    pub(super) waits: usize,
}

impl Driver {
    /// Comes before each poll of the statement at `site`, which has been suspended so often.
    pub(super) fn preempt(&mut self, site: Site, suspensions: usize) {
        relent();
        if may_gain(source(site)) {
            self.has_awaits = true;
            if self.preempts {
                preempt(suspensions);
            }
        }
    }

    pub(super) fn note_statement(&mut self, site: Site) {
        if self.sites.contains(&site) {
            return;
        }
        let mut earlier = self.sites.iter().copied();
        if let Some(first) = earlier.find(|&first| seems_shared(first) && seems_shared(site)) {
            self.fused.get_or_insert([first, site]);
        }
        self.sites.push(site);
    }
}

/// A guess, which is only for a warning.
fn seems_shared(site: Site) -> bool {
    let calls = [
        ".lock()", ".borrow", ".read()", ".write()", ".load(", ".store(", ".fetch_",
    ];
    calls.iter().any(|call| source(site).contains(call))
}
