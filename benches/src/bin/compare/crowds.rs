//! Many members or many runs at once, on current-thread runtimes.
//!
//! Time and heap cover making the channels and a task for each process, at both ends of a run.

use std::sync::Arc;
use std::time::Duration;

use chor_benches::harness::Sample;
use chor_benches::protocols::{census, fan_out, idle, pause};
use tokio::sync::Barrier;

use crate::heap;
use crate::local::{Flavor, mpsc};
use crate::tcp::nodes::{Nodes, Setup};

pub struct Trial {
    pub sample: Sample,
    /// In bytes, or 0 if the heap is not being counted.
    pub heap: isize,
}

/// One scatter-gather, with the peak of its heap.
fn at_peak(run: impl Future<Output = u64>) -> Trial {
    Flavor::CurrentThread.runtime().block_on(async {
        heap::reset();
        let sample = Sample::of_future(run).await;
        let heap = heap::peak();
        Trial { sample, heap }
    })
}

pub fn members(size: u64) -> Trial {
    at_peak(async {
        let (p, members) = census::local(size as usize);
        for member in members {
            tokio::spawn(census::run_members(member));
        }
        census::run_p(p).await.unwrap()
    })
}

pub fn blocks(size: u64) -> Trial {
    at_peak(async {
        let (p, members) = fan_out::local(size as usize);
        members
            .into_iter()
            .for_each(|member| drop(tokio::spawn(fan_out::run_members(member))));
        fan_out::run_p(p).await.unwrap()
    })
}

pub fn mpsc_members(size: u64) -> Trial {
    at_peak(async {
        let members: Vec<_> = (0..size).map(|_| mpsc::spawn_worker(|| ())).collect();
        for ((ask, _), x) in members.iter().zip(0..) {
            ask.send(x).await.unwrap();
        }
        let mut sum = 0;
        for (_, mut answers) in members {
            sum += answers.recv().await.unwrap();
        }
        sum
    })
}

/// Starts `size` runs, reads the heap when all are idle, and lets them finish.
async fn while_idle<F>(size: u64, start: impl Fn(u64, Arc<Barrier>) -> F) -> Trial
where
    F: Future<Output = u64> + Send + 'static,
{
    let gate = Arc::new(Barrier::new(size as usize + 1));
    let (mut tasks, mut heap) = (Vec::with_capacity(size as usize), 0);
    heap::reset();
    let sample = Sample::of_future(async {
        tasks.extend((0..size).map(|x| tokio::spawn(start(x, Arc::clone(&gate)))));
        // A run that fails never reaches the gate.
        let all_idle = tokio::time::timeout(Duration::from_secs(120), gate.wait());
        all_idle.await.expect("some runs did not become idle");
        heap = heap::live();
        gate.wait().await;
        let mut sum = 0;
        for task in tasks {
            sum += task.await.unwrap();
        }
        sum
    })
    .await;
    Trial { sample, heap }
}

pub fn runs(size: u64) -> Trial {
    let start = |x, gate| {
        let (p, q) = idle::local();
        tokio::spawn(idle::run_q(q));
        async move { idle::run_p(p, x, gate).await.unwrap() }
    };
    (Flavor::CurrentThread.runtime()).block_on(while_idle(size, start))
}

pub fn mpsc_runs(size: u64) -> Trial {
    let start = |x, gate: Arc<Barrier>| {
        let (ask, mut answers) = mpsc::spawn_worker(|| ());
        async move {
            ask.send(x).await.unwrap();
            assert_eq!(answers.recv().await, Some(x + 1));
            pause(&gate).await;
            ask.send(x).await.unwrap();
            answers.recv().await.unwrap()
        }
    };
    (Flavor::CurrentThread.runtime()).block_on(while_idle(size, start))
}

pub fn node_runs(size: u64) -> Trial {
    let nodes = Nodes::pair(Setup::Plain);
    nodes.warm_up();
    let start = |x, gate| {
        let node = nodes.opener.clone();
        async move {
            let ctx = node.open(&idle::PROTOCOL, "p").await.unwrap();
            idle::run_p(ctx, x, gate).await.unwrap()
        }
    };
    nodes.sides.run(while_idle(size, start), async {
        for _ in 0..size {
            tokio::spawn(idle::run_q(nodes.accept(&idle::PROTOCOL).await));
        }
    })
}
