use std::collections::BTreeSet;

use chor::{ErrorKind, Sim};
use tokio::join;
use tokio::time::{sleep, timeout};

use self::example::{Ledger, Outcome, saga};
use crate::{AGES, ms};

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/saga.rs"]
mod example;

const SERVICES: [&str; 3] = ["stock", "payment", "shipping"];
const PLENTY: [u64; 3] = [10, 100, 5];

/// Orders 2 items at 15 with a limit of 100 ms, and checks that the outcome tells the truth about the
/// ledgers.
async fn order(sim: &Sim, amounts: [u64; 3], latencies: [u64; 3]) -> Outcome {
    let ledgers = [0, 1, 2].map(|i| Ledger::new(amounts[i], ms(latencies[i])));
    let (order, stock, payment, shipping) = saga::simulated(sim);
    let (outcome, ..) = join!(
        timeout(AGES, saga::run_order(order, 7, 2, 15, ms(100))),
        saga::run_stock(stock, &ledgers[0]),
        saga::run_payment(payment, &ledgers[1]),
        saga::run_shipping(shipping, &ledgers[2]),
    );
    // Requests that were given up on land meanwhile.
    sleep(AGES).await;
    let taken = [0, 1, 2].map(|i| amounts[i] - ledgers[i].left());
    let outcome = outcome.unwrap().unwrap();
    let is_true = match &outcome {
        Outcome::Shipped => taken == [2, 30, 1],
        Outcome::Cancelled(_, doubts) => {
            (0..3).all(|i| taken[i] == 0 || doubts.contains(&SERVICES[i]))
        }
    };
    assert!(is_true, "{outcome:?} with {taken:?}\n{}", sim.trace());
    outcome
}

#[tokio::test(start_paused = true)]
async fn a_decline_undoes_the_steps_before() {
    for (seed, i) in (0..30).zip((0..3).cycle()) {
        let mut amounts = PLENTY;
        amounts[i] = 0;
        let outcome = order(&Sim::seeded(seed), amounts, [10; 3]).await;
        assert!(
            matches!(&outcome, Outcome::Cancelled(why, doubts) if why.origin() == SERVICES[i] && doubts.is_empty()),
            "{outcome:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_that_lands_after_its_compensation_takes_nothing() {
    for (seed, i) in (0..30).zip((0..3).cycle()) {
        let mut latencies = [10; 3];
        latencies[i] = 500;
        let outcome = order(&Sim::seeded(seed), PLENTY, latencies).await;
        assert!(
            matches!(&outcome, Outcome::Cancelled(why, doubts) if why.kind() == ErrorKind::TimedOut && doubts.is_empty()),
            "{outcome:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_parcel_that_leaves_as_time_runs_out_is_paid_for() {
    let mut close_calls = 0;
    for seed in 0..60 {
        let sim = Sim::seeded(seed);
        let outcome = order(&sim, PLENTY, [0, 0, 99 + seed % 3]).await;
        let has_caught = sim.trace().to_string().contains("gives up");
        match outcome {
            Outcome::Shipped => close_calls += usize::from(has_caught),
            Outcome::Cancelled(_, doubts) => assert!(doubts.is_empty()),
        }
    }
    assert!(close_calls > 0);
}

#[tokio::test(start_paused = true)]
async fn only_a_service_that_has_crashed_is_in_doubt() {
    for service in SERVICES {
        let mut seen = BTreeSet::new();
        // With no van, the crash may also come during the compensation.
        for (vans, step) in (1..40).flat_map(|step| [(5, step), (0, step)]) {
            let sim = Sim::seeded(vans).crash(service, step);
            match order(&sim, [10, 100, vans], [10; 3]).await {
                Outcome::Shipped => seen.insert("shipped"),
                Outcome::Cancelled(_, doubts) => {
                    assert!(doubts.iter().all(|doubt| *doubt == service), "{doubts:?}");
                    seen.insert("cancelled")
                }
            };
        }
        assert!(seen.contains("shipped") && seen.contains("cancelled"));
    }
}

/// A `Sim` has no step between the shipper's work and its answer, so this kills it by the clock.
#[tokio::test(start_paused = true)]
async fn a_shipper_that_dies_at_work_may_have_sent_the_parcel() {
    let ledgers = PLENTY.map(|amount| Ledger::new(amount, ms(10)));
    let (order, stock, payment, shipping) = saga::local();
    let (outcome, ..) = join!(
        saga::run_order(order, 7, 2, 15, AGES),
        saga::run_stock(stock, &ledgers[0]),
        saga::run_payment(payment, &ledgers[1]),
        timeout(ms(25), saga::run_shipping(shipping, &ledgers[2])),
    );
    sleep(AGES).await;
    assert!(
        matches!(&outcome, Ok(Outcome::Cancelled(_, doubts)) if *doubts == ["shipping"]),
        "{outcome:?}"
    );
    assert_eq!(ledgers.map(|ledger| ledger.left()), [10, 100, 4]);
}
