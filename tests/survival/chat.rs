use std::cell::RefCell;
use std::collections::BTreeSet;

use chor::{Check, Sim};
use tokio::join;
use tokio::time::sleep;

use self::example::{chat, keyboard};
use crate::{ms, only_crashes};

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/chat.rs"]
mod example;

/// Lines, each with the milliseconds to wait before it.
type Script = &'static [(u64, &'static str)];

async fn type_in(script: Script, enter: impl Fn(&str)) {
    for &(pause, line) in script {
        sleep(ms(pause)).await;
        enter(line);
    }
}

/// How the host and the guest end, and what they have seen.
async fn talk(sim: &Sim, scripts: [Script; 2]) -> ([Result<(), chor::Error>; 2], [String; 2]) {
    let screens: [RefCell<Vec<String>>; 2] = Default::default();
    let shows = (screens.each_ref()).map(|screen| |line| screen.borrow_mut().push(line));
    let (host, guest) = chat::simulated(sim);
    let ((at_host, host_types), (at_guest, guest_types)) = (keyboard(), keyboard());
    let (host, guest, (), ()) = join!(
        chat::run_host(host, at_host, &shows[0]),
        chat::run_guest(guest, at_guest, &shows[1]),
        type_in(scripts[0], host_types),
        type_in(scripts[1], guest_types),
    );
    let seen = screens.map(|screen| screen.into_inner().join(", "));
    ([host, guest], seen)
}

#[tokio::test(start_paused = true)]
async fn both_speak_during_a_stream_and_a_stop_ends_only_that_stream() {
    // A number comes every 300 ms.
    let counter: Script = &[(0, "/count 1000000"), (100, "hello"), (900, "/count 2")];
    let stopper: Script = &[(100, "hi"), (0, "enough"), (350, "/stop"), (100, "/stop")];
    let expected = [
        "> hi, > enough, your count was stopped",
        "# 1, > hello, # 2, their count was stopped, # 1, # 2",
    ];
    for (host, guest) in [(0, 1), (1, 0)] {
        let scenario = async |sim: &Sim| {
            let scripts = [counter, stopper];
            let (ends, seen) = talk(sim, [scripts[host], scripts[guest]]).await;
            assert!(ends.iter().all(Result::is_ok), "{ends:?}");
            assert_eq!(seen, [expected[host], expected[guest]]);
        };
        Check::new()
            .schedules(100)
            .faults(0)
            .explore(scenario)
            .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_crash_ends_the_chat_for_the_other_side_too() {
    let script: Script = &[(0, "hello"), (0, "/count 3")];
    let mut blamed_by_both = BTreeSet::new();
    let scenario = async |sim: &Sim| {
        let (ends, seen) = talk(sim, [script; 2]).await;
        assert!(!seen.concat().contains("stopped"), "{seen:?}");
        for (end, seen) in ends.iter().zip(&seen) {
            // A side may have had all of the chat before the other crashed.
            let is_whole = seen.contains("> hello") && seen.contains("# 3");
            assert!(end.is_err() || is_whole, "{seen}");
        }
        if let [Err(host), Err(guest)] = ends {
            assert_eq!(host.origin(), guest.origin());
            blamed_by_both.insert(host.origin().to_owned());
        }
    };
    only_crashes(1)
        .schedules(300)
        .any_process()
        .explore(scenario)
        .await;
    assert_eq!(Vec::from_iter(blamed_by_both), ["guest", "host"]);
}
