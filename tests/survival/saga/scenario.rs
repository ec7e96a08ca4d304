//! One order, and what it leaves in the ledgers.

use std::time::Duration;

use chor::Sim;
use tokio::join;
use tokio::time::sleep;

use super::example::{Ledger, Outcome, saga};

pub const SERVICES: [&str; 3] = ["stock", "payment", "shipping"];
pub const PLENTY: [u64; 3] = [10, 100, 5];

/// Orders 2 items at 15 with a limit of 100 ms, and checks that the outcome tells the truth about the
/// ledgers. Also gives the services whose endpoints have failed.
pub async fn order(
    sim: &Sim,
    amounts: [u64; 3],
    latencies: [u64; 3],
) -> (Outcome, Vec<&'static str>) {
    let latencies = latencies.map(Duration::from_millis);
    let ledgers = [0, 1, 2].map(|i| Ledger::new(amounts[i], latencies[i]));
    let (order, stock, payment, shipping) = saga::simulated(sim);
    let (outcome, stock, payment, shipping) = join!(
        saga::run_order(order, 7, 2, 15, Duration::from_millis(100)),
        saga::run_stock(stock, &ledgers[0]),
        saga::run_payment(payment, &ledgers[1]),
        saga::run_shipping(shipping, &ledgers[2]),
    );
    // Requests that were given up on land meanwhile.
    sleep(latencies.iter().sum()).await;
    let taken = [0, 1, 2].map(|i| amounts[i] - ledgers[i].left());
    let outcome = outcome.unwrap();
    let is_true = match &outcome {
        Outcome::Shipped => taken == [2, 30, 1],
        Outcome::Cancelled(_, doubts) => {
            (0..3).all(|i| taken[i] == 0 || doubts.contains(&SERVICES[i]))
        }
    };
    assert!(is_true, "{taken:?} is taken, after {outcome:?}");
    let ends = SERVICES.into_iter().zip([stock, payment, shipping]);
    let lost = ends.filter_map(|(service, end)| end.is_err().then_some(service));
    (outcome, lost.collect())
}

/// An order that is shipped well within its limit, if nothing goes wrong.
pub async fn standard(sim: &Sim) {
    order(sim, PLENTY, [10; 3]).await;
}
