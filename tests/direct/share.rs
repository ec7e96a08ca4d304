//! `share`, guards that stand at no process, and `f.index()`.

use chor::{ErrorKind, Sim};
use tokio::{join, spawn, try_join};

use crate::{members, messages};

#[tokio::test]
async fn a_ring_needs_no_clock_and_no_label() {
    chor::choreography! {
        family nodes -> usize;

        let nodes.passed: usize = nodes.index() + 1;
        let nodes.(heard, sum): (usize, usize) = (0, passed);
        for _ in 1..nodes.len() {
            i.passed -> j.heard for i in nodes for j in nodes if j == (i + 1) % nodes.len();
            nodes.{ passed = heard; sum += heard; }
        }
        return nodes.sum;
    }
    for size in 0..5 {
        let scenario = async |sim: &Sim| members(simulated(sim, size), run_nodes).await;
        let sent = messages(scenario, vec![size * (size + 1) / 2; size]).await;
        assert_eq!(sent.len(), size * size.saturating_sub(1));
    }
}

const LIMIT: u8 = 2;

#[tokio::test]
async fn guards_read_shared_values_counters_sizes_and_constants() {
    chor::choreography! {
        process p(rounds: u8, verbose: bool), q -> Vec<usize>, idle -> u8;
        family f;

        share p.rounds: u8 with q, f;
        share p.verbose: bool with q;
        let q.log = Vec::new();
        for round in 0..=rounds {
            if round == 1 && !f.is_empty() { continue; }
            if round > LIMIT as usize + 1 { break; }
            for step in round..1 << 2 {
                if verbose || step % 2 == 0 { q.log.push(10 * round + step); }
            }
            m.round -> q.all[m]: usize for m in f;
            q.assert_eq!(all, [round; 2]);
        }
        return q.log, idle.7;
    }
    for (rounds, verbose, log, values) in [
        (0, true, vec![0, 1, 2, 3], 2),
        (2, false, vec![0, 2, 22], 4),
        (u8::MAX, true, vec![0, 1, 2, 3, 22, 23, 33], 6),
    ] {
        let scenario = async |sim: &Sim| {
            let (p, q, idle, f) = simulated(sim, 2);
            Ok(try_join!(
                run_p(p, rounds, verbose),
                run_q(q),
                run_idle(idle),
                members(f, run_f)
            )?
            .1)
        };
        assert_eq!(messages(scenario, log).await.len(), 4 + values);
    }
}

#[tokio::test]
async fn filters_read_shared_values() {
    chor::choreography! {
        process p(mask: usize);
        family f -> usize;

        share p.mask: usize with f;
        let f.(sum, heard): (usize, usize) = (1 << f.index(), 0);
        for bit in 0..2 {
            f.{ heard = 0; }
            i.sum -> j.heard for i in f for j in f if i ^ j == (1 << bit) & mask && i != j;
            f.{ sum += heard; }
        }
        return f.sum;
    }
    for (mask, sums, values) in [(3, [15; 4], 8), (2, [5, 10, 5, 10], 4)] {
        let scenario = async |sim: &Sim| {
            let (p, f) = simulated(sim, 4);
            Ok(try_join!(run_p(p, mask), members(f, run_f))?.1)
        };
        assert_eq!(messages(scenario, sums.to_vec()).await.len(), 4 + values);
    }
}

#[tokio::test]
async fn a_name_means_its_latest_share() {
    chor::choreography! {
        process p, q -> Vec<i64>;
        family f;

        let p.n = -1;
        let q.log = Vec::new();
        share p.n: i64 with q;
        def Note { if n < 0 { q.log.push(n); } }
        Note;
        for s in f {
            let s.n = s.try_into()?;
            share s.n: i64 with q;
            for _ in 0..n { q.log.push(n); }
        }
        let q.n = -n * 5;
        share q.n: i64 with p;
        if -n == -5 { p.n -> q.again: i64; q.log.push(again); }
        return q.log;
    }
    let scenario = async |sim: &Sim| {
        let (p, q, f) = simulated(sim, 3);
        Ok(try_join!(run_p(p), run_q(q), members(f, run_f))?.1)
    };
    assert_eq!(messages(scenario, vec![-1, 1, 2, 2, 5]).await.len(), 6);
}

#[tokio::test]
async fn one_without_the_value_may_be_told_or_need_not_know() {
    chor::choreography! {
        process p(on: bool), q, told -> u8, same -> u8;

        share p.on: bool with q;
        let told.n = 0;
        let same.n = 0;
        if on {
            same.{ n += 1; }
            q -> told[On];
            told.{ n = 5; }
        } else {
            same.{ n += 1; }
            q -> told[Off];
        }
        return told.n, same.n;
    }
    for (on, n) in [(true, 5), (false, 0)] {
        let scenario = async |sim: &Sim| {
            let (p, q, told, same) = simulated(sim);
            try_join!(run_p(p, on), run_q(q), run_told(told), run_same(same))
        };
        assert_eq!(messages(scenario, ((), (), n, 1)).await.len(), 2);
    }
}

#[tokio::test]
async fn equal_guards_merge() {
    chor::choreography! {
        process p(first: bool), q -> usize;

        let q.sum = 0;
        if p.first {
            let p.n = 3;
            share p.n: usize with q;
            for i in 0..n { q.{ sum += i; } }
        } else {
            let p.n = 5;
            share p.n: usize with q;
            for i in 0..n { q.{ sum += i; } }
        }
        return q.sum;
    }
    for (first, sum) in [(true, 3), (false, 10)] {
        let scenario = async |sim: &Sim| {
            let (p, q) = simulated(sim);
            Ok(try_join!(run_p(p, first), run_q(q))?.1)
        };
        assert_eq!(messages(scenario, sum).await.len(), 1);
    }
}

#[tokio::test]
async fn a_guard_that_overflows_fails_the_run_in_every_build() {
    chor::choreography! {
        process p(n: u8, m: i128), q;

        share p.n: u8 with q;
        share p.m: i128 with q;
        if 200 / n + n > 2 << (n % 64) {
            p.() -> q._: ();
        }
        for _ in 0..m { q.() -> p._: (); }
    }
    for (n, m, is_sound) in [
        (2, 1, true),
        (0, 1, false),
        (8, 1, false),
        (7, 1, false),
        (2, -1, false),
        (2, 1 << 64, false),
    ] {
        for (p, q) in [local(), simulated(&Sim::sequential())] {
            let (p, q) = join!(spawn(run_p(p, n, m)), spawn(run_q(q)));
            for error in [p, q].map(|outcome| outcome.unwrap().err()) {
                assert_eq!(error.is_none(), is_sound);
                assert!(error.is_none_or(|error| {
                    error.kind() == ErrorKind::Failed
                        && error.to_string().contains("a guard overflows")
                }));
            }
        }
    }
}

chor::choreography! {
    mod rank;
    family crew -> (usize, usize);

    return crew.(crew.index(), crew.len());
}

#[tokio::test]
async fn a_member_knows_its_index_also_in_a_callee() {
    chor::choreography! {
        process _first;
        family f -> String;

        run rank(f -> place);
        for s in f { s.assert_eq!(s, f.index()); }
        return f.format!("{} {place:?}", f.index());
    }
    let (_first, f) = local(2);
    assert_eq!(members(f, run_f).await.unwrap(), ["0 (0, 2)", "1 (1, 2)"]);
}
