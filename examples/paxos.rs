//! Paxos for one decree. Proposers compete, and all learn the same one of their values, for as long
//! as a majority of the acceptors is alive.
//!
//! ```text
//! cargo run --example paxos -- [ACCEPTORS DOWN VALUE...]
//! cargo run --example paxos -- 5 2 tea coffee water
//! ```
//!
//! Each value has a proposer, and all run at once. The first DOWN acceptors are dead. One that is to
//! come back from a crash would have to put its state on disk before each answer.

use std::process::ExitCode;
use std::sync::Mutex;
use std::time::Duration;

use chor::Missing;
use futures_util::future::{join_all, try_join_all};

chor::choreography! {
    pub mod paxos;

    /// Gives the value that is chosen. No two runs may have one `id`.
    process proposer(id: usize, wish: String) -> String;
    /// An acceptor has one run for each proposer, and all of those share its `state`.
    fallible family acceptors(state: &Mutex<Acceptor>);

    let proposer.(round, attempts) = (0, 0);
    loop {
        // Proposers could outbid each other for ever. Random pauses that grow let one get through.
        proposer.tokio::time::sleep(Duration::from_millis(fastrand::u64(..2 << attempts.min(10)))).await;
        proposer.{ round += 1; attempts = u32::saturating_add(attempts, 1); }

        proposer.(round, id) -> a.ballot: Ballot for a in acceptors;
        try a.state.lock().unwrap().prepare(ballot) -> proposer.promises[a]: Answer<Option<Vote>> for a in acceptors
            until proposer.is_majority(&promises);
        if let Some(votes) = proposer.granted(promises, &mut round)? notify acceptors {
            // A value that has been accepted may have been chosen, so the latest one goes before the wish.
            let proposer.latest = votes.into_iter().flatten().max_by_key(|(ballot, _)| *ballot);
            let proposer.value: String = latest.map_or_else(|| wish.clone(), |(_, value)| value);

            proposer.(&value) -> a.value for a in acceptors;
            try a.state.lock().unwrap().accept(ballot, value) -> proposer.acks[a]: Answer<()> for a in acceptors
                until proposer.is_majority(&acks);
            if proposer.granted(acks, &mut round)?.is_some() notify acceptors {
                return proposer.value;
            }
        }
    }
}

/// A round, and the proposer's id to make it unique.
type Ballot = (u64, usize);
type Vote = (Ballot, String);
/// A refusal names the ballot that is in the way.
type Answer<T> = Result<T, Ballot>;

/// What an acceptor must remember.
#[derive(Default)]
pub struct Acceptor {
    promised: Ballot,
    accepted: Option<Vote>,
}

impl Acceptor {
    fn prepare(&mut self, ballot: Ballot) -> Answer<Option<Vote>> {
        self.promise(ballot)?;
        Ok(self.accepted.clone())
    }

    fn accept(&mut self, ballot: Ballot, value: String) -> Answer<()> {
        self.promise(ballot)?;
        self.accepted = Some((ballot, value));
        Ok(())
    }

    fn promise(&mut self, ballot: Ballot) -> Answer<()> {
        if ballot < self.promised {
            return Err(self.promised);
        }
        self.promised = ballot;
        Ok(())
    }
}

/// Refusals count too: to wait for a majority of grants could be to wait for one that is stuck.
fn is_majority<T>(answers: &[Result<T, Missing>]) -> bool {
    answers.iter().flatten().count() > answers.len() / 2
}

/// The grants, if they are a majority. Raises `round` to that of any refusal.
fn granted<T>(
    answers: Vec<Result<Answer<T>, Missing>>,
    round: &mut u64,
) -> Result<Option<Vec<T>>, &'static str> {
    if !is_majority(&answers) {
        return Err("no majority is alive");
    }
    let (half, mut grants) = (answers.len() / 2, Vec::new());
    for answer in answers.into_iter().flatten() {
        match answer {
            Ok(grant) => grants.push(grant),
            Err((higher, _)) => *round = higher.max(*round),
        }
    }
    Ok((grants.len() > half).then_some(grants))
}

async fn start(arguments: &[&str]) -> Result<(), Box<dyn std::error::Error>> {
    const USAGE: &str = "usage: paxos [ACCEPTORS DOWN VALUE...]";
    let (count, down, wishes) = match *arguments {
        [] => (5, 2, &["tea", "coffee", "water"][..]),
        [count, down, _, ..] => match (count.parse(), down.parse()) {
            (Ok(count), Ok(down)) => (count, down, &arguments[2..]),
            _ => return Err(USAGE.into()),
        },
        _ => return Err(USAGE.into()),
    };
    let states: &Vec<_> = &(0..count).map(|_| Mutex::default()).collect();
    let runs = wishes.iter().zip(0..).map(async |(&wish, id)| {
        let (proposer, acceptors) = paxos::local(count);
        // To drop a context is to kill its process.
        let acceptors = acceptors.into_iter().zip(states).skip(down);
        let acceptors = join_all(acceptors.map(|(ctx, state)| paxos::run_acceptors(ctx, state)));
        let proposer = paxos::run_proposer(proposer, id, wish.to_owned());
        let (chosen, _) = tokio::join!(proposer, acceptors);
        chosen.map(|chosen| println!("proposer {id} wanted {wish}, and learns {chosen}"))
    });
    try_join_all(runs).await?;
    Ok(())
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let started = start(&arguments.iter().map(String::as_str).collect::<Vec<_>>()).await;
    started
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
