//! How `try` and `par` fit the rest of the language. `conformance` has what they do on each carrier.

use std::cell::Cell;
use std::collections::HashMap;
use std::error::Error as _;
use std::future::pending;
use std::time::Duration;

use chor::{ErrorKind, Missing};
use tokio::sync::Notify;
use tokio::time::Instant;
use tokio::{join, try_join};

/// Of the first line of this file that has `code`.
fn location_of(code: &str) -> String {
    let before = include_str!("blocks.rs")
        .lines()
        .take_while(|line| !line.contains(code));
    format!("tests/blocks.rs:{}", before.count() + 1)
}

#[tokio::test]
async fn the_new_words_are_still_names() {
    chor::choreography! {
        process par(within: u8) -> u8, fallible, catch, and, until;
        def sharing { par.within -> fallible.unless; fallible.unless -> catch.until; catch.until -> and.par; and.par -> until.and; until.and -> par.within; }
        try par {} catch {}
        catch.std::hint::spin_loop();
        par {} and {}
        and.std::hint::spin_loop();
        try par.1 -> until.catch: u8;
        until.drop(catch);
        sharing;
        return par.within;
    }
    let (a, b, c, d, e) = local();
    assert_eq!(
        try_join!(
            run_par(a, 3),
            run_fallible(b),
            run_catch(c),
            run_and(d),
            run_until(e)
        )
        .unwrap()
        .0,
        3
    );
}

#[tokio::test]
async fn a_catch_may_call_its_def_again_and_blocks_may_recurse() {
    chor::choreography! {
        mod tree;
        process p(depth: u32) -> u32, q;
        if p.(depth == 0) notify q {
            let q.tries = 0;
            def Fetch {
                try p {
                    q.{ tries += 1; if tries < 3 { Err("not yet")?; } }
                    q.tries -> p.tries: u32;
                    return p.tries;
                } catch {
                    Fetch;
                }
            }
            Fetch;
        }
        let p.sum = 0;
        par sharing p.sum {
            run self(p(depth - 1) -> left, q);
            p.{ sum += left; }
        } and {
            try q { run self(p(depth - 1) -> right, q); p.{ sum += right; } } catch {}
        }
        return p.sum;
    }
    let (p, q) = tree::local();
    let (sum, served) = join!(
        tokio::spawn(tree::run_p(p, 4)),
        tokio::spawn(tree::run_q(q))
    );
    assert_eq!((sum.unwrap().unwrap(), served.unwrap().unwrap()), (48, ()));
}

chor::choreography! { mod inner; process a -> bool, b; try b.pending().await -> a.x: u8 until a.true; return a.x.is_err(); }

#[tokio::test]
async fn a_callee_alone_may_have_the_blocks() {
    chor::choreography! { process p -> bool, q; run inner(p -> is_late, q); return p.is_late; }
    let (p, _q) = local();
    assert!(run_p(p).await.unwrap());
}

#[tokio::test]
async fn blocks_merge_and_are_counted_alike_by_one_who_skips_a_loop() {
    chor::choreography! {
        process p(flag: bool), q -> Vec<u8>, r;
        let q.seen = Vec::new();
        for _ in p.(0..3) notify r { par { p.0 -> r._: u8; } and {} }
        if p.flag {
            try p { p -> q[A]; p.1 -> q.x: u8; q.seen.push(x); } catch {}
            par { p.2 -> q.y: u8; q.seen.push(y); } and { p.std::hint::spin_loop(); }
        } else {
            try p { p -> q[B]; q.seen.push(9); } catch {}
            par { p.std::hint::spin_loop(); } and { p.3 -> q.y: u8; q.seen.push(y); }
        }
        return q.seen;
    }
    for (flag, expected) in [(true, [1, 2]), (false, [9, 3])] {
        let (p, q, r) = local();
        assert_eq!(
            try_join!(run_p(p, flag), run_q(q), run_r(r)).unwrap().1,
            expected
        );
    }
}

