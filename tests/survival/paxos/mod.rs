mod scenario;

use std::collections::BTreeSet;
use std::sync::Mutex;

use chor::{Check, Sim};
use futures_util::future::join_all;
use tokio::{join, time::timeout};

use self::example::{Acceptor, paxos};
use self::scenario::{Decree, WISHES, compete};
use crate::AGES;

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../../examples/paxos.rs"]
mod example;

#[tokio::test(start_paused = true)]
async fn proposers_agree_whatever_is_lost() {
    Check::new()
        .schedules(200)
        .explore(scenario::standard)
        .await;
}

#[tokio::test(start_paused = true)]
async fn every_proposer_learns_while_a_majority_lives() {
    for count in 3..=5 {
        let check = Check::new().schedules(50).faults((count - 1) / 2);
        let scenario = async |sim: &Sim| {
            let ends = compete(sim, count).await;
            assert!(ends.iter().all(Result::is_ok), "{ends:?}");
        };
        check.explore(scenario).await;
    }
}

#[tokio::test(start_paused = true)]
async fn proposers_agree_while_some_of_them_die() {
    let (mut winners, mut deaths, mut failures) = (BTreeSet::new(), 0, 0);
    let scenario = async |sim: &Sim| {
        for end in compete(sim, 3).await {
            match end.map_err(|error| error.to_string()) {
                Ok(value) => _ = winners.insert(value),
                Err(error) if error.contains("crashed") => deaths += 1,
                Err(error) if error.contains("no majority") => failures += 1,
                Err(error) => panic!("{error}"),
            }
        }
    };
    Check::new()
        .schedules(200)
        .any_process()
        .explore(scenario)
        .await;
    assert_eq!(winners.len(), WISHES.len());
    assert!(deaths > 0 && failures > 0, "{deaths} and {failures}");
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
async fn proposers_in_one_run_outlive_two_of_five_acceptors() {
    let scenario = async |sim: &Sim| {
        fastrand::seed(0);
        let (proposers, acceptors) = together::simulated(sim, WISHES.len(), 5);
        let (decree, states) = (Decree::default(), <[_; 5]>::default());
        let proposers = proposers.into_iter().map(together::run_proposers);
        let acceptors = acceptors.into_iter().zip(&states);
        let acceptors = acceptors.map(|(ctx, state)| together::run_acceptors(ctx, state));
        for learnt in join!(join_all(proposers), join_all(acceptors)).0 {
            decree.learn(&learnt.unwrap());
        }
    };
    Check::new().schedules(50).faults(2).explore(scenario).await;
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
