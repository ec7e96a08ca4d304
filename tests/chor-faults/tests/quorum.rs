//! A minority of replicas is killed and frozen under load. `.ci/partition` cuts one off.

use chor_testkit::ports::reserve;
use chor_testkit::program::Program;

const PROGRAM: &str = env!("CARGO_BIN_EXE_chor-faults");

fn survive(addresses: &[String; 5]) {
    let mut replicas = Vec::from(
        addresses
            .each_ref()
            .map(|address| Program::start(PROGRAM, &["member", address])),
    );
    replicas
        .iter()
        .for_each(|replica| assert_eq!(replica.says(60), "up"));
    let arguments: Vec<_> = ["load"]
        .into_iter()
        .chain(addresses.iter().map(String::as_str))
        .collect();
    let client = Program::start(PROGRAM, &arguments);
    // The second began after the fault.
    let goes_on = || {
        client.said().for_each(|line| assert_eq!(line, "served"));
        (0..2).for_each(|_| assert_eq!(client.says(60), "served"));
    };
    goes_on();
    drop(replicas.remove(0));
    goes_on();
    replicas[0].freeze();
    goes_on();
}

#[test]
fn no_request_fails_or_waits_over_tcp() {
    survive(&[(); 5].map(|()| reserve()));
}

#[cfg(feature = "nats")]
#[test]
fn no_request_fails_or_waits_on_nats() {
    let server = chor_testkit::nats::Server::start("");
    survive(&[(); 5].map(|()| format!("nats://{}", server.url())));
}
