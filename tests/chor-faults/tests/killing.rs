//! Real OS processes on loopback, killed at each step or exiting at once.

use std::process::Command;

use chor::Node;
use chor_faults::last_words;
use chor_testkit::ports::reserve;
use chor_testkit::program::Program;

const PROGRAM: &str = env!("CARGO_BIN_EXE_chor-faults");

#[test]
fn every_survivor_that_needs_a_killed_process_names_it_within_a_second() {
    const NAMES: [&str; 4] = ["a", "b", "c", "d"];
    for (victim, step) in NAMES
        .into_iter()
        .flat_map(|name| (0..=5).map(move |step| (name, step)))
    {
        let [b, c, d] = [(); 3].map(|()| reserve());
        let start = |name, stop: u32| {
            Program::start(PROGRAM, &["relay", name, &stop.to_string(), &b, &c, &d])
        };
        let survivors: Vec<_> = NAMES
            .into_iter()
            .filter(|name| *name != victim)
            .map(|name| start(name, 99))
            .collect();
        let doomed = start(victim, step);
        assert_eq!(doomed.says(60), "halted");
        drop(doomed);
        for survivor in survivors {
            let (line, expected) = (survivor.says(1), format!("{victim} Disconnected"));
            // At the last step, the victim's last message may or may not have left.
            assert!(
                line.starts_with(&expected) || (step == 5 && line == "done"),
                "{victim} at {step}: {line}"
            );
        }
    }
}

#[tokio::test]
async fn a_sender_that_exits_at_once_loses_nothing() {
    let node = Node::builder().listen("127.0.0.1:0").start().await.unwrap();
    let address = node.local_addr().unwrap().to_string();
    for number in 0..1000 {
        let mut sender = Command::new(PROGRAM)
            .args(["send", &address, &number.to_string()])
            .spawn()
            .unwrap();
        let ctx = node
            .accept(&last_words::PROTOCOL, "receiver")
            .await
            .unwrap();
        let size = number as usize % 8 * 40_000;
        // What fits the window is read only after the sender is gone.
        let early = (size < 100_000).then(|| sender.wait().unwrap());
        assert_eq!(last_words::run_receiver(ctx).await.unwrap(), (number, size));
        assert!(early.unwrap_or_else(|| sender.wait().unwrap()).success());
    }
}
