use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use chor::ErrorKind;
use futures_util::future::{join_all, try_join_all};
use serde::{Deserialize, Serialize};
use tokio::time::{sleep, timeout};
use tokio::{join, try_join};

use crate::networks::Network;

pub async fn messages_keep_their_order_across_runs(network: Network) {
    chor::choreography! {
        process p(from: u32), q -> Vec<u32>;
        let q.seen = Vec::new();
        for n in p.(from..from + 5000) notify q {
            p.n -> q.n: u32;
            q.seen.push(n);
        }
        return q.seen;
    }
    let [mut p, mut q] = network.singles(&PROTOCOL).await;
    for from in [0, 7] {
        let ((), seen) = try_join!(run_p(&mut p, from), run_q(&mut q)).unwrap();
        assert_eq!(seen, (from..from + 5000).collect::<Vec<_>>());
    }
}

pub async fn a_sender_ahead_of_its_receiver_waits(network: Network) {
    chor::choreography! {
        process p(sent: &AtomicUsize), q;
        loop { p.() -> q._: (); p.sent.fetch_add(1, Ordering::Relaxed); }
    }
    let ([p, _q], sent) = (network.singles(&PROTOCOL).await, AtomicUsize::new(0));
    assert!(
        timeout(Duration::from_millis(300), run_p(p, &sent))
            .await
            .is_err()
    );
    assert!((1..600_000).contains(&sent.into_inner()));
}

pub async fn large_messages_cross_in_a_pair_and_a_ring(network: Network) {
    chor::choreography! {
        process a(mine: String) -> [String; 2], b(mine: String) -> [String; 2], c(mine: String) -> String;
        { a.(&mine) -> b.pair, b.(&mine) -> a.pair }
        { a.mine -> b.ring, b.mine -> c.ring, c.mine -> a.ring }
        return a.[pair, ring], b.[pair, ring], c.ring;
    }
    let [x, y, z] = ["0123456789abcdef", "fedcba9876543210", "the third of it."]
        .map(|text| text.repeat(2 << 20));
    let [a, b, c] = network.singles(&PROTOCOL).await;
    let got = try_join!(
        run_a(a, x.clone()),
        run_b(b, y.clone()),
        run_c(c, z.clone())
    )
    .unwrap();
    assert!(got == ([y.clone(), z], [x.clone(), x], y));
}

pub async fn a_message_leaves_while_its_sender_computes(network: Network) {
    chor::choreography! {
        process p(heard: mpsc::Receiver<u8>) -> u8, q(tell: mpsc::Sender<u8>);
        p.1 -> q.a: u8;
        q.tell.send(a)?;
        let p.first = heard.recv_timeout(Duration::from_secs(60))?;
        // The last messages of a burst, and a label alone, have nothing behind them to push them out.
        for n in p.(1..=3) notify q { p.n -> q.a; }
        q.tell.send(a)?;
        return p.(first + heard.recv_timeout(Duration::from_secs(60))?);
    }
    let ([p, q], (tell, heard)) = (network.singles(&PROTOCOL).await, mpsc::channel());
    tokio::spawn(run_q(q, tell));
    // The sender blocks the only thread of its runtime.
    let sender = || {
        tokio::runtime::Builder::new_current_thread()
            .build()
            .unwrap()
            .block_on(run_p(p, heard))
    };
    assert_eq!(
        tokio::task::spawn_blocking(sender).await.unwrap().unwrap(),
        4
    );
}

pub async fn a_label_arrives_even_if_the_value_after_it_fails(network: Network) {
    chor::choreography! {
        process p, q(told: &mut bool), gone;
        gone.() -> p._: ();
        p -> q[Here];
        q.{ *told = true; }
        { p.1 -> gone._: u8, p.2 -> q._: u8 }
    }
    let ([p, q, gone], mut told) = (network.singles(&PROTOCOL).await, false);
    // It sends, and is cancelled while it waits.
    assert!(
        timeout(Duration::from_millis(100), run_gone(gone))
            .await
            .is_err()
    );
    sleep(Duration::from_millis(100)).await;
    let (p, _) = join!(run_p(p), run_q(q, &mut told));
    assert!(told && p.err().is_none_or(|error| error.origin() == "gone"));
}

