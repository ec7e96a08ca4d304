//! Transfers between banks by two-phase commit. Each bank starts with 100, and votes against a
//! transfer that would overdraw it.
//!
//! ```text
//! cargo run --example two_phase_commit -- [BANKS] [FROM,TO,AMOUNT]...
//! ```

use std::error::Error;

use futures_util::future::try_join_all;

chor::choreography! {
    mod commit;

    process coordinator(transfers: &[Transfer]);
    family banks(balance: i64) -> i64;

    for transfer in coordinator.transfers notify banks {
        coordinator.transfer.change_at(b) -> b.change: i64 for b in banks;
        b.(balance + change >= 0) -> coordinator.votes[b]: bool for b in banks;

        if coordinator.votes.iter().all(|&yes| yes) notify banks {
            banks.{ balance += change; }
            coordinator.println!("{transfer:?}: committed");
        } else {
            coordinator.println!("{transfer:?}: aborted");
        }
    }
    return banks.balance;
}

#[derive(Debug)]
struct Transfer {
    from: usize,
    to: usize,
    amount: u32,
}

impl Transfer {
    fn parse(text: &str, banks: usize) -> Option<Self> {
        let [from, to, amount] = text.split(',').collect::<Vec<_>>().try_into().ok()?;
        let bank = |text: &str| text.parse().ok().filter(|&bank| bank < banks);
        Some(Self {
            from: bank(from)?,
            to: bank(to)?,
            amount: amount.parse().ok()?,
        })
    }

    fn change_at(&self, bank: usize) -> i64 {
        i64::from(self.amount) * (i64::from(bank == self.to) - i64::from(bank == self.from))
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments: Vec<_> = std::env::args().skip(1).collect();
    if arguments.is_empty() {
        arguments = ["3", "0,1,60", "0,2,60", "1,2,150"]
            .map(String::from)
            .into();
    }
    let count = arguments[0]
        .parse()
        .map_err(|_| "usage: two_phase_commit [BANKS] [FROM,TO,AMOUNT]...")?;
    let transfers = arguments[1..].iter().map(|text| {
        Transfer::parse(text, count).ok_or(format!(
            "{text} is not FROM,TO,AMOUNT with banks below {count}"
        ))
    });
    let transfers: Vec<_> = transfers.collect::<Result<_, _>>()?;

    let (coordinator, banks) = commit::local(count);
    let ((), balances) = tokio::try_join!(
        commit::run_coordinator(coordinator, &transfers),
        try_join_all(banks.into_iter().map(|ctx| commit::run_banks(ctx, 100))),
    )?;
    println!("balances: {balances:?}");
    Ok(())
}

#[cfg(test)]
#[tokio::test]
async fn every_schedule_and_crash() {
    let transfers = ["0,1,60", "0,2,60"].map(|text| Transfer::parse(text, 3).unwrap());
    let scenario = async |sim: &chor::Sim| {
        let (coordinator, banks) = commit::simulated(sim, 3);
        let banks = try_join_all(banks.into_iter().map(|ctx| commit::run_banks(ctx, 100)));
        Ok(tokio::try_join!(commit::run_coordinator(coordinator, &transfers), banks)?.1)
    };
    assert_eq!(chor::Check::new().run(scenario).await, [40, 160, 100]);
}
