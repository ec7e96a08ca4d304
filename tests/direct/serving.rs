//! Loops that the members of a family serve.

use std::collections::HashMap;

use chor::Sim;
use tokio::{join, try_join};

use crate::{members, messages};

fn count(messages: &[String], text: &str) -> usize {
    messages.iter().filter(|line| line.contains(text)).count()
}

#[tokio::test]
async fn a_request_costs_three_messages_for_any_number_of_shards() {
    chor::choreography! {
        process router(keys: Vec<usize>) -> Vec<u32>;
        family shards;

        let router.answers = Vec::new();
        let shards.table: HashMap<usize, u32> = HashMap::new();
        while let Some(key) = router.keys.pop() {
            with s = shards[router.(key % shards.len())] {
                router.key -> s.key: usize;
                s.(*table.entry(key).and_modify(|n| *n += 1).or_default()) -> router.n: u32;
                router.answers.push(n);
            }
        }
        return router.answers;
    }
    for (size, requests, total) in [(8, 32, 104), (1, 4, 13), (3, 0, 3), (0, 0, 0)] {
        let scenario = async |sim: &Sim| {
            let (router, shards) = simulated(sim, size);
            let keys = (0..requests).map(|n| n % 16).collect();
            Ok(try_join!(run_router(router, keys), members(shards, run_shards))?.0)
        };
        let expected = (0..requests).map(|n| u32::from(n >= 16)).collect();
        assert_eq!(messages(scenario, expected).await.len(), total);
    }
}

#[tokio::test]
async fn the_outermost_loop_is_served_also_through_calls() {
    chor::choreography! {
        process p;
        family f -> Vec<u8>;

        let f.log = Vec::new();
        def Inner {
            for _ in p.(0..2) { with s = f[p.0] { s.log.push(1); } }
        }
        for round in p.(0..2) {
            Inner;
            if p.(round == 1) { with s = f[p.1] { s.log.push(2); } }
        }
        Inner;
        return f.log;
    }
    let scenario = async |sim: &Sim| {
        let (p, f) = simulated(sim, 2);
        Ok(try_join!(run_p(p), members(f, run_f))?.1)
    };
    let sent = messages(scenario, vec![vec![1; 6], vec![2]]).await;
    assert_eq!(
        (count(&sent, "pick"), count(&sent, "no more"), sent.len()),
        (7, 4, 11)
    );
}

#[tokio::test]
async fn a_def_tells_all_where_no_loop_is_served() {
    chor::choreography! {
        process p;
        family f -> u8;

        let f.n = 0;
        def Pick { with s = f[p.1] { s.{ n += 1; } } }
        Pick;
        for _ in p.(0..3) { Pick; }
        for _ in p.(0..1) notify f { Pick; }
        return f.n;
    }
    let scenario = async |sim: &Sim| {
        let (p, f) = simulated(sim, 3);
        Ok(try_join!(run_p(p), members(f, run_f))?.1)
    };
    let sent = messages(scenario, vec![0, 5, 0]).await;
    assert_eq!(
        ["pick", "skip", "no more"].map(|text| count(&sent, text)),
        [5, 4, 3]
    );
}

#[tokio::test]
async fn every_way_out_dismisses_the_members_once() {
    chor::choreography! {
        process q(exit: u8) -> u8, p;
        family f, g;

        def Leave { return q.3; }
        'outer: loop {
            with s = f[p.0] {}
            loop {
                with t = g[q.0] {}
                match q.exit notify p {
                    0 => break 'outer,
                    1 => return q.1,
                    2 => { q.{ exit = 0; } continue 'outer; }
                    3 => Leave,
                    _ => { q.{ exit = 1; } break; }
                }
            }
        }
        return q.0;
    }
    for (exit, result, rounds) in [(0, 0, 1), (1, 1, 1), (2, 0, 2), (3, 3, 1), (4, 1, 2)] {
        let scenario = async |sim: &Sim| {
            let (q, p, f, g) = simulated(sim, 2, 2);
            Ok(try_join!(
                run_q(q, exit),
                run_p(p),
                members(f, run_f),
                members(g, run_g)
            )?
            .0)
        };
        let sent = messages(scenario, result).await;
        let last = &sent[sent.len() - 4..];
        assert_eq!((count(last, "no more"), count(&sent, "no more")), (4, 4));
        assert_eq!(count(&sent, "pick"), 2 * rounds);
    }
}

