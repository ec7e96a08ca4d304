use std::cell::RefCell;

use chor::Sim;
use tokio::join;
use tokio::time::{sleep, timeout};

use self::example::{chat, keyboard};
use crate::{AGES, ms};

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
        timeout(AGES, chat::run_host(host, at_host, &shows[0])),
        timeout(AGES, chat::run_guest(guest, at_guest, &shows[1])),
        type_in(scripts[0], host_types),
        type_in(scripts[1], guest_types),
    );
    let seen = screens.map(|screen| screen.into_inner().join(", "));
    ([host.unwrap(), guest.unwrap()], seen)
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
    for seed in 0..20 {
        let (ends, seen) = talk(&Sim::seeded(seed), [counter, stopper]).await;
        assert!(ends.iter().all(Result::is_ok), "{ends:?}");
        assert_eq!(seen, expected);

        let (ends, [host, guest]) = talk(&Sim::seeded(seed), [stopper, counter]).await;
        assert!(ends.iter().all(Result::is_ok), "{ends:?}");
        assert_eq!([guest, host], expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_crash_ends_the_chat_for_the_other_side_too() {
    let endless: Script = &[(0, "hello"), (0, "/count 1000000")];
    for step in 1..50 {
        for side in ["host", "guest"] {
            let sim = Sim::seeded(step as u64).crash(side, step);
            let (ends, seen) = talk(&sim, [endless; 2]).await;
            for end in ends {
                assert_eq!(end.unwrap_err().origin(), side);
            }
            assert!(!seen.concat().contains("stopped"), "{seen:?}");
        }
    }
}
