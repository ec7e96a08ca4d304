//! The contenders in process. On either runtime, every process is a task of its own.

pub mod chorus;
pub mod mpsc;
pub mod ours;
pub mod session_types;

use chor_benches::harness::Sample;
use tokio::runtime::{Builder, Runtime};

#[derive(Clone, Copy)]
pub enum Flavor {
    CurrentThread,
    /// With tokio's default of a worker for each core.
    MultiThread,
}

impl Flavor {
    pub fn runtime(self) -> Runtime {
        let mut builder = match self {
            Self::CurrentThread => Builder::new_current_thread(),
            Self::MultiThread => Builder::new_multi_thread(),
        };
        // As `#[tokio::main]` does.
        builder.enable_all().build().unwrap()
    }

    /// Makes a contender of the first process of a protocol, which spawns the others.
    pub fn timing<F>(self, first: impl Fn(u64) -> F) -> impl Fn(u64) -> Sample
    where
        F: Future<Output = u64> + Send + 'static,
    {
        move |n| {
            let runtime = self.runtime();
            // In `block_on` itself, each of its messages would cross to another thread.
            let task = runtime.spawn(Sample::of_future(first(n)));
            runtime.block_on(task).unwrap()
        }
    }
}
