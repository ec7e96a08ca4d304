//! A boss, its workers, and the results that they should come to.

use std::iter::successors;
use std::num::NonZeroU32;
use std::time::Duration;

use chor::{Error, Sim};
use futures_util::future::join_all;
use tokio::join;

use super::example::queue;

pub fn expected(numbers: &[u32]) -> Vec<u32> {
    let next = |&n: &u32| (n > 1).then(|| if n % 2 == 0 { n / 2 } else { 3 * n + 1 });
    let steps = |&n| u32::try_from(successors(Some(n), next).count() - 1).unwrap();
    numbers.iter().map(steps).collect()
}

/// Gives how the boss has ended, and how many of the `count` workers have failed.
pub async fn work(sim: &Sim, count: usize, numbers: &[u32]) -> (Result<Vec<u32>, Error>, usize) {
    let tasks: Vec<_> = numbers
        .iter()
        .map(|&n| NonZeroU32::new(n).unwrap())
        .collect();
    let (boss, workers) = queue::simulated(sim, count);
    let (results, ends) = join!(
        queue::run_boss(boss, &tasks, Duration::from_secs(1)),
        join_all(workers.into_iter().map(queue::run_workers)),
    );
    (results, ends.iter().filter(|end| end.is_err()).count())
}

/// Three tasks for two workers, both of which may be lost.
pub async fn standard(sim: &Sim) {
    let numbers = [27, 2, 16];
    match work(sim, 2, &numbers).await.0 {
        Ok(results) => assert_eq!(results, expected(&numbers)),
        Err(error) => assert!(error.to_string().contains("no worker is left"), "{error}"),
    }
}
