//! Where `explore` comes between the `.await`s of local code and of `unless`.

use std::collections::BTreeSet;
use std::future::pending;
use std::time::Duration;

use chor::{Check, Sim};
use futures_util::FutureExt;
use tokio::sync::Notify;
use tokio::sync::mpsc::{Receiver, channel};
use tokio::try_join;

use crate::support::{assert_has, check, report};

type Count = tokio::sync::Mutex<u32>;

/// No `.await` in it has to wait.
async fn add(count: &Count) -> Duration {
    let old = *count.lock().await;
    *count.lock().await = old + 1;
    Duration::MAX
}

chor::choreography! {
    mod awaits;
    process p(count: &Count, place: u8), q;

    match p.place notify q {
        0 => { p.add(count).await; }
        1 => { p.add(count).await -> q._: Duration; }
        2 => { { p.add(count).await -> q._: Duration, q.1 -> p._: u8 } }
        3 => { try q.1 -> p._: u8 within p.{ let old = *count.lock().await; tokio::task::yield_now().await; *count.lock().await = old + 1; Duration::MAX }; }
        4 => { par { p.add(count).await; } and { q.1 -> p._: u8; } }
        _ => { try p { p.add(count).await -> q._: Duration; } catch {} }
    }
}

#[tokio::test(start_paused = true)]
async fn others_come_between_two_awaits_wherever_those_stand() {
    for place in 0..6 {
        let scenario = async |sim: &Sim| {
            let count = Count::new(0);
            let run = async || {
                let (p, q) = awaits::simulated(sim);
                try_join!(awaits::run_p(p, &count, place), awaits::run_q(q))
            };
            try_join!(run(), run()).unwrap();
            assert_eq!(count.into_inner(), 2, "lost at {place}");
        };
        let text = report(check().faults(0).explore(scenario)).await;
        assert_has(&text, &[&format!("lost at {place}"), "0 faults"]);
    }
}

chor::choreography! {
    mod siblings;
    process p(count: &Count);

    par { p.add(count).await; } and { try p { p.add(count).await; } catch {} }
}

#[tokio::test(start_paused = true)]
async fn so_do_the_other_blocks_of_a_process() {
    let mut counts = BTreeSet::new();
    let scenario = async |sim: &Sim| {
        let count = Count::new(0);
        siblings::run_p(siblings::simulated(sim), &count)
            .await
            .unwrap();
        counts.insert(count.into_inner());
        // The budget is whole again.
        assert!(Count::new(0).lock().now_or_never().is_some());
    };
    assert!(Check::new().faults(0).exhaust(scenario).await.is_complete());
    assert_eq!(Vec::from_iter(counts), [1, 2]);
}

chor::choreography! {
    mod copying;
    process p -> u64;

    let p.(mut near, mut far) = tokio::io::duplex(64);
    p.tokio::io::AsyncWriteExt::shutdown(&mut near).await?;
    return p.tokio::io::copy(&mut far, &mut tokio::io::sink()).await?;
}

#[tokio::test]
async fn code_that_needs_more_of_tokios_budget_still_ends() {
    let scenario =
        async |sim: &Sim| assert_eq!(copying::run_p(copying::simulated(sim)).await.unwrap(), 0);
    assert!(Check::new().exhaust(scenario).await.is_complete());
}

chor::choreography! {
    mod stopping;
    process reader(stop: &mut Receiver<()>, as_block: bool) -> bool, writer;

    if reader.as_block notify writer {
        try reader unless reader.stop.recv() {
            writer.1 -> reader._: u8;
        } catch {
            return reader.false;
        }
        return reader.true;
    }
    try writer.1 -> reader.item: u8 unless reader.stop.recv();
    return reader.item.is_ok();
}

#[tokio::test]
async fn an_unless_that_has_completed_ends_the_wait() {
    for as_block in [false, true] {
        let mut ends = BTreeSet::new();
        let scenario = async |sim: &Sim| {
            let ((reader, writer), (signal, mut stop)) = (stopping::simulated(sim), channel(1));
            signal.try_send(()).unwrap();
            let reader = stopping::run_reader(reader, &mut stop, as_block);
            let (has_come, ()) = try_join!(reader, stopping::run_writer(writer)).unwrap();
            ends.insert((has_come, stop.len()));
        };
        assert!(Check::new().exhaust(scenario).await.is_complete());
        assert_eq!(Vec::from_iter(ends), [(false, 0), (true, 1)]);
    }
}

chor::choreography! {
    mod listening;
    process p(stop: &Notify), q(stop: &Notify);

    try p unless p.async { stop.notified().await } {
        p.() -> q._: ();
        q.stop.notify_waiters();
        q.pending::<()>().await -> p._: ();
    } catch {}
}

#[tokio::test(start_paused = true)]
async fn an_unless_listens_before_others_go_on() {
    chor::choreography! {
        process p(stop: &Notify);

        try p unless p.async { stop.notified().await } {
            p.tokio::task::yield_now().await;
            p.stop.notify_waiters();
            p.pending::<()>().await;
        } catch {}
    }
    let alone = async |sim: &Sim| run_p(simulated(sim), &Notify::new()).await.unwrap();
    assert!(Check::new().exhaust(alone).await.is_complete());

    let scenario = async |sim: &Sim| {
        let ((p, q), stop) = (listening::simulated(sim), Notify::new());
        try_join!(listening::run_p(p, &stop), listening::run_q(q, &stop)).unwrap();
    };
    assert!(Check::new().faults(0).exhaust(scenario).await.is_complete());
}

chor::choreography! {
    mod long;
    process p(count: &Count);

    p.{ let count_under_a_name_that_is_so_long_that_the_trace_cuts_it_off = count; add(count_under_a_name_that_is_so_long_that_the_trace_cuts_it_off).await; }
}

#[tokio::test]
async fn an_await_counts_at_the_end_of_a_long_statement() {
    let scenario = async |sim: &Sim| {
        let count = Count::new(0);
        let run = || long::run_p(long::simulated(sim), &count);
        try_join!(run(), run()).unwrap();
        assert_eq!(count.into_inner(), 2);
    };
    let text = report(Check::new().exhaust(scenario)).await;
    assert_has(&text, &["in which tokio's locks and channels yield"]);
}
