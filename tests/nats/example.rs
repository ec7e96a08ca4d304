//! The `search` example as separate OS processes, by the commands of the manual.

use std::process::Command;

use chor_testkit::nats::program;
use chor_testkit::ports::reserve;
use chor_testkit::program::Program;
use chor_testkit::scratch::{root, target};

use crate::manual;

/// Runs in this workspace, where the dependencies are already built.
fn cargo(arguments: &[&str]) {
    let mut cargo = Command::new(env!("CARGO"));
    // ring's build script watches these, so inheriting them would have it built again each time.
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(name);
        }
    }
    let cargo = cargo.arg("--offline").args(arguments).current_dir(root());
    let output = cargo.env("CARGO_TARGET_DIR", target()).output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
}

#[test]
fn the_commands_of_the_manual_work_and_a_killed_store_is_missed() {
    let (search, address) = (target().join("debug/examples/search"), reserve());
    let commands = manual("sh").replace("4222", address.rsplit(':').next().unwrap());
    let mut programs = Vec::new();
    for command in commands.lines() {
        let words: Vec<_> = command.trim_end_matches(" &").split(' ').collect();
        let (word, arguments) = words.split_first().unwrap();
        match *word {
            "cargo" => cargo(arguments),
            "nats-server" => programs.push(Program::start(program(), arguments)),
            "sleep" => while !programs[0].says(60).contains("Server is ready") {},
            "target/debug/examples/search" => programs.push(Program::start(&search, arguments)),
            _ => panic!("the manual has a new command: {command}"),
        }
    }
    let (page, answer) = (include_str!("../../docs/nats.md"), programs[4].says(60));
    assert!(page.contains(&format!("It prints `{answer}`")), "{answer}");

    drop(programs.remove(1));
    let ask = |stores| Program::start(&search, &["client", &address, stores]).says(60);
    assert_eq!(ask("2"), "store 0 is the cheapest, at 66");
    let complaint = ask("3");
    assert!(
        complaint.contains("only 2 of the 3 replicas that it needs answered"),
        "{complaint}"
    );
}
