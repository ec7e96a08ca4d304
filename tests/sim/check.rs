//! What `Check` finds, and how it says so.

use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicUsize, Ordering};

use chor::{Check, Error, Sim};
use futures_util::FutureExt;

use crate::Log;

chor::choreography! {
    mod racy;
    process p(log: &Log, sleeps: bool), q(log: &Log);

    p.log.say("p");
    q.log.say("q");
    p.{ if sleeps { std::future::pending::<()>().await; } }
    p.1 -> q._: u8;
}

async fn race(sim: &Sim, sleeps: bool) -> Result<String, Error> {
    let (log, (p, q)) = (Log::default(), racy::simulated(sim));
    tokio::try_join!(racy::run_p(p, &log, sleeps), racy::run_q(q, &log))?;
    Ok(log.text())
}

async fn complaint<T: std::fmt::Debug + PartialEq>(
    scenario: impl AsyncFnMut(&Sim) -> Result<T, Error>,
) -> String {
    let panic = AssertUnwindSafe(Check::new().run(scenario))
        .catch_unwind()
        .await;
    *panic.unwrap_err().downcast().unwrap()
}

#[tokio::test]
async fn a_race_is_reported_with_a_seed_that_repeats_it() {
    let complaint = complaint(async |sim| race(sim, false).await).await;
    let seed = complaint
        .strip_prefix("under `Sim::seeded(")
        .unwrap()
        .split(')')
        .next();
    let sim = Sim::seeded(seed.unwrap().parse().unwrap());
    assert_eq!(race(&sim, false).await.unwrap(), "q p");
    assert!(complaint.contains(r#"the result is "q p", but in source order it is "p q""#));
    assert!(complaint.contains(&sim.trace().to_string()));
}

#[tokio::test(start_paused = true)]
async fn a_hang_names_who_is_stuck() {
    let stuck = complaint(async |sim| race(sim, true).await).await;
    assert!(
        stuck.contains("no step for 10s (see `Check::timeout`); `p` is in local code\n"),
        "{stuck}"
    );
    let forgotten = complaint(async |sim| {
        let (p, _q) = racy::simulated(sim);
        racy::run_p(p, &Log::default(), false).await
    });
    assert!(
        forgotten
            .await
            .contains("the `Ctx` of `q` was neither run nor dropped")
    );
    assert!(
        complaint(async |_| Ok(()))
            .await
            .contains("did not call `simulated`")
    );
}

#[tokio::test]
async fn what_breaks_only_after_a_crash_is_reported_with_its_crash_point() {
    let complaint =
        complaint(async |sim| Ok(race(sim, false).await.expect("no failure").len())).await;
    assert!(
        complaint
            .starts_with(r#"under `Sim::sequential().crash("p", 1)`, it panicked: no failure"#),
        "{complaint}"
    );
}

chor::choreography! {
    mod polling;
    process p(done: &AtomicUsize), q(done: &AtomicUsize);
    p.done.store(1, Ordering::Relaxed);
    while q.(done.load(Ordering::Relaxed) == 0) {}
}

#[tokio::test(start_paused = true)]
async fn a_run_that_never_ends_after_a_crash_is_stopped() {
    let scenario = async |sim: &Sim| {
        let (done, (p, q)) = (AtomicUsize::new(0), polling::simulated(sim));
        tokio::try_join!(polling::run_p(p, &done), polling::run_q(q, &done))
    };
    assert!(
        complaint(scenario)
            .await
            .contains(r#".crash("p", 1)`, it has not ended after"#)
    );
}

#[tokio::test]
async fn every_crash_point_is_tried() {
    let mut traces = Vec::new();
    let scenario = async |sim: &Sim| {
        let result = race(sim, false).await;
        traces.push(sim.trace().to_string());
        result.map(drop)
    };
    Check::new().seeds(0).run(scenario).await;
    // Three steps of local code, and a message with two ends.
    assert_eq!(
        traces
            .iter()
            .filter(|trace| trace.contains("crashes"))
            .count(),
        5
    );
}

#[tokio::test(start_paused = true)]
async fn a_run_that_never_ends_in_source_order_is_stopped() {
    chor::choreography! {
        process p, q;
        loop { p -> q[Again]; }
    }
    let scenario = async |sim: &Sim| {
        let (p, q) = simulated(sim);
        tokio::try_join!(run_p(p), run_q(q))
    };
    assert!(
        complaint(scenario)
            .await
            .contains("it has not ended after 100000 steps")
    );
}
