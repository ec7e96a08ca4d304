//! Random schedules.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chor::{ErrorKind, Sim, Trace};
use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};
use tokio::sync::Barrier;

use crate::Log;

chor::choreography! {
    mod gather;
    process p(log: Log) -> Vec<usize>;
    family f(log: Log);

    for round in p.(0..2) notify f {
        p.slow(round + s).await -> s.x: usize for s in f;
        f.log.say(x);
        p.log.say("p");
    }
    s.slow(s).await -> p.all[s]: usize for s in f;
    return p.all;
}

async fn slow(value: usize) -> usize {
    // The time that this takes is not the simulator's to choose, and must not show.
    for _ in 0..fastrand::Rng::with_seed(std::ptr::from_ref(&value).addr() as u64).u8(..4) {
        tokio::task::yield_now().await;
    }
    value
}

async fn spawned(seed: u64) -> (Trace, String) {
    let (log, sim) = (Log::default(), Sim::seeded(seed));
    let (p, f) = gather::simulated(&sim, 3);
    let f = try_join_all(
        f.into_iter()
            .map(|ctx| tokio::spawn(gather::run_f(ctx, log.clone()))),
    );
    assert_eq!(gather::run_p(p, log.clone()).await.unwrap(), [0, 1, 2]);
    assert!(f.await.unwrap().iter().all(Result::is_ok));
    (sim.trace(), log.text())
}

/// The trace without the order of sends, which local code has a say in.
fn deliveries(trace: &Trace) -> Vec<String> {
    let messages = trace.steps().iter().flat_map(chor::Step::messages);
    messages
        .map(|(from, to, value)| [from, to, value].join(" "))
        .collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_seed_repeats_its_schedule_and_seeds_differ() {
    let mut schedules = BTreeSet::new();
    for seed in 0..60 {
        let ((first, log), (second, again)) = (spawned(seed).await, spawned(seed).await);
        assert_eq!(
            (deliveries(&first), log),
            (deliveries(&second), again),
            "seed {seed}"
        );
        schedules.insert(deliveries(&first));
    }
    assert!(schedules.len() > 50);
}

#[tokio::test]
async fn groups_are_split_in_every_order() {
    let mut orders = BTreeSet::new();
    for seed in 0..100 {
        let deliveries = deliveries(&spawned(seed).await.0).into_iter();
        orders.insert(
            deliveries
                .filter(|text| text.contains(" p "))
                .collect::<Vec<_>>(),
        );
    }
    assert_eq!(orders.len(), 6);
}

chor::choreography! {
    mod stream;
    process p, q;
    for n in p.(0..20) notify q { p.n -> q._: u8; }
}

#[tokio::test]
async fn links_hold_as_little_as_one_message() {
    let mut fullest = BTreeSet::new();
    for seed in 0..40 {
        let sim = Sim::seeded(seed);
        let (p, q) = stream::simulated(&sim);
        tokio::try_join!(stream::run_p(p), stream::run_q(q)).unwrap();
        let trace = sim.trace().to_string();
        let on_the_link = trace.lines().scan(0, |count, line| {
            *count += i32::from(line.contains("sends to")) - i32::from(line.contains("gets from"));
            Some(*count)
        });
        fullest.insert(on_the_link.max().unwrap());
    }
    assert!(
        fullest.first() == Some(&1) && fullest.last() > Some(&4),
        "{fullest:?}"
    );
}

chor::choreography! {
    mod pass;
    type T: chor::Message;
    process p(value: T), q -> T;
    p.value -> q.value;
    return q.value;
}

async fn pass<T: chor::Message>(sim: &Sim, value: T) -> Result<T, chor::Error> {
    let (p, q) = pass::simulated(sim);
    Ok(tokio::try_join!(pass::run_p(p, value), pass::run_q::<T>(q))?.1)
}

#[derive(Debug, Deserialize, PartialEq, Serialize)]
struct Lopsided {
    #[serde(skip_serializing)]
    secret: u8,
}

#[tokio::test]
async fn a_type_that_would_fail_on_a_network_fails_under_a_seed() {
    assert_eq!(
        pass(&Sim::sequential(), Lopsided { secret: 1 })
            .await
            .unwrap()
            .secret,
        1
    );
    let error = pass(&Sim::seeded(0), Lopsided { secret: 1 })
        .await
        .unwrap_err();
    assert_eq!((error.kind(), error.origin()), (ErrorKind::Encoding, "q"));
    assert!(error.to_string().contains("Lopsided"));
}

#[derive(Deserialize, Serialize)]
enum Shape {
    Dot,
    Circle(f32),
    Line(i8, i8),
    Box { sides: [u8; 2], open: () },
}

#[tokio::test]
async fn values_show_as_in_rust_and_long_ones_are_cut() {
    async fn shown<T: chor::Message>(value: T) -> String {
        let sim = Sim::sequential();
        pass(&sim, value).await.unwrap();
        sim.trace().steps()[0]
            .messages()
            .next()
            .unwrap()
            .2
            .to_owned()
    }
    let boxed = Shape::Box {
        sides: [1, 2],
        open: (),
    };
    assert_eq!(
        shown([Shape::Dot, Shape::Circle(1.0), Shape::Line(-1, 2)]).await,
        "(Dot, Circle(1.0), Line(-1, 2))"
    );
    assert_eq!(shown(boxed).await, "Box { sides: (1, 2), open: () }");
    assert_eq!(
        shown(BTreeMap::from([('a', Some(None)), ('b', Some(Some(1)))])).await,
        "{'a': Some(None), 'b': Some(Some(1))}"
    );
    assert_eq!(
        shown("two\nlines\u{1b}".to_owned()).await,
        r#""two\nlines\u{1b}""#
    );
    for long in [
        shown(vec![7_u8; 1 << 20]).await,
        shown("é".repeat(1000)).await,
    ] {
        assert!(long.chars().count() == 60 && long.ends_with('…'), "{long}");
    }
}

chor::choreography! {
    mod meeting;
    process p(barrier: Arc<Barrier>) -> bool, q(barrier: Arc<Barrier>) -> bool;
    { p.barrier.wait().await.is_leader() -> q.other: bool, q.barrier.wait().await.is_leader() -> p.other: bool }
    return p.other, q.other;
}

#[tokio::test(start_paused = true)]
async fn local_code_may_wait_for_that_of_another_process() {
    for sim in [Sim::sequential(), Sim::seeded(0), Sim::seeded(1)] {
        let ((p, q), barrier) = (meeting::simulated(&sim), Arc::new(Barrier::new(2)));
        let (p, q) = tokio::try_join!(
            meeting::run_p(p, barrier.clone()),
            meeting::run_q(q, barrier)
        )
        .unwrap();
        assert_ne!(p, q);
    }
}
