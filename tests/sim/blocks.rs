//! `try` and `par` in traces and diagrams, and what they cost in messages.

use std::time::Duration;

use chor::{Sim, Step};
use futures_util::future::join_all;
use tokio::{join, try_join};

chor::choreography! {
    mod order;
    process shop -> bool, bank, clerk;
    fallible family stores;

    try s.1 -> shop.stock[s]: u8 for s in stores within shop.Duration::from_secs(1);
    try shop {
        shop.5 -> bank.price: u8;
        bank.(price * 2) -> shop.receipt: u8;
        clerk.std::hint::spin_loop();
    } catch shop.error {
        shop.drop(error);
        return shop.false;
    }
    par { shop -> bank[Thanks]; } and { par for s in stores { shop -> s[Bye]; } }
    return shop.true;
}

async fn purchase(sim: &Sim) -> bool {
    let (shop, bank, clerk, stores) = order::simulated(sim, 2);
    let stores = join_all(stores.into_iter().map(order::run_stores));
    join!(
        order::run_shop(shop),
        order::run_bank(bank),
        order::run_clerk(clerk),
        stores
    )
    .0
    .unwrap()
}

fn messages(sim: &Sim) -> Vec<String> {
    let trace = sim.trace();
    let all = trace.steps().iter().flat_map(Step::messages);
    let mut all: Vec<_> = all
        .map(|(from, to, what)| format!("{from}>{to} {what}"))
        .collect();
    all.sort();
    all
}

#[tokio::test(start_paused = true)]
async fn a_good_block_costs_a_verdict_for_each_and_no_report_after_a_reply() {
    for sim in [Sim::sequential(), Sim::seeded(0), Sim::seeded(1)] {
        assert!(purchase(&sim).await);
        let expected = [
            "bank>shop 10",
            "clerk>shop [done]",
            "shop>bank 5",
            "shop>bank [Thanks]",
            "shop>bank [done]",
            "shop>clerk [done]",
            "shop>stores[0] [Bye]",
            "shop>stores[0] [done]",
            "shop>stores[1] [Bye]",
            "shop>stores[1] [done]",
            "stores[0]>shop 1",
            "stores[1]>shop 1",
        ];
        assert_eq!(messages(&sim), expected);
    }
}

#[tokio::test(start_paused = true)]
async fn a_trace_shows_what_was_missed_and_why_a_block_failed() {
    let run = async || {
        let sim = Sim::seeded(3).crash("stores[1]", 1).crash("bank", 2);
        assert!(!purchase(&sim).await);
        sim.trace()
    };
    let trace = run().await;
    assert_eq!(trace, run().await);
    for text in [trace.to_string(), trace.mermaid()] {
        for words in ["finds stores[1] gone", "gives up: process", "[catch]"] {
            assert!(text.contains(words), "{text}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn seeds_give_different_quorums() {
    chor::choreography! {
        process p -> Vec<usize>;
        family f;
        try s.s -> p.all[s]: usize for s in f until p.(all.iter().flatten().count() == 2);
        return p.all.into_iter().flatten().collect();
    }
    let mut quorums = std::collections::BTreeSet::new();
    for seed in 0..40 {
        let (p, f) = simulated(&Sim::seeded(seed), 3);
        quorums.insert(
            try_join!(
                run_p(p),
                futures_util::future::try_join_all(f.into_iter().map(run_f))
            )
            .unwrap()
            .0,
        );
    }
    assert_eq!(Vec::from_iter(quorums), [[0, 1], [0, 2], [1, 2]]);
}

#[test]
fn the_diagram_has_a_frame_for_each() {
    let diagram = order::PROTOCOL.mermaid();
    let is_a_frame = |line: &&str| !line.contains(':') || line.starts_with("critical");
    let frames: Vec<_> = diagram
        .lines()
        .skip(4)
        .map(str::trim)
        .filter(is_a_frame)
        .collect();
    let expected = [
        "participant p3 as fallible stores[…]",
        "critical try within Duration::from_secs(1)",
        "par for s in stores",
        "end",
        "end",
        "critical try shop",
        "option catch shop.error",
        "end",
        "par",
        "and",
        "par for s in stores",
        "end",
        "end",
    ];
    assert_eq!(frames, expected, "{diagram}");
}
