//! `try` messages and fallible processes.

use std::future::{pending, ready};
use std::time::Duration;

use chor::{ErrorKind, Missing};
use futures_util::future::join_all;
use tokio::sync::{Notify, Semaphore};
use tokio::{join, try_join};

use crate::networks::Network;

const SOON: Duration = Duration::from_millis(20);

fn kinds<T>(receipts: &[Result<T, Missing>]) -> String {
    let kind = |receipt: &Result<T, Missing>| match receipt {
        Ok(_) => '+',
        Err(missing) if missing.is_gone() => 'g',
        Err(_) => 'l',
    };
    receipts.iter().map(kind).collect()
}

pub async fn a_quorum_goes_on_without_the_dead_and_the_stuck(network: Network) {
    chor::choreography! {
        process client -> String;
        fallible family replicas(gate: &Semaphore) -> u32;

        let replicas.applied = 0;
        for round in client.(0..300_u32) notify replicas {
            client.round -> r.round: u32 for r in replicas;
            replicas.{ drop(gate.acquire().await?); applied += 1; }
            try r.round -> client.acks[r]: u32 for r in replicas until client.(acks.iter().flatten().count() == 3);
            client.assert_eq!(acks.iter().flatten().collect::<Vec<_>>(), [&round; 3]);
        }
        try r.{ drop(gate.acquire().await?); } -> client.last[r]: () for r in replicas
            until client.(last.iter().flatten().count() == 3 && last[1].as_ref().is_err_and(Missing::is_gone));
        return client.kinds(&last), replicas.applied;
    }
    let mut contexts = network.contexts(&PROTOCOL, &[1, 5]).await;
    drop(contexts.remove(2));
    let (client, [open, shut]) = (contexts.remove(0), [1, 0].map(Semaphore::new));
    let replicas = contexts.into_iter().zip([&open, &open, &shut, &open]);
    let client = async {
        let last = run_client(client).await;
        // Its late messages go to one who has left.
        shut.add_permits(1);
        last
    };
    let (last, applied) = join!(
        client,
        join_all(replicas.map(|(ctx, gate)| run_replicas(ctx, gate)))
    );
    assert_eq!(last.unwrap(), "+g+l+");
    assert_eq!(
        applied.into_iter().collect::<Result<Vec<_>, _>>().unwrap(),
        [300; 4]
    );
}

pub async fn late_messages_are_thrown_away_across_runs(network: Network) {
    chor::choreography! {
        process p(run: u8, go: &Notify) -> u8, q(run: u8, go: &Notify, done: &Notify);

        try q.{ if run == 0 { go.notified().await; } } -> p._: () until p.true;
        // More than any channel holds, while the receiver is in no run.
        try q.vec![run; 3 << 20] -> p.first: Vec<u8> until p.(run == 0);
        try q.vec![run; 3 << 20] -> p.second: Vec<u8> until p.(run == 0);
        try q.run -> p.third: u8 until p.(run == 0);
        q.done.notify_one();
        p.go.notify_one();
        return p.(first.map_or(0, |it| it[0]) + second.map_or(0, |it| it[0]) + third.unwrap_or(0));
    }
    let ([mut p, mut q], [go, done]) = (
        network.singles(&PROTOCOL).await,
        [(); 2].map(|()| Notify::new()),
    );
    let receiver = async {
        let first = run_p(&mut p, 0, &go).await?;
        done.notified().await;
        Ok([first, run_p(&mut p, 7, &go).await?])
    };
    let sender = async {
        run_q(&mut q, 0, &go, &done).await?;
        run_q(&mut q, 7, &go, &done).await
    };
    assert_eq!(try_join!(receiver, sender).unwrap().0, [0, 21]);
}