#[tokio::test]
async fn an_inner_loop_is_served_where_an_exit_concerns_the_members() {
    chor::choreography! {
        process p(stops: bool);
        family f(log: &mut Vec<u8>);

        loop {
            for _ in p.(0..2) { with s = f[p.0] { s.log.push(1); } }
            if p.stops notify _ { return; }
            if p.true notify _ { break; }
        }
        f.log.push(2);
    }
    for (stops, expected) in [(true, vec![1, 1]), (false, vec![1, 1, 2])] {
        let scenario = async |sim: &Sim| {
            let ((p, mut f), mut log) = (simulated(sim, 1), Vec::new());
            try_join!(run_p(p, stops), run_f(f.remove(0), &mut log))?;
            Ok(log)
        };
        let sent = messages(scenario, expected).await;
        assert_eq!(
            (count(&sent, "no more"), sent.len()),
            (1, 5 - usize::from(stops))
        );
    }
}

#[tokio::test]
async fn an_exit_from_a_try_block_dismisses_after_the_verdict() {
    chor::choreography! {
        process p(returns: bool) -> u8, q;
        family f;

        let p.tries = 0;
        'outer: loop {
            with s = f[p.0] {}
            p.{ tries += 1; }
            try p {
                p.tries -> q.tries: u8;
                q.(if tries < 3 { Err("again") } else { Ok(()) })?;
                if p.returns notify q { return p.tries; }
                break 'outer;
            } catch {}
        }
        return p.(10 * tries);
    }
    for (seed, (returns, expected)) in (0..40).zip([(true, 3), (false, 30)].into_iter().cycle()) {
        let sim = Sim::seeded(seed);
        let (p, q, f) = simulated(&sim, 2);
        let all = try_join!(run_p(p, returns), run_q(q), members(f, run_f));
        assert_eq!(all.unwrap().0, expected);
    }
}

#[tokio::test]
async fn two_members_at_once_cost_no_message_to_a_third() {
    chor::choreography! {
        process bank(transfers: Vec<(usize, usize)>);
        family accounts -> u32;

        let accounts.balance = 8;
        for (from, to) in bank.transfers {
            if bank.(from != to) {
                with a = accounts[bank.from] {
                    with b = accounts[bank.to] {
                        a.std::mem::take(&mut balance) -> b.amount: u32;
                        b.{ balance += amount; }
                    }
                }
            }
        }
        return accounts.balance;
    }
    let scenario = async |sim: &Sim| {
        let (bank, accounts) = simulated(sim, 4);
        let transfers = vec![(0, 1), (2, 2), (1, 3)];
        Ok(try_join!(run_bank(bank, transfers), members(accounts, run_accounts))?.1)
    };
    let sent = messages(scenario, vec![0, 0, 8, 24]).await;
    // Two picks, two indices and the amount.
    assert_eq!((sent.len(), count(&sent, "[2]")), (2 * 5 + 4, 1));
}

#[tokio::test]
async fn a_member_learns_of_the_binders_that_it_has_not_followed() {
    chor::choreography! {
        process router, dealer;
        family clients -> Vec<usize>, shards;

        let clients.got = Vec::new();
        for _ in 0..1 {
            for c in clients {
                with s = shards[router.c] { s.(10 * s + c) -> c.n: usize; c.got.push(n); }
            }
            with c = clients[dealer.0] {
                with s = shards[router.1] { s.(10 * s + c) -> c.n: usize; c.got.push(n); }
            }
        }
        return clients.got;
    }
    let scenario = async |sim: &Sim| {
        let (router, dealer, clients, shards) = simulated(sim, 2, 3);
        let (clients, shards) = (members(clients, run_clients), members(shards, run_shards));
        Ok(try_join!(run_router(router), run_dealer(dealer), clients, shards)?.2)
    };
    let sent = messages(scenario, vec![vec![0, 10], vec![11]]).await;
    assert_eq!(count(&sent, "shards[2]"), 1);
}

