//! A node's warnings. Peers can cause them at will, so each kind has a limit.

use std::collections::HashMap;
use std::fmt::Display;
use std::net::SocketAddr;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::metrics;
use crate::util::lock;

/// So many of a kind may come at once, and then one in each period.
const BURST: u32 = 10;
const PERIOD: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Warnings(Mutex<HashMap<&'static str, Limit>>);

struct Limit {
    /// When all that were logged will have been paid for.
    settled: Instant,
    suppressed: u64,
}

impl Limit {
    /// If one may be logged `now`, how many were not since the last.
    fn admit(&mut self, now: Instant) -> Option<u64> {
        let settled = self.settled.max(now) + PERIOD;
        if settled > now + BURST * PERIOD {
            self.suppressed += 1;
            return None;
        }
        self.settled = settled;
        Some(std::mem::take(&mut self.suppressed))
    }
}

impl Warnings {
    pub(crate) fn warn(&self, what: &'static str, remote: Option<SocketAddr>, cause: impl Display) {
        metrics::count_warning(what);
        let now = Instant::now();
        let fresh = Limit {
            settled: now,
            suppressed: 0,
        };
        let admitted = lock(&self.0).entry(what).or_insert(fresh).admit(now);
        if let Some(suppressed) = admitted {
            let (remote, suppressed) = (
                remote.map(tracing::field::display),
                (suppressed > 0).then_some(suppressed),
            );
            tracing::warn!(target: "chor", remote, cause = cause.to_string(), suppressed, "{what}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_burst_one_passes_in_each_period_and_counts_the_rest() {
        let now = Instant::now();
        let mut limit = Limit {
            settled: now,
            suppressed: 0,
        };
        assert_eq!((0..25).filter_map(|_| limit.admit(now)).count(), 10);
        assert_eq!([0; 2].map(|_| limit.admit(now + PERIOD)), [Some(15), None]);
    }
}