pub async fn a_label_does_not_wait_for_a_slow_operator(network: Network) {
    struct Slow(mpsc::Receiver<u8>);
    impl std::ops::Neg for Slow {
        type Output = u8;

        fn neg(self) -> u8 {
            self.0.recv_timeout(Duration::from_secs(60)).unwrap()
        }
    }
    chor::choreography! {
        process p(slow: Slow), q(tell: mpsc::Sender<u8>) -> u8;
        p -> q[Go];
        q.tell.send(7)?;
        p.(-slow) -> q.back: u8;
        return q.back;
    }
    let ([p, q], (tell, heard)) = (network.singles(&PROTOCOL).await, mpsc::channel());
    let q = tokio::spawn(run_q(q, tell));
    // This is not one of the runtime's workers, so it may block.
    run_p(p, Slow(heard)).await.unwrap();
    assert_eq!(q.await.unwrap().unwrap(), 7);
}

pub async fn sizes_and_kinds_of_message_mix(network: Network) {
    chor::choreography! {
        process p(sizes: &[usize]), q -> Vec<(Vec<u8>, String, i64)>;
        let q.all = Vec::new();
        for &size in p.sizes notify q {
            p.bytes(size) -> q.got: Vec<u8>;
            p."é".repeat(size / 2) -> q.text: String;
            p -> q[AndALabelThatIsNotShort];
            p.(100 - i64::try_from(size)?) -> q.number: i64;
            q.all.push((got, text, number));
        }
        return q.all;
    }
    fn bytes(size: usize) -> Vec<u8> {
        (0..=250).cycle().take(size).collect()
    }
    // Around the limits of a short length, a batch, a piece and the window.
    let edges = [5, 127, 1 << 16, 1 << 19, 1 << 20].into_iter();
    let sizes: Vec<usize> = edges
        .flat_map(|edge| [edge - 5, edge - 1, edge, edge + 1, 1])
        .collect();
    let [p, q] = network.singles(&PROTOCOL).await;
    let ((), all) = try_join!(run_p(p, &sizes), run_q(q)).unwrap();
    let expected = |&size: &usize| {
        (
            bytes(size),
            "é".repeat(size / 2),
            100 - i64::try_from(size).unwrap(),
        )
    };
    assert!(all.into_iter().eq(sizes.iter().map(expected)));
}

pub async fn ok_means_sent(network: Network) {
    chor::choreography! {
        process p, q -> String;
        p."x".repeat(100_000) -> q.text: String;
        return q.text;
    }
    let [p, q] = network.singles(&PROTOCOL).await;
    run_p(p).await.unwrap();
    sleep(Duration::from_millis(20)).await;
    assert_eq!(run_q(q).await.unwrap().len(), 100_000);
}

pub async fn every_kind_of_failure_reaches_all_with_one_story(network: Network) {
    use ErrorKind::{Cancelled, Dropped, Failed, Panicked, WrongCtx};
    async fn misbehave(kind: ErrorKind) -> Result<u8, &'static str> {
        match kind {
            Failed => Err("no luck"),
            Panicked => panic!("no luck"),
            _ => std::future::pending().await,
        }
    }
    chor::choreography! {
        process last, middle(got: &mut u8), first(kind: ErrorKind);
        first.1 -> middle.x: u8;
        middle.{ *got = x; }
        first.misbehave(kind).await? -> middle.x;
        middle.x -> last.x;
    }
    for kind in [Failed, Panicked, Cancelled, Dropped, WrongCtx] {
        let [last, middle, mut first] = network.singles(&PROTOCOL).await;
        let first = tokio::spawn(async move {
            match kind {
                Dropped => return None,
                WrongCtx => drop(run_last(&mut first).await),
                Cancelled => {
                    drop(timeout(Duration::from_millis(100), run_first(&mut first, kind)).await);
                }
                _ => drop(run_first(&mut first, kind).await),
            }
            assert_eq!(
                run_first(&mut first, kind).await.unwrap_err().kind(),
                ErrorKind::Poisoned
            );
            Some(first)
        });
        let mut got = 0;
        let (last, middle) = join!(run_last(last), run_middle(middle, &mut got));
        for error in [last.unwrap_err(), middle.unwrap_err()] {
            assert_eq!((error.origin(), error.kind()), ("first", kind), "{error}");
            assert_eq!(
                error.to_string().contains("no luck"),
                matches!(kind, Failed | Panicked),
                "{error}"
            );
            assert!(error.to_string().contains(file!()));
        }
        assert_eq!(got, u8::from(!matches!(kind, Dropped | WrongCtx)));
        assert_eq!(first.await.is_err(), kind == Panicked);
    }
}

