//! `with` outside a served loop.

use std::time::Duration;

use chor::{ErrorKind, Sim};
use futures_util::future::join_all;
use tokio::{join, try_join};

use crate::{members, messages};

#[tokio::test]
async fn all_members_hear_of_a_pick_and_only_those_who_need_it_get_the_index() {
    chor::choreography! {
        process p, peer -> usize, reader -> usize, bystander -> usize;
        family f -> usize;

        let peer.got: usize = 0;
        let reader.seen = 0;
        let bystander.rounds = 0;
        let f.picked = 0;
        with s = f[p.1] {
            s.(10 * s) -> peer.got;
            s.{ picked += 1; }
            reader.{ seen = s; }
            bystander.{ rounds += 1; }
        }
        return peer.got, reader.seen, bystander.rounds, f.picked;
    }
    let scenario = async |sim: &Sim| {
        let (p, peer, reader, bystander, f) = simulated(sim, 3);
        try_join!(
            run_p(p),
            run_peer(peer),
            run_reader(reader),
            run_bystander(bystander),
            members(f, run_f)
        )
    };
    assert_eq!(
        messages(scenario, ((), 10, 1, 1, vec![0, 1, 0])).await,
        [
            "p>f[0] [skip 1]",
            "p>f[1] [pick 1]",
            "p>f[2] [skip 1]",
            "p>peer 1",
            "p>reader 1",
            "f[1]>peer 10"
        ]
    );
}

#[tokio::test]
async fn an_index_that_is_out_of_range_or_taken_fails_the_run() {
    chor::choreography! {
        process p(first: usize, second: usize);
        family f;

        with a = f[p.first] {
            with b = f[p.second] { a.() -> b._: (); }
        }
    }
    for (size, [first, second], cause) in [
        (2, [2, 0], "`f[2]`: the size of the family is 2"),
        (0, [0, 0], "`f[0]`: the size of the family is 0"),
        (2, [0, usize::MAX], "the size of the family is 2"),
        (
            2,
            [1, 1],
            "`f[1]`: the block around it has that member already",
        ),
    ] {
        let (p, f) = local(size);
        let (p, f) = join!(run_p(p, first, second), join_all(f.into_iter().map(run_f)));
        for error in f.into_iter().chain([p]).map(Result::unwrap_err) {
            assert_eq!((error.kind(), error.origin()), (ErrorKind::Failed, "p"));
            assert!(error.to_string().contains(cause), "{error}");
        }
    }
}

#[tokio::test]
async fn a_picked_member_may_pick_another_or_go_through_the_rest() {
    chor::choreography! {
        process p -> Vec<(usize, usize)>;
        family f -> Vec<usize>;

        let p.pairs = Vec::new();
        let f.heard = Vec::new();
        with leader = f[p.2] {
            with deputy = f[leader.(leader - 2)] {
                leader.100 -> deputy.n: usize;
                deputy.heard.push(n);
            }
            for other in f {
                leader.leader -> other.n: usize;
                other.heard.push(n);
                p.pairs.push((leader, other));
            }
        }
        return p.pairs, f.heard;
    }
    let scenario = async |sim: &Sim| {
        let (p, f) = simulated(sim, 3);
        try_join!(run_p(p), members(f, run_f))
    };
    let expected = (vec![(2, 0), (2, 1)], vec![vec![100, 2], vec![2], vec![]]);
    // Three labels and two indices, two labels and a value, and two values.
    assert_eq!(messages(scenario, expected).await.len(), 10);
}

#[tokio::test]
async fn each_member_may_pick_a_peer_in_its_turn() {
    chor::choreography! {
        family f -> Vec<usize>;

        let f.heard = Vec::new();
        for s in f {
            with t = f[s.((s + 2) % f.len())] {
                s.s -> t.from: usize;
                t.heard.push(from);
            }
        }
        return f.heard;
    }
    let scenario = async |sim: &Sim| members(simulated(sim, 3), run_f).await;
    let sent = messages(scenario, vec![vec![1], vec![2], vec![0]]).await;
    assert_eq!(sent.len(), 3 * (2 + 1));
}

