use std::collections::BTreeSet;
use std::sync::Mutex;

use chor::Sim;
use fastrand::Rng;
use tokio::{join, time::timeout};

use self::example::{Acceptor, paxos};
use crate::{AGES, erratic, join_all, lifetimes};

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/paxos.rs"]
mod example;

const WISHES: [&str; 4] = ["tea", "coffee", "water", "milk"];

/// The one value that all have `learnt`, which somebody must have proposed.
fn agreed(seed: u64, learnt: impl IntoIterator<Item = String>) -> Option<String> {
    let mut learnt = BTreeSet::from_iter(learnt);
    let is_valid = learnt.iter().all(|value| WISHES.contains(&&**value));
    assert!(is_valid && learnt.len() <= 1, "seed {seed}: {learnt:?}");
    learnt.pop_first()
}

#[tokio::test(start_paused = true)]
async fn proposers_agree_whoever_dies_and_finish_while_a_majority_lives() {
    let (mut winners, mut failures) = (BTreeSet::new(), 0);
    for seed in 0..300 {
        fastrand::seed(seed);
        let mut rng = Rng::with_seed(seed);
        let count = rng.usize(3..=5);
        let mortal = rng.usize(..=count.div_ceil(2));
        let states: Vec<_> = (0..count).map(|_| Mutex::default()).collect();
        let lives = lifetimes(&mut rng, count, mortal);
        let proposers = lifetimes(&mut rng, 4, 1);
        let runs = proposers.iter().zip(0..).map(|(&life, id)| {
            let (proposer, acceptors) = paxos::local(count);
            let acceptors = acceptors.into_iter().zip(&states).zip(&lives);
            let acceptors = join_all(acceptors.map(|((ctx, state), &life)| {
                erratic(rng.fork(), life, paxos::run_acceptors(ctx, state))
            }));
            let proposer = paxos::run_proposer(proposer, id, WISHES[id].to_owned());
            async move { join!(timeout(life, proposer), acceptors).0 }
        });
        let mut learnt = Vec::new();
        for (ended, life) in join_all(runs).await.into_iter().zip(proposers) {
            match ended {
                Ok(Ok(value)) => learnt.push(value),
                Ok(Err(error)) => {
                    assert!(2 * mortal >= count, "seed {seed}: {error}");
                    assert!(error.to_string().contains("no majority"), "{error}");
                    failures += 1;
                }
                Err(_) => assert!(life < AGES, "seed {seed} hangs"),
            }
        }
        winners.extend(agreed(seed, learnt));
    }
    assert!(winners.len() == WISHES.len() && failures > 0);
}

chor::choreography! {
    mod together;
    family proposers -> String;
    fallible family acceptors(state: &Mutex<Acceptor>);

    let proposers.learnt = String::new();
    par for p in proposers {
        run paxos(p(p, WISHES[p].to_owned()) -> chosen, acceptors(state));
        p.{ learnt = chosen; }
    }
    return proposers.learnt;
}

#[tokio::test(start_paused = true)]
async fn proposers_agree_whenever_two_of_five_acceptors_crash() {
    for seed in 0..30 {
        fastrand::seed(seed);
        let sim = Sim::seeded(seed)
            .crash("acceptors[0]", fastrand::usize(1..100))
            .crash("acceptors[3]", fastrand::usize(1..200));
        let (proposers, acceptors) = together::simulated(&sim, 3, 5);
        let states: [_; 5] = Default::default();
        let proposers = proposers.into_iter().map(together::run_proposers);
        let acceptors = acceptors.into_iter().zip(&states);
        let acceptors = acceptors.map(|(ctx, state)| together::run_acceptors(ctx, state));
        let run = async { join!(join_all(proposers), join_all(acceptors)).0 };
        let learnt = timeout(AGES, run).await.unwrap();
        assert!(agreed(seed, learnt.into_iter().map(Result::unwrap)).is_some());
    }
}

#[tokio::test(start_paused = true)]
async fn a_later_proposer_adopts_the_choice_and_waits_for_no_stuck_acceptor() {
    let states: [_; 3] = Default::default();
    // The second has the lower ballot at first, and only one acceptor in common with the first.
    for (id, stuck) in [(1, 2), (0, 0)] {
        let (proposer, acceptors) = paxos::local(3);
        let mut acceptors: Vec<_> = acceptors.into_iter().zip(&states).collect();
        let _never_run = acceptors.remove(stuck);
        let acceptors = acceptors.into_iter();
        let acceptors = join_all(acceptors.map(|(ctx, state)| paxos::run_acceptors(ctx, state)));
        let proposer = paxos::run_proposer(proposer, id, WISHES[id].to_owned());
        let (learnt, _) = join!(timeout(AGES, proposer), acceptors);
        assert_eq!(learnt.unwrap().unwrap(), WISHES[1]);
    }
}
