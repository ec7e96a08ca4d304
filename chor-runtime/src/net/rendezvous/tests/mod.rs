//! Steps both sides by hand, with no socket and no clock.

mod inviter;
mod joiner;
mod together;

use std::time::Duration;

use super::{Answer, Plan, Rules};
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::session::{Ending, Loss, Stop};
use crate::net::wire::{Field, kind, message};
use crate::protocol::{Cache, Description, Protocol, cache, protocol};

/// The boss talks to everybody, and so do the workers.
static CACHE: Cache = cache();
static PROTOCOL: Protocol = protocol(Description {
    path: "team",
    module: "team",
    declarations: &[("boss", false), ("clerk", false), ("workers", true)],
    fallible: &[],
    has_blocks: false,
    shape: "",
    order: &[],
    edges: &[(0, 1, None), (0, 2, None), (2, 2, None)],
    calls: &[],
    body: &[],
    defs: &[],
    constants: &[],
    cache: || &CACHE,
});

const BY_ADDRESS: Rules = Rules {
    names_nodes: false,
    grace: Duration::ZERO,
    link_tries: 1,
};

const BY_NODE: Rules = Rules {
    names_nodes: true,
    grace: seconds(1),
    link_tries: 2,
};

const TIMEOUT: Duration = seconds(30);

const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// The boss is process 0 and opens. The clerk is 1, and the workers follow.
fn plan(workers: usize) -> Plan {
    let size = |_: &str, is_family, _| Ok(if is_family { workers } else { 1 });
    let mut tokens = 0;
    let token = || {
        tokens += 1 << 64;
        Ok(tokens)
    };
    Plan::new(&PROTOCOL, "boss", 7, size, token).unwrap()
}

#[expect(clippy::unnecessary_wraps, reason = "it is one kind of answer")]
fn says(kind: u8, body: &impl Field) -> Answer {
    Ok(message(kind, body))
}

/// From a node that reaches all declarations.
fn accepted() -> Answer {
    says(kind::ACCEPTED, &vec![0_usize, 1, 2])
}

fn lost() -> Answer {
    let (cause, ending) = ("it was closed".into(), Ending::Hangup);
    Err(Stop::Lost(Loss { cause, ending }))
}

/// An empty `origin` is the sender.
fn closed(origin: &str, kind: ErrorKind) -> Answer {
    Err(Stop::Closed(Failure::new(origin, kind, "why")))
}

#[track_caller]
fn assert_fails(outcome: Delivery<()>, origin: &str, kind: ErrorKind, words: &str) {
    let failure = outcome.unwrap_err();
    assert_eq!((&*failure.origin, failure.kind), (origin, kind));
    assert!(failure.cause.contains(words), "{failure}");
}