#[tokio::test]
async fn an_exit_waits_for_the_verdict_and_reaches_those_who_must_know() {
    chor::choreography! {
        process p -> u8, q, counter -> u8;
        let p.round = 0;
        let counter.rounds = 0;
        loop {
            counter.{ rounds += 1; }
            try p {
                p.{ round += 1; }
                p.round -> q.round: u8;
                q.{ tokio::task::yield_now().await; if round < 4 { Err("too soon")?; } }
                break;
            } catch {}
        }
        return p.round, counter.rounds;
    }
    let (p, q, counter) = local();
    assert_eq!(
        try_join!(run_p(p), run_q(q), run_counter(counter)).unwrap(),
        (4, (), 4)
    );
}

#[tokio::test]
async fn shared_variables_keep_their_types_and_outlast_a_failure() {
    chor::choreography! {
        process p(log: &mut Vec<String>) -> (u32, usize);
        family f;
        let p.(count, table) = (0_u32, HashMap::new());
        def Note { p.log.push(format!("{count}")); }
        try p {
            par for s in f sharing p.(count, table, log) {
                par sharing p.count { p.table.entry(s).or_insert(count); } and { p.assert_eq!(count, u32::try_from(s)?); }
                p.{ count += 1; if count == 3 { Err("enough")?; } }
                Note;
            }
        } catch p.error {
            p.log.push(error.source().unwrap().to_string());
        }
        return p.(count, table.len());
    }
    let ((p, _members), mut log) = (local(5), Vec::new());
    assert_eq!(run_p(p, &mut log).await.unwrap(), (3, 3));
    assert_eq!(log, ["1", "2", "enough"]);
}

#[tokio::test]
async fn a_panic_in_a_block_is_not_caught_and_names_its_line() {
    chor::choreography! {
        process p(n: u8), q -> String;
        try q {
            par sharing p.n {
                p.assert!(n > 1, "too small");
            } and {}
        } catch q.error {
            return q.format!("{:?} {error}", error.kind());
        }
        return q.String::new();
    }
    let (p, q) = local();
    let (panicked, seen) = join!(tokio::spawn(run_p(p, 0)), run_q(q));
    assert!(panicked.unwrap_err().is_panic());
    let expected = format!(
        "Panicked process `p` panicked at {}: too small",
        location_of("p.assert!(n >")
    );
    assert!(seen.unwrap().starts_with(&expected));
}

#[tokio::test]
async fn an_error_that_a_catch_passes_on_keeps_its_origin() {
    chor::choreography! {
        process p(foreign: Option<chor::Error>), q, r;
        p.{ foreign.map_or(Ok(()), Err)?; }
        try p {
            try p { q.Err::<(), _>("broken")?; } catch p.inner { p.Err(inner)?; }
        } catch p.outer {
            p.Err(outer)?;
        }
        p.() -> r._: ();
    }
    let run = async |foreign| {
        let (p, q, r) = local();
        let (p, _, r) = join!(run_p(p, foreign), run_q(q), run_r(r));
        [p, r].map(Result::unwrap_err)
    };
    let [own, heard] = run(None).await;
    assert_eq!([own.origin(), heard.origin()], ["q"; 2]);
    // In another run, it is an error like any other.
    assert_eq!(
        run(Some(own)).await.each_ref().map(chor::Error::origin),
        ["p"; 2]
    );
}

#[tokio::test]
async fn a_cancellation_names_the_line_in_its_block() {
    chor::choreography! {
        process p, q;
        try p unless p.std::future::ready(()) { p.pending::<()>().await; } catch {}
        par {
            p.pending().await -> q._: ();
        } and {}
    }
    let (p, q) = local();
    assert!(futures_util::FutureExt::now_or_never(run_p(p)).is_none());
    let error = run_q(q).await.unwrap_err().to_string();
    assert!(
        error.contains(&format!(
            "cancelled at {}:",
            location_of("p.pending().await -> q._")
        )),
        "{error}"
    );
}

#[tokio::test]
async fn a_busy_block_starves_neither_another_nor_a_timer() {
    chor::choreography! {
        process p -> (bool, ErrorKind);
        let p.is_reached = false;
        try p within p.Duration::from_millis(20) {
            par { loop { p.std::hint::spin_loop(); } } and { for _ in p.(0..1000) {} p.{ is_reached = true; } }
        } catch p.error {
            if p.is_reached { return p.(true, error.kind()); }
        }
        return p.(false, ErrorKind::Failed);
    }
    let run = async {
        loop {
            if let (true, kind) = run_p(local()).await.unwrap() {
                return kind;
            }
        }
    };
    assert_eq!(
        tokio::time::timeout(Duration::from_secs(60), run).await,
        Ok(ErrorKind::TimedOut)
    );
}

