//! The examples that go on through failures, under crashes, delays and many schedules.
//!
//! `benches/explorer` also compiles each `scenario` module, beside a copy of its example that has a
//! bug. So those use nothing of this crate but `super::example`.

mod chat;
mod paxos;
mod register;
mod saga;
mod work_queue;

use std::time::Duration;

use chor::Check;

/// Longer than any run takes on the paused clock, unless it hangs.
const AGES: Duration = Duration::from_secs(3600);

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// Has up to `count` crashes in a schedule, and no other fault.
fn only_crashes(count: usize) -> Check {
    Check::new().faults(count).cuts(0).timeouts(0).stalls(0)
}
