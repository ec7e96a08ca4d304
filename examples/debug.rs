//! Steps through two-phase commit in the terminal. Press Enter for each step, and try
//! `crash coordinator` once the banks have voted.
//!
//! ```text
//! cargo run --example debug              in source order
//! cargo run --example debug -- SEED      in a random order, which that seed repeats
//! cargo run --example debug -- diagram   prints the choreography for Mermaid
//! ```

use std::process::ExitCode;

use chor::Sim;
use futures_util::future::join_all;

chor::choreography! {
    mod commit;

    process coordinator(changes: &[i64]) -> bool;
    family banks(balance: i64) -> i64;

    coordinator.changes[b] -> b.change: i64 for b in banks;
    b.(balance + change >= 0) -> coordinator.votes[b]: bool for b in banks;
    if coordinator.votes.contains(&false) notify banks {
        return coordinator.false, banks.balance;
    }
    banks.{ balance += change; }
    return coordinator.true, banks.balance;
}

#[tokio::main]
async fn main() -> ExitCode {
    let argument = std::env::args().nth(1);
    let sim = match argument.as_deref().map(|word| (word, word.parse())) {
        None => Sim::sequential(),
        Some((_, Ok(seed))) => Sim::seeded(seed),
        Some(("diagram", _)) => {
            print!("{}", commit::PROTOCOL.mermaid());
            return ExitCode::SUCCESS;
        }
        Some(_) => {
            eprintln!("usage: debug [SEED | diagram], where SEED is a whole number");
            return ExitCode::FAILURE;
        }
    };

    let (coordinator, banks) = commit::simulated(&sim.clone().interactive(), 2);
    let (committed, balances) = tokio::join!(
        commit::run_coordinator(coordinator, &[-60, 60]),
        join_all(banks.into_iter().map(|ctx| commit::run_banks(ctx, 100))),
    );

    println!("\n{}\n", sim.trace());
    match committed {
        Ok(committed) => println!("committed: {committed}"),
        Err(error) => println!("coordinator: {error}"),
    }
    for (bank, balance) in balances.iter().enumerate() {
        match balance {
            Ok(balance) => println!("bank {bank} has {balance}"),
            Err(error) => println!("bank {bank}: {error}"),
        }
    }
    ExitCode::SUCCESS
}

#[cfg(test)]
#[tokio::test]
async fn every_schedule_and_crash() {
    let scenario = async |sim: &Sim| {
        let (coordinator, banks) = commit::simulated(sim, 2);
        let banks = banks.into_iter().map(|ctx| commit::run_banks(ctx, 50));
        let banks = futures_util::future::try_join_all(banks);
        tokio::try_join!(commit::run_coordinator(coordinator, &[-60, 60]), banks)
    };
    assert_eq!(
        chor::Check::new().run(scenario).await,
        (false, vec![50, 50])
    );
}