#[tokio::test]
async fn each_picker_has_a_service_of_its_own() {
    chor::choreography! {
        family clients, shards -> Vec<usize>;

        let shards.log = Vec::new();
        for _ in 0..2 {
            for c in clients {
                for _ in c.(0..=c) { with s = shards[c.0] { s.log.push(c); } }
            }
        }
        return shards.log;
    }
    let scenario = async |sim: &Sim| {
        let (clients, shards) = simulated(sim, 2, 2);
        Ok(try_join!(members(clients, run_clients), members(shards, run_shards))?.1)
    };
    let sent = messages(scenario, vec![vec![0, 1, 1, 0, 1, 1], vec![]]).await;
    assert_eq!((count(&sent, "no more"), sent.len()), (8, 14));
}

#[tokio::test]
async fn a_member_that_reads_the_count_follows_the_loop() {
    chor::choreography! {
        process p;
        family f -> Vec<usize>;

        let f.log = Vec::new();
        for i in 0..2 { with s = f[p.i] { s.log.push(i); } }
        for i in 0..2 { with s = f[p.i] { s.log.push(7); } }
        return f.log;
    }
    let scenario = async |sim: &Sim| {
        let (p, f) = simulated(sim, 2);
        Ok(try_join!(run_p(p), members(f, run_f))?.1)
    };
    let sent = messages(scenario, vec![vec![0, 7], vec![1, 7]]).await;
    assert_eq!(
        ["pick", "skip", "no more"].map(|text| count(&sent, text)),
        [4, 2, 2]
    );
}

#[tokio::test]
async fn a_family_that_needs_an_index_follows_the_loop() {
    chor::choreography! {
        process p, q;
        family f, g -> (u8, usize);

        let g.picks = 0;
        for _ in 0..1 {
            with x = f[q.2] { for y in f { with z = g[p.1] { z.{ picks += 1; } } } }
        }
        q.100 -> s.v: usize for s in g;
        return g.(picks, v);
    }
    let scenario = async |sim: &Sim| {
        let (p, q, f, g) = simulated(sim, 3, 2);
        Ok(try_join!(run_p(p), run_q(q), members(f, run_f), members(g, run_g))?.3)
    };
    let sent = messages(scenario, vec![(0, 100), (2, 100)]).await;
    assert_eq!(count(&sent, "no more"), 0);
}

#[tokio::test]
async fn merged_loops_dismiss_if_either_ends() {
    chor::choreography! {
        process p -> Vec<u8>, q(is_endless: bool);
        family f;

        if q.is_endless notify f {
            loop { q -> p[A]; with s = f[p.0] {} }
        } else {
            loop { q -> p[B]; with s = f[p.1] {} break; }
        }
        s.1 -> p.ones[s]: u8 for s in f;
        return p.ones;
    }
    let scenario = async |sim: &Sim| {
        let (p, q, f) = simulated(sim, 2);
        Ok(try_join!(run_p(p), run_q(q, false), members(f, run_f))?.0)
    };
    assert_eq!(count(&messages(scenario, vec![1, 1]).await, "no more"), 2);
}

#[tokio::test]
async fn the_others_serve_on_without_a_dead_member() {
    chor::choreography! {
        process p -> Vec<Option<usize>>;
        fallible family f;

        let p.answers = Vec::new();
        for index in p.[0, 1, 2, 1] {
            with s = f[p.index] {
                try s.s -> p.n: usize;
                p.answers.push(n.ok());
            }
        }
        return p.answers;
    }
    let (p, mut f) = local(3);
    drop(f.remove(1));
    let (p, f) = join!(run_p(p), members(f, run_f));
    assert_eq!(
        (p.unwrap(), f.unwrap().len()),
        (vec![Some(0), None, Some(2), None], 2)
    );
}
