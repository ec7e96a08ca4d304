mod scenario;

use std::collections::BTreeSet;

use chor::{Check, ErrorKind, Sim};
use tokio::join;
use tokio::time::{sleep, timeout};

use self::example::{Ledger, Outcome, saga};
use self::scenario::{PLENTY, SERVICES, order};
use crate::{AGES, ms, only_crashes};

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../../examples/saga.rs"]
mod example;

#[tokio::test(start_paused = true)]
async fn the_outcome_is_true_whatever_is_lost_or_late() {
    Check::new()
        .schedules(500)
        .explore(scenario::standard)
        .await;
}

#[tokio::test(start_paused = true)]
async fn a_decline_undoes_the_steps_before() {
    for (i, service) in SERVICES.into_iter().enumerate() {
        let mut amounts = PLENTY;
        amounts[i] = 0;
        let scenario = async |sim: &Sim| {
            let (outcome, _) = order(sim, amounts, [10; 3]).await;
            assert!(
                matches!(&outcome, Outcome::Cancelled(why, doubts) if why.origin() == service && doubts.is_empty()),
                "{outcome:?}"
            );
        };
        Check::new().schedules(50).faults(0).explore(scenario).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_that_lands_after_its_compensation_takes_nothing() {
    for latencies in [[500, 10, 10], [10, 500, 10], [10, 10, 500]] {
        let scenario = async |sim: &Sim| {
            let (outcome, _) = order(sim, PLENTY, latencies).await;
            assert!(
                matches!(&outcome, Outcome::Cancelled(why, doubts) if why.kind() == ErrorKind::TimedOut && doubts.is_empty()),
                "{outcome:?}"
            );
        };
        Check::new().schedules(50).faults(0).explore(scenario).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_parcel_that_leaves_as_time_runs_out_is_paid_for() {
    let mut close_calls = 0;
    for latency in 99..=101 {
        let scenario = async |sim: &Sim| {
            let (outcome, _) = order(sim, PLENTY, [0, 0, latency]).await;
            let has_caught = sim.trace().to_string().contains("gives up");
            match outcome {
                Outcome::Shipped => close_calls += usize::from(has_caught),
                Outcome::Cancelled(_, doubts) => assert!(doubts.is_empty(), "{doubts:?}"),
            }
        };
        Check::new().schedules(50).faults(0).explore(scenario).await;
    }
    assert!(close_calls > 0);
}

#[tokio::test(start_paused = true)]
async fn only_a_service_that_has_crashed_is_in_doubt() {
    let (mut has_shipped, mut doubted) = (false, BTreeSet::new());
    // With no van, a crash may also come during the compensation.
    for vans in [5, 0] {
        let scenario = async |sim: &Sim| match order(sim, [10, 100, vans], [10; 3]).await {
            (Outcome::Shipped, _) => has_shipped = true,
            (Outcome::Cancelled(_, doubts), lost) => {
                assert!(
                    doubts.iter().all(|doubt| lost.contains(doubt)),
                    "{doubts:?}"
                );
                doubted.extend(doubts);
            }
        };
        only_crashes(2).schedules(300).explore(scenario).await;
    }
    assert!(has_shipped);
    assert_eq!(doubted, SERVICES.into());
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
