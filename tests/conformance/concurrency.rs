//! `par`, `par for` and `sharing`.

use std::collections::BTreeSet;
use std::future::pending;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::join_all;
use tokio::sync::Notify;
use tokio::time::timeout;
use tokio::{join, try_join};

use crate::networks::Network;

pub async fn blocks_neither_confuse_nor_hold_back_each_other(network: Network) {
    chor::choreography! {
        process p -> Vec<u32>, q(done: &Notify) -> (usize, Vec<u32>);

        let q.(bytes, numbers) = (0, Vec::new());
        let p.echoes = Vec::new();
        par {
            // Its channel is full until the next block has ended.
            q.done.notified().await;
            for _ in p.(0..5) notify q {
                p.vec![1; 1 << 20] -> q.chunk: Vec<u8>;
                q.{ bytes += chunk.len(); }
            }
        } and {
            for n in p.(0..200) notify q {
                p.n -> q.n: u32;
                q.numbers.push(n);
            }
            q.done.notify_one();
        } and {
            for n in q.(0..200) notify p {
                par { q.n -> p.n: u32; p.echoes.push(n); } and { p.() -> q._: (); }
            }
        }
        return p.echoes, q.(bytes, numbers);
    }
    let ([p, q], done, all) = (
        network.singles(&PROTOCOL).await,
        Notify::new(),
        (0..200).collect::<Vec<_>>(),
    );
    assert_eq!(
        try_join!(run_p(p), run_q(q, &done)).unwrap(),
        (all.clone(), (5 << 20, all))
    );
}

chor::choreography! {
    mod square;
    process asker(n: u32) -> Option<u32>;
    fallible process worker(lives: &mut u32);

    asker.n -> worker.n;
    worker.{ *lives = lives.checked_sub(1).ok_or("worn out")?; }
    try worker.(n * n) -> asker.square: u32;
    return asker.square.ok();
}

pub async fn a_queue_outlives_its_workers(network: Network) {
    chor::choreography! {
        process boss -> (BTreeSet<u32>, usize), scribe -> usize;
        fallible family workers(lives: u32);

        let boss.(queue, results, lost) = ((0..60).collect::<Vec<_>>(), BTreeSet::new(), BTreeSet::new());
        let scribe.count = 0;
        while boss.(!queue.is_empty()) notify workers, scribe {
            par for w in workers sharing boss.(queue, results, lost), scribe.count {
                while let Some(task) = boss.(if lost.contains(&w) { None } else { queue.pop() }) notify w, scribe {
                    run square(boss(task) -> outcome, w(&mut lives));
                    match boss.outcome notify w, scribe {
                        Some(square) => {
                            boss.results.insert(square);
                            scribe.{ count += 1; }
                        }
                        None => {
                            boss.{ queue.push(task); lost.insert(w); }
                            break;
                        }
                    }
                }
            }
        }
        return boss.(results, lost.len()), scribe.count;
    }
    let mut contexts = network.contexts(&PROTOCOL, &[1, 1, 4]).await;
    let (boss, scribe) = (run_boss(contexts.remove(0)), run_scribe(contexts.remove(0)));
    let workers = contexts
        .into_iter()
        .zip([0, 1000, 3, 0])
        .map(|(ctx, lives)| run_workers(ctx, lives));
    let (boss, count, workers) = join!(boss, scribe, join_all(workers));
    let lost = workers.iter().filter(|end| end.is_err()).count();
    assert_eq!(
        (boss.unwrap(), count.unwrap()),
        (((0..60).map(|n| n * n).collect(), lost), 60)
    );
    assert!(lost >= 2 && workers[1].is_ok());
}

pub async fn a_failed_block_ends_the_others(network: Network) {
    chor::choreography! {
        process p, q, r;
        par {
            p.pending::<()>().await;
            p.() -> r._: ();
        } and {
            { q.Err("broken")? -> p._: (), p.pending().await -> q._: () }
        } and {
            q.pending::<()>().await;
        }
    }
    let [p, q, r] = network.singles(&PROTOCOL).await;
    let errors = <[_; 3]>::from(join!(run_p(p), run_q(q), run_r(r))).map(Result::unwrap_err);
    assert!(
        errors
            .iter()
            .all(|error| error.origin() == "q" && error.to_string().contains("broken")),
        "{errors:?}"
    );
}

pub async fn a_loop_round_a_block_waits_for_its_receiver(network: Network) {
    chor::choreography! {
        process p(rounds: &AtomicUsize), q, r;
        par {
            q.pending::<()>().await;
            loop { par { p.() -> q._: (); } and { p.rounds.fetch_add(1, Relaxed); } }
        } and {
            r.pending::<()>().await;
            loop { try p { p.rounds.fetch_add(1, Relaxed); } catch { r.std::hint::spin_loop(); } }
        }
    }
    let ([p, q, r], rounds) = (network.singles(&PROTOCOL).await, AtomicUsize::new(0));
    let run = async { try_join!(run_p(p, &rounds), run_q(q), run_r(r)) };
    let (mut run, mut before) = (Box::pin(run), 0);
    while before == 0 || rounds.load(Relaxed) > before {
        before = rounds.load(Relaxed);
        assert!(before < 10_000 && timeout(Duration::from_millis(100), &mut run).await.is_err());
    }
}
