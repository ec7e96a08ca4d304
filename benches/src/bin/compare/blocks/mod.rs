//! `try`, `par` and fallible processes: what a fault costs, and what using them does.

mod queue;
mod rounds;

use chor_benches::harness::{Case, Options, Table};
use chor_benches::work::counted;

use self::rounds::{Last, Loop, Way};
use crate::heap;
use crate::local::{self, Flavor};
use crate::tcp::{self, nodes::Setup};

const WAYS: [(&str, Way); 2] = [("local", Way::Local), ("tcp", Way::Tcp)];

pub fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for (name, way) in WAYS {
        for (fault, last) in [("dead", Last::Dead), ("slow", Last::Slow)] {
            let case = Case::new(format!("blocks {name} quorum {fault}"), "round", counted);
            cases.push(
                case.with("chor", move |n| rounds::run(Loop::Quorum(last), way, n))
                    .against("healthy", 0.83, move |n| {
                        rounds::run(Loop::Quorum(Last::Healthy), way, n)
                    }),
            );
        }
        let case = Case::new(format!("blocks {name} try"), "round trip", counted)
            .with("chor", move |n| rounds::run(Loop::Try, way, n));
        cases.push(match way {
            Way::Local => case.with(
                "plain",
                Flavor::CurrentThread.timing(local::ours::ping_pong),
            ),
            Way::Tcp => case.with("plain", |n| tcp::ours::ping_pong(n, Setup::Plain)),
        });
    }
    let case = Case::new("blocks queue", "queue", counted).slow(9);
    cases.push(
        case.with("chor", queue::ours)
            .against("mpsc", 0.91, queue::by_hand),
    );
    cases
}

/// The peak of the heap over a long run, beside that over a tenth of it.
pub fn print_heap(options: &Options) {
    let mut table = Table::new(
        "Heap at the peak",
        &["Case", "100,000 rounds", "1,000,000 rounds"],
    );
    for (name, way) in WAYS {
        for (case, body) in [
            ("quorum dead", Loop::Quorum(Last::Dead)),
            ("try", Loop::Try),
        ] {
            let case = format!("blocks {name} {case}");
            if options.wants(&case, "chor") {
                let [short, long] = [100_000, 1_000_000].map(|n| {
                    heap::reset();
                    assert_eq!(heap::counting(|| rounds::run(body, way, n)).result, n);
                    format!("{} KiB", heap::peak() >> 10)
                });
                table.row(&[&case, &short, &long]);
            }
        }
    }
}
