//! What a failed exploration says, and how it is replayed.

use std::process::Command;
use std::sync::Mutex;
use std::time::Duration;

use chor::{Check, Sim};
use tokio::time::sleep;
use tokio::{join, try_join};

use crate::support::Answer::Gone;
use crate::support::{add_one, assert_has, lost_update, quorum, replay_string, report, vote};

fn trace(report: &str) -> &str {
    let (_, rest) = report.split_once("\nTrace:\n").unwrap();
    rest.split("\n\n").next().unwrap()
}

#[tokio::test]
async fn a_report_has_a_diagram_a_short_trace_and_the_line_of_the_assertion() {
    let text = report(Check::new().explore(lost_update)).await;
    let words = [
        "fails; shrunk to 0 faults and 1 switch\n",
        "sequenceDiagram",
        "On db: store, store#2\n",
        "p1->>p0: 0",
        "p3->>p2: 0",
        "panicked at tests/sim/support.rs:",
        "an update is lost",
    ];
    assert_has(&text, &words);
    assert_has(
        trace(&text),
        &["support.rs:", "store#2", "sends 0 to client#2"],
    );
    assert_eq!(trace(&text).lines().count(), 6, "{text}");
    assert_eq!(text, report(Check::new().explore(lost_update)).await);
}

#[tokio::test(start_paused = true)]
async fn needless_faults_are_shrunk_away() {
    let scenario = async |sim: &Sim| {
        let (answers, _) = vote(sim, 5, 5).await;
        assert!(answers[1] != Gone || answers[3] != Gone);
    };
    let text = report(Check::new().faults(6).explore(scenario)).await;
    assert_has(&text, &["shrunk to 2 faults and 0 switches"]);
}

#[tokio::test]
async fn a_string_replays_the_failure_at_once() {
    let found = report(Check::new().explore(lost_update)).await;
    let (check, mut calls) = (Check::new().replay(replay_string(&found)), 0);
    let counted = async |sim: &Sim| {
        calls += 1;
        lost_update(sim).await;
    };
    let again = report(check.explore(counted)).await;
    assert_eq!((trace(&again), calls), (trace(&found), 1));
    assert_eq!(replay_string(&again), replay_string(&found));
    assert_eq!(
        trace(&report(check.exhaust(lost_update)).await),
        trace(&found)
    );
}

#[tokio::test]
async fn a_replay_that_passes_is_followed_by_the_search() {
    let found = report(Check::new().explore(lost_update)).await;
    let (check, mut calls) = (Check::new().replay(replay_string(&found)), 0);
    let mended = async |sim: &Sim| {
        calls += 1;
        assert!(add_one(sim, &Mutex::new(0)).await);
    };
    check.schedules(20).explore(mended).await;
    assert!(calls > 20);
}

#[tokio::test]
async fn a_damaged_string_is_refused() {
    let found = report(Check::new().explore(lost_update)).await;
    let whole = replay_string(&found);
    let cut = (0..whole.len()).flat_map(|at| [&whole[..at], &whole[at + 1..]]);
    for damaged in cut.chain(["é", "1 0", &"Z".repeat(50)]) {
        let text = report(Check::new().replay(damaged).explore(lost_update)).await;
        assert_has(&text, &["`Check::replay`", "is not a replay string"]);
    }
}

/// The next test runs it in a process of its own.
#[tokio::test]
#[should_panic(expected = "an update is lost")]
async fn a_failing_test() {
    Check::new().explore(lost_update).await;
}

#[test]
fn the_environment_replays_it_too_and_the_panic_is_at_the_users_line() {
    let run = |replay: &str| {
        let mut test = Command::new(std::env::current_exe().unwrap());
        test.args(["--exact", "reports::a_failing_test", "--nocapture"]);
        let output = test
            .env("CHOR_REPLAY", replay)
            .env("RUST_BACKTRACE", "0")
            .output();
        String::from_utf8(output.unwrap().stderr).unwrap()
    };
    let found = run("");
    assert_has(&found, &["panicked at tests/sim/reports.rs:"]);
    // The panics of shrinking are not printed.
    assert_eq!(found.matches("panicked at").count(), 2, "{found}");

    let again = run(replay_string(&found));
    assert_has(
        &again,
        &["the schedule of CHOR_REPLAY fails", trace(&found)],
    );
    assert_has(
        &run("nonsense"),
        &["CHOR_REPLAY: \"nonsense\" is not a replay string"],
    );
}

#[tokio::test(start_paused = true)]
async fn a_cancellation_after_a_fault_gets_a_hint() {
    let scenario = async |sim: &Sim| {
        let ((leader, mut voters), stored) = (quorum::simulated(sim, 1), Mutex::default());
        let voter = quorum::run_voters(voters.remove(0), &stored);
        try_join!(quorum::run_leader(leader, 1), voter).unwrap();
    };
    assert_has(
        &report(Check::new().explore(scenario)).await,
        &["use `join!`"],
    );
}

chor::choreography! {
    mod moody;
    process p(mood: u32), q;

    p.mood -> q._: u32;
    if p.(mood == 0) notify q {
        p.() -> q._: ();
    }
}

async fn with_mood(sim: &Sim, mood: u32) {
    let (p, q) = moody::simulated(sim);
    try_join!(moody::run_p(p, mood), moody::run_q(q)).unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_scenario_that_does_not_repeat_itself_is_reported_as_such() {
    let mut calls = 0;
    let branches = async |sim: &Sim| {
        calls += 1;
        with_mood(sim, calls % 2).await;
    };
    let text = report(Check::new().explore(branches)).await;
    assert_has(
        &text,
        &[
            "does not repeat itself",
            "first:",
            "again:",
            "p.mood -> q._",
        ],
    );

    let mut calls = 0;
    let fails_once = async |sim: &Sim| {
        calls += 1;
        with_mood(sim, 0).await;
        assert_ne!(calls, 7);
    };
    let text = report(Check::new().explore(fails_once)).await;
    assert_has(
        &text,
        &[
            "does not repeat itself",
            "failed once and passed once",
            "left: 7",
        ],
    );
    assert!(!text.contains("CHOR_REPLAY"));

    let mut calls = 0;
    let changes = async |sim: &Sim| {
        calls += 1;
        let count = Mutex::new(0);
        if calls < 7 {
            join!(add_one(sim, &count), add_one(sim, &count));
        }
        add_one(sim, &count).await;
    };
    assert_has(
        &report(Check::new().exhaust(changes)).await,
        &["does not repeat itself"],
    );
}

chor::choreography! {
    mod slow;
    process p(count: &Mutex<u32>);

    let p.old: u32 = *count.lock().unwrap();
    p.sleep(Duration::from_millis(1)).await;
    p.{ *count.lock().unwrap() = old + 1; }
}

#[tokio::test]
async fn real_sleeps_do_not_keep_a_schedule_from_repeating() {
    let scenario = async |sim: &Sim, expected| {
        let count = Mutex::new(0);
        let run = || slow::run_p(slow::simulated(sim), &count);
        try_join!(run(), run()).unwrap();
        assert!(*count.lock().unwrap() >= expected);
    };
    Check::new()
        .schedules(40)
        .explore(async |sim: &Sim| scenario(sim, 1).await)
        .await;
    let text = report(Check::new().explore(async |sim: &Sim| scenario(sim, 2).await)).await;
    assert_has(&text, &["CHOR_REPLAY="]);
}