#[tokio::test(start_paused = true)]
async fn one_that_owes_nothing_is_waited_for_until_it_takes_nothing() {
    chor::choreography! {
        process p -> Result<(), Missing>;
        fallible process q(stall_at: u32);
        for n in p.(0..100) notify q {
            p.n -> q.n: u32;
            q.{ tokio::time::sleep(Duration::from_secs(if n == stall_at { 100 } else { 9 })).await; }
        }
        try q.() -> p.done: ();
        return p.done;
    }
    for stall_at in [999, 5] {
        let ((mut p, q), start) = (local(), Instant::now());
        p.set_max_backlog(0, 0);
        let (done, _) = join!(
            async { (run_p(p).await.unwrap(), start.elapsed().as_secs()) },
            run_q(q, stall_at)
        );
        match done {
            (Ok(()), seconds) => assert_eq!((stall_at, seconds), (999, 900)),
            (Err(missing), seconds) => {
                assert_eq!((stall_at, seconds), (5, 55));
                assert!(
                    missing.to_string().contains("took none for 10s"),
                    "{missing}"
                );
            }
        }
    }
}

#[test]
fn waking_one_block_polls_that_one_only() {
    chor::choreography! {
        process p(polls: &Cell<usize>, gates: &[Notify]);
        family f;
        par for s in f {
            p.{
                let mut opened = std::pin::pin!(gates[s].notified());
                std::future::poll_fn(|cx| { polls.set(polls.get() + 1); opened.as_mut().poll(cx) }).await;
            }
        }
    }
    let ((p, _members), polls) = (local(1000), Cell::new(0));
    let gates: Vec<_> = (0..1000).map(|_| Notify::new()).collect();
    let mut run = Box::pin(run_p(p, &polls, &gates));
    for expected in [1000, 1001] {
        assert!(futures_util::FutureExt::now_or_never(&mut run).is_none());
        assert_eq!(polls.get(), expected);
        gates[500].notify_one();
    }
}

#[test]
fn nested_busy_blocks_leave_a_sibling_its_turns() {
    chor::choreography! {
        process p(turns: &Cell<u32>, bell: &Notify);
        par { par { loop { p.std::hint::spin_loop(); } } and { loop { p.std::hint::spin_loop(); } } } and {
            loop { p.{ bell.notified().await; turns.set(turns.get() + 1); } }
        }
    }
    let (turns, bell) = (Cell::new(0), Notify::new());
    tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap()
        .block_on(async {
            let mut run = Box::pin(run_p(local(), &turns, &bell));
            for round in 1..50 {
                bell.notify_one();
                for _ in 0..4 {
                    assert!(futures_util::poll!(&mut run).is_pending());
                    tokio::task::yield_now().await;
                }
                assert_eq!(turns.get(), round);
            }
        });
}

#[tokio::test(start_paused = true)]
async fn one_that_is_still_reading_an_earlier_channel_is_not_cut_off() {
    chor::choreography! {
        process p -> bool;
        fallible process q;
        for _ in p.(0..60) notify q { q.tokio::time::sleep(Duration::from_secs(1)).await; }
        par { for _ in p.(0..200) notify q {} } and {}
        try q.() -> p.done: ();
        return p.done.is_ok();
    }
    let (mut p, q) = local();
    p.set_max_backlog(100, 0);
    assert_eq!(try_join!(run_p(p), run_q(q)).unwrap(), (true, ()));
}

#[tokio::test(start_paused = true)]
async fn a_clause_bounds_the_wait_for_one_that_never_enters() {
    chor::choreography! {
        process p(catches: &Cell<u32>), q;
        loop {
            try p within p.Duration::from_secs(1) { q.() -> p._: (); } catch { p.catches.set(catches.get() + 1); }
        }
    }
    let ((mut p, _q), catches) = (local(), Cell::new(0));
    p.set_max_backlog(500, 0);
    assert!(
        tokio::time::timeout(Duration::from_secs(9999), run_p(p, &catches))
            .await
            .is_err()
    );
    assert_eq!(catches.get(), 501);
}
