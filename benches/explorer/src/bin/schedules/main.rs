//! The time for one schedule under `explore`, shuttle and turmoil.
//!
//! A client writes a number to three replicas and waits for two of them. Then it asks all three, and
//! takes the highest of the first two answers. That is twelve messages, and nothing fails.

mod hosts;
mod ours;
mod tasks;

use chor_explorer_benches::harness::{Case, Options, compare};
use shuttle::scheduler::{PctScheduler, RandomScheduler};

const REPLICAS: usize = 3;
const QUORUM: usize = 2;
/// What is written, and so must be read.
const VALUE: u8 = 7;

fn main() {
    let case = Case::new("quorum write and read", "schedule", |count| {
        count * u64::from(VALUE)
    })
    .with("chor", ours::explore)
    .with("shuttle-pct", |count| {
        tasks::explore(PctScheduler::new_from_seed(0, 3, count as usize))
    })
    .with("shuttle-random", |count| {
        tasks::explore(RandomScheduler::new_from_seed(0, count as usize))
    })
    .with("turmoil", hosts::explore)
    .stretched(4);
    let cases = [case];
    compare("Schedules", &cases, &Options::from_args(&cases));
}
