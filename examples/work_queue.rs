//! A queue of tasks of very different lengths. Each worker takes the next as soon as it is free, and
//! the task of one that dies or gets stuck goes to another. So a task may be worked on twice, but it
//! has one result.
//!
//! ```text
//! cargo run --example work_queue -- [LIFETIME,... NUMBER...]
//! cargo run --example work_queue -- 30,never,150 27 2 97 16 871 5 6 7
//! ```
//!
//! Each lifetime is a worker, which is killed after so many milliseconds, or `never`. A task is to
//! count the Collatz steps from a number down to 1, at a millisecond for each.

use std::collections::{HashSet, VecDeque};
use std::num::NonZeroU32;
use std::process::ExitCode;
use std::time::Duration;

chor::choreography! {
    pub mod queue;

    /// Gives the results in the order of the tasks, and fails if no worker is left. A worker that
    /// takes longer than `limit` for a task gets no other.
    process boss(tasks: &[NonZeroU32], limit: Duration) -> Vec<u32>;
    fallible family workers;

    let boss.queue: VecDeque<_> = (0..tasks.len()).collect();
    let boss.(results, lost) = (vec![0; tasks.len()], HashSet::new());

    // A task may come back after the other workers have found the queue empty. This loop recalls them.
    while boss.(!queue.is_empty()) notify workers {
        if boss.(lost.len() == workers.len()) {
            boss.Err(format!("no worker is left for {} of the tasks", queue.len()))?;
        }
        par for w in workers sharing boss.(queue, results, lost) {
            while let Some(task) = boss.(if lost.contains(&w) { None } else { queue.pop_front() }) notify w {
                boss.tasks[task] -> w.number: NonZeroU32;
                try w.collatz(number).await -> boss.result: u32 within boss.limit;
                match boss.result {
                    Ok(steps) => boss.{ results[task] = steps; }
                    // If the result comes after all, it is thrown away.
                    Err(missing) => boss.{
                        eprintln!("{} goes back in the queue: {missing}", tasks[task]);
                        queue.push_front(task);
                        lost.insert(w);
                    }
                }
            }
        }
    }
    return boss.results;
}

async fn collatz(number: NonZeroU32) -> u32 {
    let (mut n, mut steps) = (u128::from(number.get()), 0);
    while n > 1 {
        n = if n % 2 == 0 { n / 2 } else { 3 * n + 1 };
        steps += 1;
    }
    tokio::time::sleep(Duration::from_millis(steps.into())).await;
    steps
}

async fn start(arguments: &[&str]) -> Result<(), Box<dyn std::error::Error>> {
    const USAGE: &str = "usage: work_queue [LIFETIME,... NUMBER...]";
    let (lifetimes, numbers) = match arguments {
        [] => ("30,never,150", &["27", "2", "97", "16", "871", "5"][..]),
        [_] => return Err(USAGE.into()),
        [lifetimes, numbers @ ..] => (*lifetimes, numbers),
    };
    let lifetimes = lifetimes.split(',').map(|text| match text.parse() {
        Ok(milliseconds) => Ok(Duration::from_millis(milliseconds)),
        Err(_) if text == "never" => Ok(Duration::MAX),
        Err(_) => Err(format!("`{text}` is not milliseconds or `never`")),
    });
    let lifetimes: Vec<_> = lifetimes.collect::<Result<_, _>>()?;
    let tasks = numbers.iter().map(|text| {
        text.parse()
            .map_err(|_| format!("`{text}` is not a number from 1 to {}", u32::MAX))
    });
    let tasks: Vec<_> = tasks.collect::<Result<_, _>>()?;

    let (boss, workers) = queue::local(lifetimes.len());
    for (ctx, lifetime) in workers.into_iter().zip(lifetimes) {
        tokio::spawn(tokio::time::timeout(lifetime, queue::run_workers(ctx)));
    }
    let results = queue::run_boss(boss, &tasks, Duration::from_secs(5)).await?;
    for (number, steps) in tasks.iter().zip(results) {
        println!("{number} takes {steps} steps");
    }
    Ok(())
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let started = start(&arguments.iter().map(String::as_str).collect::<Vec<_>>()).await;
    started
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
