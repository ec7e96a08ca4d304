//! Generated choreographies with `try`, `par` and fallible processes, under stalls, false timeouts and crashes.

mod blocks;
mod compiled;
mod interpreter;
mod messages;
mod model;
mod with;

use chor_testkit::faulty::replay::Tally;

/// What must be in the source of some of the programs, or among the features of their projections.
const SHAPES: [&str; 17] = [
    "fallible family",
    "par for",
    "sharing",
    "until",
    "unless",
    "stuck(",
    "def X",
    "run pass_in_blocks",
    "break '",
    "continue '",
    "[L1]",
    "for i in f for j in f",
    "for r in f",
    "a forwarded index",
    "a dismissal after a verdict",
    "a pick in a `try`",
    "a pick in a `par`",
];

/// Asserts that each kind of outcome has come about at `least` so often.
#[track_caller]
fn assert_varied(tally: &Tally, least: usize) {
    let outcomes = [
        "message",
        "late message",
        "message of one who is gone",
        "good verdict",
        "exit after a good verdict",
        "bad verdict",
        "bad verdict in a failed block",
        "failure with `?`",
        "crash",
        "pick",
        "pick in a failed block",
        "failure of a fallible process",
    ];
    println!("{tally:#?}");
    for outcome in outcomes {
        assert!(tally.get(outcome) >= Some(&least), "too few of: {outcome}");
    }
}