pub async fn families_scatter_gather_and_form_rings(network: Network) {
    chor::choreography! {
        process p -> Vec<[usize; 3]>;
        family f;
        p.(10 * s) -> s.x: usize for s in f;
        let f.(left, right): (usize, usize) = (0, 0);
        {
            i.x -> j.left for i in f for j in f if j == (i + 1) % f.len(),
            i.(x + 1) -> j.right for i in f for j in f if i == (j + 1) % f.len(),
        }
        s.[x, left, right] -> p.all[s]: [usize; 3] for s in f;
        return p.all;
    }
    for size in [0, 1, 2, 200] {
        let mut members = network.contexts(&PROTOCOL, &[1, size]).await;
        let (all, _) = try_join!(
            run_p(members.remove(0)),
            try_join_all(members.into_iter().map(run_f))
        )
        .unwrap();
        let expected = (0..size).map(|s| {
            [
                10 * s,
                10 * ((s + size - 1) % size),
                10 * ((s + 1) % size) + 1,
            ]
        });
        assert_eq!(all, expected.collect::<Vec<_>>());
    }
}

chor::choreography! {
    mod pass;
    process from(n: u8), to -> u8, next;
    from.n -> to.n;
    if to.(n < 3) notify from, next {
        run self(to(n + 1), next -> last, from);
        next.last -> to.n;
    }
    return to.n;
}

pub async fn callees_have_their_channels(network: Network) {
    chor::choreography! {
        process idle, a, b;
        family f -> u8;
        let f.got = 0;
        for s in f {
            run pass(a(0), s -> n, b);
            s.{ got = n; }
        }
        return f.got;
    }
    let mut members = network.contexts(&PROTOCOL, &[1, 1, 1, 2]).await;
    let (idle, a, b) = (members.remove(0), members.remove(0), members.remove(0));
    run_idle(idle).await.unwrap();
    let (a, b, members) = join!(run_a(a), run_b(b), join_all(members.into_iter().map(run_f)));
    assert_eq!((a.unwrap(), b.unwrap()), ((), ()));
    assert_eq!(
        members.into_iter().map(Result::unwrap).collect::<Vec<_>>(),
        [3, 3]
    );
}

#[expect(clippy::option_option, reason = "formats tend to flatten it")]
pub async fn values_arrive_intact(network: Network) {
    #[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
    struct Inner {
        nested: Vec<Option<Option<()>>>,
    }
    #[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
    struct Outer {
        wide: (i128, u128),
        keys: BTreeMap<(u8, char), bool>,
        #[serde(flatten)]
        inner: Inner,
    }
    chor::choreography! {
        process p(value: &Outer), q -> (Outer, f64);
        p.(&value) -> q.value;
        p.f64::NAN -> q.nan: f64;
        return q.(value, nan);
    }
    let inner = Inner {
        nested: vec![None, Some(None), Some(Some(()))],
    };
    let value = Outer {
        wide: (i128::MIN, u128::MAX),
        keys: [((1, 'é'), true)].into(),
        inner,
    };
    let [p, q] = network.singles(&PROTOCOL).await;
    let ((), (got, nan)) = try_join!(run_p(p, &value), run_q(q)).unwrap();
    assert!(got == value && nan.is_nan());
}