#[tokio::test]
async fn picks_in_two_branches_tell_the_members_which_it_is() {
    chor::choreography! {
        process p(adds: bool);
        family f -> i32;

        let f.n = 0;
        if p.adds {
            with s = f[p.0] { s.{ n += 1; } }
            f.{ n += 10; }
        } else {
            with s = f[p.0] { s.{ n -= 1; } }
        }
        return f.n;
    }
    for (adds, expected) in [(true, [11, 10]), (false, [-1, 0])] {
        let scenario = async |sim: &Sim| {
            let (p, f) = simulated(sim, 2);
            Ok(try_join!(run_p(p, adds), members(f, run_f))?.1)
        };
        assert_eq!(messages(scenario, expected.to_vec()).await.len(), 2);
    }
}

#[tokio::test]
async fn a_forwarded_index_does_not_hide_a_variable_of_its_name() {
    chor::choreography! {
        process p;
        family clients -> usize, f;

        let clients.got: usize = 0;
        for c in clients {
            let f.c: usize = 7;
            with s = f[p.c] { s.c -> c.got; }
        }
        return clients.got;
    }
    let scenario = async |sim: &Sim| {
        let (p, clients, f) = simulated(sim, 2, 2);
        Ok(try_join!(run_p(p), members(clients, run_clients), members(f, run_f))?.1)
    };
    messages(scenario, vec![7, 7]).await;
}

chor::choreography! {
    mod greet;
    process asker -> usize, answerer(index: usize);

    answerer.index -> asker.index;
    return asker.index;
}

#[tokio::test]
async fn a_picked_member_may_be_passed_to_run_and_stand_in_blocks() {
    chor::choreography! {
        process p, q -> Vec<usize>;
        family f, g;

        let q.all = Vec::new();
        with s = f[p.1] {
            run greet(q -> index, s(s));
            q.all.push(index);
            // The members of `g` open a channel with `s` before they hear of their pick.
            try q {
                with t = g[p.0] {
                    s.s -> t.n: usize;
                    t.(n + 10) -> q.n: usize;
                    q.all.push(n);
                }
            } catch {}
        }
        par for t in g sharing q.all {
            with s = f[t.(1 - t)] {
                s.(100 * s + t) -> q.n: usize;
                q.all.push(n);
            }
        }
        q.all.sort_unstable();
        return q.all;
    }
    for seed in 0..30 {
        let (p, q, f, g) = simulated(&Sim::seeded(seed), 2, 2);
        let all = try_join!(run_p(p), run_q(q), members(f, run_f), members(g, run_g));
        assert_eq!(all.unwrap().1, [1, 1, 11, 100]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_pick_that_fails_is_caught() {
    chor::choreography! {
        process p -> Vec<Option<usize>>;
        fallible family f;

        let p.answers = Vec::new();
        for index in p.[0, 1, 5, 2] notify f {
            try p within p.Duration::from_secs(1) {
                with s = f[p.index] {
                    s.s -> p.n: usize;
                    p.answers.push(Some(n));
                }
            } catch {
                p.answers.push(None);
            }
        }
        return p.answers;
    }
    let (p, f) = local(3);
    let (p, f) = join!(run_p(p), members(f, run_f));
    assert_eq!(
        (p.unwrap(), f.unwrap().len()),
        (vec![Some(0), Some(1), None, Some(2)], 3)
    );
}

#[tokio::test]
async fn its_words_are_still_names() {
    chor::choreography! {
        process with(share: u8), share -> u8, choreography;

        def with { with.share -> share.with; share.with -> choreography.with; }
        with;
        with.share -> share.share;
        return share.share;
    }
    let (a, b, c) = local();
    let all = try_join!(run_with(a, 3), run_share(b), run_choreography(c));
    assert_eq!(all.unwrap().1, 3);
}
