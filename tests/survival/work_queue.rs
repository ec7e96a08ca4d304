use std::iter::successors;
use std::num::NonZeroU32;
use std::time::Duration;

use chor::{Ctx, Sim};
use fastrand::Rng;
use futures_util::future::join_all;
use tokio::join;
use tokio::time::{Instant, sleep, timeout};

use self::example::queue;
use crate::{AGES, ms};

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/work_queue.rs"]
mod example;

/// 27 and 97 take over 100 ms, and the others under 10.
const NUMBERS: [u32; 9] = [27, 2, 16, 1, 5, 5, 6, 3, 97];

fn expected() -> Vec<u32> {
    let next = |&n: &u32| (n > 1).then(|| if n % 2 == 0 { n / 2 } else { 3 * n + 1 });
    let steps = |n| u32::try_from(successors(Some(n), next).count() - 1).unwrap();
    NUMBERS.map(steps).into()
}

async fn boss(ctx: Ctx, limit: Duration) -> Result<Vec<u32>, chor::Error> {
    let tasks = NUMBERS.map(|n| NonZeroU32::new(n).unwrap());
    let run = queue::run_boss(ctx, &tasks, limit);
    timeout(AGES, run).await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn each_task_has_its_result_whenever_workers_crash() {
    let mut crashes = 0;
    for seed in 0..100 {
        let mut rng = Rng::with_seed(seed);
        let sim = Sim::seeded(seed)
            .crash("workers[0]", rng.usize(1..100))
            .crash("workers[2]", rng.usize(1..100));
        let (ctx, workers) = queue::simulated(&sim, 3);
        let workers = join_all(workers.into_iter().map(queue::run_workers));
        let (results, ends) = join!(boss(ctx, ms(1000)), workers);
        assert_eq!(results.unwrap(), expected(), "{}", sim.trace());
        crashes += ends.iter().filter(|end| end.is_err()).count();
    }
    assert!(crashes > 100, "{crashes}");
}

#[tokio::test(start_paused = true)]
async fn a_long_task_holds_back_no_other() {
    let ((ctx, workers), start) = (queue::local(2), Instant::now());
    let workers = join_all(workers.into_iter().map(queue::run_workers));
    assert_eq!(join!(boss(ctx, AGES), workers).0.unwrap(), expected());
    // On the paused clock. Dealt out in turn, both long tasks would go to one worker.
    assert!(start.elapsed() < ms(111 + 118));
}

#[tokio::test(start_paused = true)]
async fn the_task_of_a_stuck_worker_goes_to_one_that_had_finished() {
    // It wakes before, while and after the other does its task again.
    for stuck_for in [450, 550, 5000] {
        let (ctx, mut workers) = queue::local(2);
        let (sound, stuck) = (workers.remove(1), workers.remove(0));
        let stuck = async {
            sleep(ms(stuck_for)).await;
            queue::run_workers(stuck).await
        };
        let (results, ..) = join!(boss(ctx, ms(400)), queue::run_workers(sound), stuck);
        assert_eq!(results.unwrap(), expected());
    }
}

#[tokio::test(start_paused = true)]
async fn it_fails_when_no_worker_is_left() {
    for (count, left) in [(0, 9), (2, 2)] {
        let (ctx, workers) = queue::local(count);
        let workers = workers.into_iter().map(queue::run_workers);
        let workers = join_all(workers.map(|worker| timeout(ms(90), worker)));
        let error = join!(boss(ctx, AGES), workers).0.unwrap_err().to_string();
        let expected = format!("no worker is left for {left} of the tasks");
        assert!(error.ends_with(&expected), "{error}");
    }
}
