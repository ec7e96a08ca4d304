mod scenario;

use std::num::NonZeroU32;
use std::time::Duration;

use chor::{Check, Ctx, Sim};
use futures_util::future::join_all;
use tokio::join;
use tokio::time::{Instant, sleep, timeout};

use self::example::queue;
use self::scenario::{expected, work};
use crate::{AGES, ms};

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../../examples/work_queue.rs"]
mod example;

/// 27 and 97 take over 100 ms, and the others under 10.
const NUMBERS: [u32; 9] = [27, 2, 16, 1, 5, 5, 6, 3, 97];

async fn boss(ctx: Ctx, limit: Duration) -> Result<Vec<u32>, chor::Error> {
    let tasks = NUMBERS.map(|n| NonZeroU32::new(n).unwrap());
    let run = queue::run_boss(ctx, &tasks, limit);
    timeout(AGES, run).await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn no_result_is_wrong_whatever_is_lost_or_late() {
    Check::new()
        .schedules(500)
        .explore(scenario::standard)
        .await;
}

#[tokio::test(start_paused = true)]
async fn each_task_has_its_result_while_a_worker_lives() {
    let mut losses = 0;
    let scenario = async |sim: &Sim| {
        let (results, lost) = work(sim, 3, &NUMBERS).await;
        assert_eq!(results.unwrap(), expected(&NUMBERS));
        losses += lost;
    };
    // One jump of the clock can make all three workers late.
    let check = Check::new().schedules(200).faults(2).timeouts(0).stalls(0);
    check.explore(scenario).await;
    assert!(losses > 100, "{losses}");
}

#[tokio::test(start_paused = true)]
async fn a_long_task_holds_back_no_other() {
    let ((ctx, workers), start) = (queue::local(2), Instant::now());
    let workers = join_all(workers.into_iter().map(queue::run_workers));
    assert_eq!(
        join!(boss(ctx, AGES), workers).0.unwrap(),
        expected(&NUMBERS)
    );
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
        assert_eq!(results.unwrap(), expected(&NUMBERS));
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
