//! Parties learn the sum of their secrets. Each splits its secret into random shares, one for every
//! party, and publishes only the sum of the shares that it was given.
//!
//! ```text
//! cargo run --example secure_sum -- [SECRET]...
//! ```

use std::error::Error;
use std::num::Wrapping;

use futures_util::future::try_join_all;

/// With arithmetic that wraps, a share says nothing about the secret.
type Share = Wrapping<u64>;

chor::choreography! {
    mod sum;

    family parties(secret: u32) -> u64;

    let parties.mine = split(secret, parties.len());
    i.mine[j] -> j.shares[i]: Share for i in parties for j in parties;
    let parties.part: Share = shares.iter().sum();
    i.part -> j.parts[i] for i in parties for j in parties;
    return parties.parts.iter().sum::<Share>().0;
}

/// Real secrets need a cryptographic generator here.
fn split(secret: u32, count: usize) -> Vec<Share> {
    let mut shares: Vec<_> = (1..count).map(|_| Wrapping(fastrand::u64(..))).collect();
    shares.push(Wrapping(secret.into()) - shares.iter().sum::<Share>());
    shares
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let secrets = std::env::args().skip(1).map(|secret| secret.parse());
    let mut secrets: Vec<u32> = secrets
        .collect::<Result<_, _>>()
        .map_err(|_| "usage: secure_sum [SECRET]..., each a whole number that fits 32 bits")?;
    if secrets.is_empty() {
        secrets = vec![52_000, 61_000, 48_500];
    }

    let parties = sum::local(secrets.len()).into_iter().zip(secrets);
    let sums = try_join_all(parties.map(|(ctx, secret)| sum::run_parties(ctx, secret))).await?;
    for (party, sum) in sums.iter().enumerate() {
        println!("party {party} learns that the sum is {sum}");
    }
    Ok(())
}

#[cfg(test)]
#[tokio::test]
async fn every_schedule_and_crash() {
    let scenario = async |sim: &chor::Sim| {
        let parties = sum::simulated(sim, 3).into_iter().zip([5, 7, 30]);
        try_join_all(parties.map(|(ctx, secret)| sum::run_parties(ctx, secret))).await
    };
    assert_eq!(chor::Check::new().run(scenario).await, [42; 3]);
}