pub async fn each_clause_ends_the_wait(network: Network) {
    chor::choreography! {
        process p(go: &Notify) -> String, q(go: &Notify), r;

        try q.{ go.notified().await; 1 } -> p.a: u8 within p.SOON;
        try q.2 -> p.b: u8 within p.Duration::MAX unless p.ready(());
        try { q.3 -> p.c: u8, r.4 -> p.d: u8 } until p.d.is_ok() within p.Duration::MAX unless p.pending::<()>();
        p.go.notify_one();
        try q.5 -> p.e: u8;
        return p.format!("{} {d:?} {e:?} {}", kinds(&[b, c]), a.unwrap_err());
    }
    let ([p, q, r], go) = (network.singles(&PROTOCOL).await, Notify::new());
    let (seen, (), ()) = try_join!(run_p(p, &go), run_q(q, &go), run_r(r)).unwrap();
    assert_eq!(seen, "ll Ok(4) Ok(5) the message from `q` is late");
}

pub async fn only_a_fallible_sender_can_be_missed(network: Network) {
    chor::choreography! {
        process p(seen: &mut String), sturdy;
        fallible process frail, friend;

        try frail.Err("no disk")? -> p.a: u8;
        frail.() -> friend._: ();
        try friend.1 -> p.b: u8;
        p.1 -> frail.ignored: u8;
        p.{ *seen = format!("{} {}", a.unwrap_err(), kinds(&[b])); }
        p.() -> sturdy._: ();
        try sturdy.Err("no power")? -> p.c: u8 within p.Duration::MAX;
    }
    let ([p, sturdy, frail, friend], mut seen) = (network.singles(&PROTOCOL).await, String::new());
    let ends = join!(
        run_p(p, &mut seen),
        run_sturdy(sturdy),
        run_frail(frail),
        run_friend(friend)
    );
    let origins = <[_; 4]>::from(ends).map(|end| end.unwrap_err().origin().to_owned());
    assert_eq!(origins, ["sturdy", "sturdy", "frail", "frail"]);
    assert!(
        seen.starts_with("no message from `frail`: process `frail` failed at ")
            && seen.ends_with(": no disk g"),
        "{seen}"
    );
}

pub async fn members_hear_each_other_without_one_that_has_left(network: Network) {
    chor::choreography! {
        process opener, judge -> String;
        fallible family nodes -> String;

        try i.i -> j.heard[i]: usize for i in nodes for j in nodes until j.(heard.iter().flatten().count() == nodes.len() - 1 && j < 4);
        nodes.assert_eq!(heard.iter().flatten().collect::<Vec<_>>(), [&0, &1, &3]);
        try n.() -> judge.done[n]: () for n in nodes until judge.(done.iter().flatten().count() == 3);
        return judge.kinds(&done).replace('l', "g"), nodes.kinds(&heard).replace('l', "g");
    }
    let mut contexts = network.contexts(&PROTOCOL, &[1, 1, 4]).await;
    drop(contexts.remove(4));
    let (opener, judge) = (contexts.remove(0), contexts.remove(0));
    let (opened, judged, heard) = join!(
        run_opener(opener),
        run_judge(judge),
        join_all(contexts.into_iter().map(run_nodes))
    );
    assert_eq!((opened.unwrap(), &*judged.unwrap()), ((), "++g+"));
    assert_eq!(
        heard.into_iter().collect::<Result<Vec<_>, _>>().unwrap(),
        ["++g+"; 3]
    );
}

pub async fn one_that_is_late_and_far_behind_is_cut_off(network: Network) {
    chor::choreography! {
        process p(go: &Notify) -> u32;
        fallible process slow(go: &Notify);

        try slow.go.notified().await -> p._: () until p.true;
        let p.(rounds, is_gone) = (0, false);
        while p.(!is_gone) notify slow {
            p.vec![0; 10_000] -> slow._: Vec<u8>;
            try slow.() -> p.ack: () until p.true;
            p.{ (rounds, is_gone) = (rounds + 1, ack.is_err_and(|missing| missing.is_gone())); }
        }
        p.go.notify_one();
        return p.rounds;
    }
    let ([mut p, slow], go) = (network.singles(&PROTOCOL).await, Notify::new());
    p.set_max_backlog(400, 2_000_000);
    let (rounds, error) = join!(run_p(p, &go), run_slow(slow, &go));
    assert!((199..=202).contains(&rounds.unwrap()));
    let error = error.unwrap_err();
    assert_eq!(
        (error.origin(), error.kind()),
        ("slow", ErrorKind::Disconnected)
    );
    assert!(
        error.to_string().contains("`p` cut it off, because it was"),
        "{error}"
    );
}
