//! A released build of `peer` against today's, in every role. `.ci/releases` names that build in `OLD_PEER`,
//! and its features in `OLD_FEATURES`.

use std::sync::atomic::{AtomicUsize, Ordering};

use chor_testkit::nats::Server;
use chor_testkit::ports::reserve;
use chor_testkit::program::Program;

const PROCESSES: [&str; 4] = ["client", "server", "workers", "workers"];

fn setting(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("`{name}` is not set; run `.ci/releases`"))
}

fn old_has(feature: &str) -> bool {
    setting("OLD_FEATURES").split(',').any(|has| has == feature)
}

/// TCP, and NATS if the release has it.
fn ways() -> Vec<Option<Server>> {
    let nats = old_has("nats").then(|| Some(Server::start("")));
    [None].into_iter().chain(nats).collect()
}

/// Starts the first of [`PROCESSES`], each from the release if `are_old` says so.
fn start(play: &str, form: &str, nats: Option<&Server>, are_old: &[bool]) -> Vec<Program> {
    static RUNS: AtomicUsize = AtomicUsize::new(0);
    let prefix = format!("run{}", RUNS.fetch_add(1, Ordering::Relaxed));
    let (addresses, url) = (PROCESSES.map(|_| reserve()), nats.map(Server::url));
    println!("{play}, {form}, NATS at {url:?}, old: {are_old:?}");
    let start = |((process, own), &is_old): ((_, &String), _)| {
        let [_, server, first, second] = &addresses;
        let way = match &url {
            Some(url) => vec!["nats", url, &prefix],
            None => vec!["tcp", own, server, first, second],
        };
        let program = if is_old {
            setting("OLD_PEER")
        } else {
            env!("CARGO_BIN_EXE_peer").to_owned()
        };
        Program::start(program, &[&[process, play, form], &way[..]].concat())
    };
    PROCESSES
        .into_iter()
        .zip(&addresses)
        .zip(are_old)
        .map(start)
        .collect()
}

fn outcomes(programs: &[Program]) -> Vec<String> {
    programs.iter().map(|program| program.says(60)).collect()
}

/// Between them, each two processes that talk differ in both ways.
const CASTS: [[bool; 4]; 4] = [
    [true, false, false, false],
    [false, true, true, true],
    [true, false, true, false],
    [false, true, false, true],
];

#[test]
fn every_construct_and_value_crosses() {
    for nats in ways() {
        for form in ["plain", "compact"] {
            for cast in CASTS {
                let mut said = outcomes(&start("tour", form, nats.as_ref(), &cast));
                // On NATS, either replica may be the first member.
                said[2..].sort();
                let expected = [
                    "(433, 3, [1020, 2010])",
                    "(433, [1000, 2000, 3000])",
                    "10",
                    "20",
                ];
                assert_eq!(said, expected);
            }
        }
    }
}

#[test]
fn a_failure_reaches_all_with_its_origin_and_cause() {
    for nats in ways() {
        for cast in CASTS {
            for said in outcomes(&start("failure", "plain", nats.as_ref(), &cast)) {
                assert!(
                    said.starts_with("server Failed") && said.contains("no luck"),
                    "{said}"
                );
            }
        }
    }
}

#[test]
fn a_receiver_that_exits_at_once_fails_no_sender() {
    for nats in ways() {
        for cast in [[true, false], [false, true]].repeat(3) {
            // After a pause, the receiver has most likely gone before the sender asks for a flush.
            for (size, pause) in [
                (1, 0),
                (1, 100),
                (100_000, 0),
                (100_000, 100),
                (1_500_000, 0),
            ] {
                let said = outcomes(&start(
                    &format!("{size}+{pause}"),
                    "plain",
                    nats.as_ref(),
                    &cast,
                ));
                assert_eq!(said, ["()", &size.to_string()]);
            }
        }
    }
}

#[test]
fn another_version_of_a_protocol_is_refused() {
    for cast in [[true, false], [false, true]] {
        let said = start("changed", "plain", None, &cast)[0].says(60);
        assert!(said.starts_with("server Mismatch"), "{said}");
    }
}
