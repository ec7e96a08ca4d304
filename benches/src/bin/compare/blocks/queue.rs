//! A queue of 2,000 tasks for 8 workers, of which 2 die in their twentieth.

use chor_benches::harness::Sample;
use chor_benches::protocols::queue;
use chor_benches::work::{answered, work};
use tokio::sync::mpsc;

use crate::local::Flavor;

const TASKS: u64 = 2000;
const LIVES: [u32; 8] = [
    19,
    19,
    u32::MAX,
    u32::MAX,
    u32::MAX,
    u32::MAX,
    u32::MAX,
    u32::MAX,
];

/// `run` gives the sum of the results.
fn timed<F: Future<Output = u64>>(queues: u64, run: impl Fn() -> F) -> Sample {
    Flavor::CurrentThread
        .runtime()
        .block_on(Sample::of_future(async {
            for _ in 0..queues {
                assert_eq!(run().await, answered(TASKS));
            }
            queues
        }))
}

pub fn ours(queues: u64) -> Sample {
    timed(queues, async || {
        let (p, workers) = queue::local(LIVES.len());
        for (ctx, lives) in workers.into_iter().zip(LIVES) {
            tokio::spawn(queue::run_workers(ctx, lives));
        }
        queue::run_p(p, (0..TASKS).collect()).await.unwrap()
    })
}

pub fn by_hand(queues: u64) -> Sample {
    timed(queues, async || {
        let (report, mut reports) = mpsc::channel(LIVES.len());
        let spawn = |(worker, lives)| {
            let ((deal, mut tasks), report) = (mpsc::channel(1), report.clone());
            tokio::spawn(async move {
                let mut done = 0;
                while let Some(task) = tasks.recv().await {
                    let outcome = if done < lives {
                        Ok(work(task).await)
                    } else {
                        Err(task)
                    };
                    report.send((worker, outcome)).await.unwrap();
                    done += 1;
                }
            });
            deal
        };
        let workers: Vec<_> = LIVES.into_iter().enumerate().map(spawn).collect();
        let (mut queue, mut idle) = (Vec::from_iter(0..TASKS), Vec::from_iter(0..LIVES.len()));
        let (mut sum, mut left) = (0, TASKS);
        while left > 0 {
            while !idle.is_empty()
                && let Some((task, worker)) = queue.pop().and_then(|task| Some((task, idle.pop()?)))
            {
                workers[worker].send(task).await.unwrap();
            }
            match reports.recv().await.unwrap() {
                (worker, Ok(result)) => {
                    (sum, left) = (sum + result, left - 1);
                    idle.push(worker);
                }
                (_, Err(task)) => queue.push(task),
            }
        }
        sum
    })
}
