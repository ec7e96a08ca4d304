//! `with`, `share` and choreography parameters.

use chor::{Ctx, ErrorKind};
use futures_util::future::{join_all, try_join_all};
use tokio::{join, try_join};

use crate::networks::Network;

/// The contexts of so many single processes, and of the members after them.
fn split<const N: usize>(mut contexts: Vec<Ctx>) -> ([Ctx; N], Vec<Ctx>) {
    let members = contexts.split_off(N);
    (contexts.try_into().unwrap(), members)
}

pub async fn members_serve_their_picks_in_run_after_run(network: Network) {
    chor::choreography! {
        process router(moves: &[(usize, usize)]), audit -> Vec<(usize, u32)>;
        family shards(held: &mut u32);

        let audit.log = Vec::new();
        for &(from, to) in router.moves notify audit {
            with a = shards[router.from] {
                with b = shards[router.to] {
                    a.std::mem::take(held) -> b.amount: u32;
                    b.{ *held += amount; *held } -> audit.total: u32;
                    audit.log.push((b, total));
                }
            }
        }
        return audit.log;
    }
    let ([mut router, mut audit], mut shards) =
        split(network.contexts(&PROTOCOL, &[1, 1, 3]).await);
    let mut held = [1, 2, 4];
    for (moves, log) in [
        (&[(0, 1), (1, 2)][..], &[(1, 3), (2, 7)][..]),
        (&[], &[]),
        (&[(2, 0)], &[(0, 7)]),
    ] {
        let shards = shards.iter_mut().zip(&mut held);
        let shards = try_join_all(shards.map(|(ctx, held)| run_shards(ctx, held)));
        let all = try_join!(
            run_router(&mut router, moves),
            run_audit(&mut audit),
            shards
        );
        assert_eq!(all.unwrap().1, log);
    }
    assert_eq!(held, [7, 0, 0]);
}

pub async fn a_bad_pick_reaches_the_members_that_wait(network: Network) {
    chor::choreography! {
        process p;
        family f;

        for index in p.(0..) { with s = f[p.index] { s.() -> p._: (); } }
    }
    let ([p], f) = split(network.contexts(&PROTOCOL, &[1, 2]).await);
    let (p, f) = join!(run_p(p), join_all(f.into_iter().map(run_f)));
    for error in f.into_iter().chain([p]).map(Result::unwrap_err) {
        assert_eq!((error.kind(), error.origin()), (ErrorKind::Failed, "p"));
        assert!(error.to_string().contains("cannot pick `f[2]`"), "{error}");
    }
}

pub async fn a_shared_value_steers_loops_and_filters(network: Network) {
    chor::choreography! {
        process first(laps: u8, stride: usize);
        family nodes -> usize;

        share first.laps: u8 with nodes;
        share first.stride: usize with nodes;
        let nodes.(token, heard): (usize, usize) = (nodes.index(), 0);
        for _ in 0..laps {
            i.token -> j.heard for i in nodes for j in nodes if j == (i + stride) % nodes.len();
            nodes.{ token = heard; }
        }
        return nodes.token;
    }
    let ([first], nodes) = split(network.contexts(&PROTOCOL, &[1, 5]).await);
    let all = try_join!(
        run_first(first, 3, 2),
        try_join_all(nodes.into_iter().map(run_nodes))
    );
    assert_eq!(all.unwrap().1, [4, 0, 1, 2, 3]);
}

chor::choreography! {
    mod rotated;
    choreography Step(a(x: u32) -> u32, b, c);
    process a(x: u32) -> u32, b, c;

    run Step(a(x) -> x, c, b);
    return a.x;
}

chor::choreography! {
    mod relay;
    process a(x: u32) -> u32, b, c;

    a.x -> b.x;
    b.(x + 1) -> c.x: u32;
    c.(x * 10) -> a.y: u32;
    return a.y;
}

/// Only the argument says that `q` and `r` talk.
pub async fn an_argument_has_its_channels(network: Network) {
    chor::choreography! {
        process p -> u32, q, r;

        run rotated::<mod rotated::<mod relay>>(p(1) -> y, q, r);
        return p.y;
    }
    let [p, q, r] = network.singles(&PROTOCOL).await;
    assert_eq!(try_join!(run_p(p), run_q(q), run_r(r)).unwrap().0, 20);
}

pub async fn each_client_has_the_shards_serve_it_in_a_block(network: Network) {
    chor::choreography! {
        process idle;
        family clients -> usize, shards -> usize;

        let clients.sum = 0;
        let shards.served = 0;
        par for c in clients sharing shards.served {
            for key in c.(0..3 + c) {
                with s = shards[c.(key % shards.len())] {
                    c.key -> s.key: usize;
                    s.{ served += 1; 10 * key + s } -> c.value: usize;
                    c.{ sum += value; }
                }
            }
        }
        return clients.sum, shards.served;
    }
    let ([idle], mut clients) = split(network.contexts(&PROTOCOL, &[1, 2, 2]).await);
    let shards = try_join_all(clients.split_off(2).into_iter().map(run_shards));
    let clients = try_join_all(clients.into_iter().map(run_clients));
    let all = try_join!(run_idle(idle), clients, shards);
    assert_eq!(all.unwrap(), ((), vec![31, 62], vec![4, 3]));
}
