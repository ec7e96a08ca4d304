//! Crashes, cut links, and failures of local code.

use chor::{Error, ErrorKind, Sim};

use crate::Log;

chor::choreography! {
    mod relay;
    process a(log: &Log, fails: bool), b(log: &Log), c(log: &Log) -> u8;

    let a.word = String::from("one");
    a.log.say(word);
    a.(if fails { Err("no") } else { Ok(1) })? -> b.x: u8;
    b.log.say("two");
    b.x -> c.x;
    c.log.say("three");
    return c.x;
}

/// For each process, `ok` or the origin of its error.
async fn relay(sim: &Sim, fails: bool) -> ([String; 3], String) {
    fn end<T>(result: Result<T, Error>) -> String {
        result.map_or_else(|error| error.origin().to_owned(), |_| "ok".to_owned())
    }
    let (log, (a, b, c)) = (Log::default(), relay::simulated(sim));
    let (a, b, c) = tokio::join!(
        relay::run_a(a, &log, fails),
        relay::run_b(b, &log),
        relay::run_c(c, &log)
    );
    ([end(a), end(b), end(c)], log.text())
}

#[tokio::test]
async fn a_crash_takes_the_place_of_its_step() {
    let cases = [
        ("a", 1, ["a", "a", "a"], ""),
        ("a", 2, ["a", "a", "a"], ""),
        ("a", 3, ["a", "a", "a"], "one"),
        ("a", 4, ["ok", "ok", "ok"], "one two three"),
        ("b", 4, ["ok", "b", "b"], "one"),
        ("b", 5, ["ok", "b", "b"], "one two"),
        ("c", 6, ["ok", "ok", "c"], "one two"),
        ("c", 99, ["ok", "ok", "ok"], "one two three"),
    ];
    for (process, step, ends, log) in cases {
        let sim = Sim::sequential().crash(process, step);
        let outcome = relay(&sim, false).await;
        assert_eq!(
            outcome,
            (ends.map(String::from), log.to_owned()),
            "{}",
            sim.trace()
        );
        if let Some(crash) = sim.trace().steps().get(step - 1) {
            assert!(crash.to_string().ends_with(&format!("{process}  crashes")));
        }
    }
}

#[tokio::test]
async fn each_end_of_a_cut_link_blames_the_other() {
    let sim = Sim::sequential().cut("b", "a", 3);
    assert_eq!(relay(&sim, false).await.0, ["b", "a", "a"]);
    let sim = Sim::sequential().cut("a", "c", 1);
    assert_eq!(relay(&sim, false).await.0, ["ok"; 3]);
}

#[tokio::test]
async fn a_cut_loses_what_is_on_the_link() {
    for seed in 0..20 {
        let sim = Sim::seeded(seed);
        relay(&sim, false).await;
        let trace = sim.trace();
        let arrival = trace
            .steps()
            .iter()
            .find(|step| step.messages().any(|(_, to, _)| to == "c"));
        let sim = Sim::seeded(seed).cut("b", "c", arrival.unwrap().number());
        assert_eq!(relay(&sim, false).await.0[2], "b");
    }
}

#[tokio::test]
async fn a_failure_of_local_code_is_traced_and_passed_on() {
    for sim in [Sim::sequential(), Sim::seeded(3)] {
        assert_eq!(relay(&sim, true).await.0, ["a"; 3]);
        let trace = sim.trace().to_string();
        assert!(
            trace.contains("fails: no") && trace.matches("stops, blaming a").count() == 2,
            "{trace}"
        );
    }
}

#[tokio::test]
async fn a_crash_looks_like_a_kill_and_others_meet_it_under_try_join() {
    let (log, sim) = (Log::default(), Sim::sequential().crash("c", 1));
    let (a, b, c) = relay::simulated(&sim);
    let run = tokio::try_join!(
        relay::run_a(a, &log, false),
        relay::run_b(b, &log),
        relay::run_c(c, &log)
    );
    let error = run.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Disconnected);
    assert!(
        error
            .to_string()
            .starts_with("process `c` is gone: the simulator crashed it")
    );
    assert_eq!(log.text(), "one two");
}

#[tokio::test]
async fn a_dropped_context_fails_its_peers() {
    for sim in [Sim::sequential(), Sim::seeded(0)] {
        let (log, (a, b, c)) = (Log::default(), relay::simulated(&sim));
        drop(b);
        let (a, c) = tokio::join!(relay::run_a(a, &log, false), relay::run_c(c, &log));
        assert!(a.map_or_else(|error| error.origin() == "b", |()| true));
        let error = c.unwrap_err();
        assert_eq!((error.kind(), error.origin()), (ErrorKind::Dropped, "b"));
    }
}

#[test]
#[should_panic(expected = "there is no process `d`; there are a, b, c")]
fn a_fault_must_name_a_process() {
    let _contexts = relay::simulated(&Sim::seeded(0).crash("d", 1000));
}
