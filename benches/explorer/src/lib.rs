//! What the explorer's benchmarks share.

#[path = "../../src/harness/mod.rs"]
pub mod harness;

use tokio::runtime::{Builder, Runtime};

/// One thread and a paused clock, as in a test, so that sleeps cost nothing.
pub fn runtime() -> Runtime {
    let mut builder = Builder::new_current_thread();
    builder.enable_time().start_paused(true).build().unwrap()
}
