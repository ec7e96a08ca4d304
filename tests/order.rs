//! Two builds of one protocol, with one fingerprint and its parts in another order.

use chor::{Error, ErrorKind, Node, Protocol};

enum Op {
    Add(i64),
    Take(i64),
    Set(i64),
}

chor::choreography! { mod echo; process a(x: i64), b -> i64; a.x -> b.x; return b.x; }

/// The `PROTOCOL` of these lines.
macro_rules! of {
    ($($tokens:tt)*) => {{
        chor::choreography! { $($tokens)* }
        &PROTOCOL
    }};
}

async fn listening() -> Node {
    Node::builder().listen("127.0.0.1:0").start().await.unwrap()
}

/// Opens a run of `ours` as `p`, at a node that accepts `theirs` as `q`.
async fn open(ours: &'static Protocol, theirs: &'static Protocol) -> Result<(), Error> {
    assert_eq!(
        chor::__private::fingerprint(ours),
        chor::__private::fingerprint(theirs)
    );
    let q = listening().await;
    let p = Node::builder()
        .peer("q", q.local_addr().unwrap())
        .start()
        .await?;
    let accept = async {
        let _ctx = q.accept(theirs, "q").await;
        std::future::pending().await
    };
    tokio::select! { opened = p.open(ours, "p") => opened.map(drop), never = accept => never }
}

/// Each of `reordered` must be refused by `first`, and each of `edited` accepted, in both roles.
async fn check(
    first: &'static Protocol,
    reordered: &[&'static Protocol],
    edited: &[&'static Protocol],
) {
    for (position, &other) in reordered.iter().enumerate() {
        for result in [open(first, other).await, open(other, first).await] {
            let error = result.expect_err(&format!("reordered {position} is accepted"));
            assert!(
                error.kind() == ErrorKind::Mismatch && error.to_string().contains("another order"),
                "{error}"
            );
        }
    }
    for (position, &other) in edited.iter().enumerate() {
        for result in [open(first, other).await, open(other, first).await] {
            result.unwrap_or_else(|error| panic!("edited {position}: {error}"));
        }
    }
}

#[tokio::test]
async fn the_arms_of_a_match() {
    let _ = [Op::Add(0), Op::Take(0), Op::Set(0)];
    macro_rules! bank {
        ($op:ident, $sum:ident: $($arms:tt)*) => {
            of! { process p($op: Op), q($sum: i64) -> i64; match p.$op notify q { $($arms)* } return q.$sum; }
        };
    }
    let first = bank!(op, sum:
        Op::Add(n) => { p.n -> q.n: i64; q.{ sum += n; } }
        Op::Take(n) => { p.n -> q.n: i64; q.{ sum -= n; } }
        Op::Set(n) => { p.n -> q.n: i64; q.{ sum = n; } });
    let reordered = [
        bank!(op, sum:
            Op::Take(n) => { p.n -> q.n: i64; q.{ sum -= n; } }
            Op::Set(n) => { p.n -> q.n: i64; q.{ sum = n; } }
            Op::Add(n) => { p.n -> q.n: i64; q.{ sum += n; } }),
        // With every name and every body changed too.
        bank!(order, total:
            Op::Take(m) => { p.m.abs() -> q.k: i64; q.{ total = total.saturating_sub(k); } }
            Op::Add(m) => { p.m.abs() -> q.k: i64; q.{ total = total.saturating_add(k); } }
            Op::Set(m) => { p.m.abs() -> q.k: i64; q.{ total = k.max(0); } }),
    ];
    let edited = [
        bank!(order, total:
            Op::Add(m) => { p.m -> q.k: i64; q.{ total += k; } }
            Op::Take(m) => { p.m -> q.k: i64; q.{ total -= k; } }
            Op::Set(m) => { p.m -> q.k: i64; q.{ total = k; } }),
        bank!(op, sum:
            Op::Add(n) => { p.n.abs() -> q.n: i64; q.{ sum -= n; } }
            Op::Take(n) => { p.n -> q.n: i64; q.{ sum = n; } q.println!(); }
            Op::Set(n @ i64::MIN..) => { p.n -> q.n: i64; q.{ sum = 2 * n; } }),
    ];
    check(first, &reordered, &edited).await;
}

#[tokio::test]
async fn the_branches_of_an_if_and_whole_choices() {
    let first = of! { process p(a: bool, b: bool), q;
        if p.a notify q { q.println!("open"); } else { q.println!("close"); }
        if p.b notify q { q.println!("up"); } else { q.println!("down"); }
    };
    let reordered = [
        of! { process p(a: bool, b: bool), q;
            if p.(!a) notify q { q.println!("close"); } else { q.println!("open"); }
            if p.b notify q { q.println!("up"); } else { q.println!("down"); }
        },
        of! { process p(a: bool, b: bool), q;
            if p.a notify q { q.println!("close"); } else { q.println!("open"); }
            if p.b notify q { q.println!("up"); } else { q.println!("down"); }
        },
        of! { process p(a: bool, b: bool), q;
            if p.(!a) notify q { q.println!("closed"); } else { q.println!("opened"); }
            if p.b notify q { q.println!("up"); } else { q.println!("down"); }
        },
        of! { process p(a: bool, b: bool), q;
            if p.b notify q { q.println!("up"); } else { q.println!("down"); }
            if p.a notify q { q.println!("open"); } else { q.println!("close"); }
        },
        of! { process p(a: bool, b: bool), q;
            def Open { q.println!("open"); }
            def Close { q.println!("close"); }
            if p.(!a) notify q { Close; } else { Open; }
            if p.b notify q { q.println!("up"); } else { q.println!("down"); }
        },
    ];
    let edited = [
        of! { process p(b: bool, a: bool), q;
            if p.b notify q { q.println!("open"); } else { q.println!("close"); }
            if p.a notify q { q.println!("up"); } else { q.println!("down"); }
        },
        of! { process p(a: bool, b: bool), q;
            if p.(!a) notify q { q.println!("open"); } else { q.println!("close"); }
            if p.(a && b) notify q { q.println!("down"); } else { q.println!("further"); }
        },
    ];
    check(first, &reordered, &edited).await;
}

#[tokio::test]
async fn messages_of_one_type() {
    let first = of! { process p(x: u8, y: u8), q -> u8; p.x -> q.a; p.y -> q.b; return q.(a - b); };
    let reordered = [
        of! { process p(x: u8, y: u8), q -> u8; p.y -> q.b; p.x -> q.a; return q.(a - b); },
        of! { process p(m: u8, n: u8), q -> u8; p.n -> q.d; p.m -> q.c; return q.(c - d); },
        of! { process p(x: u8, y: u8), q -> u8; p.(y + 1) -> q.b: u8; p.(x + 1) -> q.a: u8; return q.(a / b); },
    ];
    let edited = [
        of! { process p(y: u8, x: u8), q -> u8; p.y -> q.b; p.x -> q.a; return q.(b - a); },
        of! { process p(y: u8, x: u8), q -> u8; p.x -> q.a; p.y -> q.b; return q.(b - a); },
        of! { process p(x: u8, y: u8), q -> u8; p.y -> q.a; p.x -> q.b; return q.(a - b); },
        of! { process p(y: u8, z: u8), q -> u8; p.y -> q.b; p.z -> q.c; return q.(b + c); },
    ];
    check(first, &reordered, &edited).await;
}

#[tokio::test]
async fn the_fields_of_a_tuple_and_runs_and_what_is_in_a_callee() {
    check(
        of! { process p, q -> u8; p.(2, 1) -> q.(a, b): (u8, u8); return q.(a - b); },
        &[of! { process p, q -> u8; p.(1, 2) -> q.(b, a): (u8, u8); return q.(a - b); }],
        &[of! { process p, q -> u8; p.(3, 2) -> q.(c, d): (u8, u8); return q.(c - d); }],
    )
    .await;
    check(
        of! { process p, q -> i64; run echo(p(2), q -> a); run echo(p(1), q -> b); return q.(a - b); },
        &[of! { process p, q -> i64; run echo(p(1), q -> b); run echo(p(2), q -> a); return q.(a - b); }],
        &[of! { process p, q -> i64; run echo(p(3), q -> c); run echo(p(2), q -> d); return q.(c - d); }],
    )
    .await;
    let (old, new) = (
        of! { process p, q; run old::pair(p, q); },
        of! { process p, q; run new::pair(p, q); },
    );
    check(old, &[new], &[old]).await;
}

mod old {
    chor::choreography! { pub mod pair; process p, q -> u8; p.2 -> q.a: u8; p.1 -> q.b: u8; return q.(a - b); }
}

mod new {
    chor::choreography! { pub mod pair; process p, q -> u8; p.1 -> q.b: u8; p.2 -> q.a: u8; return q.(a - b); }
}

chor::choreography! { mod double; process a(x: i64), b -> i64; a.x -> b.x; return b.(2 * x); }

#[tokio::test]
async fn parts_that_differ_only_further_off() {
    check(
        of! { process p, q; run echo(p(1), q); run double(p(1), q); },
        &[of! { process p, q; run double(p(1), q); run echo(p(1), q); }],
        &[of! { process p, q; run self::echo(p(2), q); run double(p(3), q); }],
    )
    .await;
    check(
        of! { process p(a: u8, b: u8), q(log: Vec<u8>);
            let p.v = a; p.v -> q.v: u8; q.log.push(v);
            let p.v = b; p.v -> q.v: u8; q.log.insert(0, v);
        },
        &[of! { process p(a: u8, b: u8), q(log: Vec<u8>);
            let p.v = b; p.v -> q.v: u8; q.log.insert(0, v);
            let p.v = a; p.v -> q.v: u8; q.log.push(v);
        }],
        &[of! { process p(a: u8, b: u8), q(log: Vec<u8>);
            let p.u = a; p.u -> q.u: u8; q.log.push(u);
            let p.v = b; p.v -> q.v: u8; q.log.insert(0, v);
        }],
    )
    .await;
    check(
        of! { process p, q -> u8; p.(Ok::<u8, u8>(0), [2, 1]) -> q.(_, [a, b]): (Result<u8, u8>, [u8; 2]); return q.(a - b); },
        &[of! { process p, q -> u8; p.(Ok::<u8, u8>(0), [1, 2]) -> q.(_, [b, a]): (Result<u8, u8>, [u8; 2]); return q.(a - b); }],
        &[],
    )
    .await;
    check(
        of! { process p(n: u8), q;
            def Up { Open; } def Open { q.println!("open"); } def Down { Shut; } def Shut { q.println!("shut"); }
            if p.(n < 1) notify q { Up; } else { Down; }
        },
        &[of! { process p(n: u8), q;
            def Up { Open; } def Open { q.println!("open"); } def Down { Shut; } def Shut { q.println!("shut"); }
            if p.(n >= 1) notify q { Down; } else { Up; }
        }],
        &[],
    )
    .await;
}

#[tokio::test]
async fn a_node_serves_both_orders_side_by_side() {
    let q = listening().await;
    let p = Node::builder()
        .peer("q", q.local_addr().unwrap())
        .start()
        .await
        .unwrap();
    let serve = async {
        tokio::try_join!(
            async { old::pair::run_q(q.accept(&old::pair::PROTOCOL, "q").await?).await },
            async { new::pair::run_q(q.accept(&new::pair::PROTOCOL, "q").await?).await },
        )
    };
    let ask = async {
        new::pair::run_p(p.open(&new::pair::PROTOCOL, "p").await?).await?;
        old::pair::run_p(p.open(&old::pair::PROTOCOL, "p").await?).await
    };
    assert_eq!(tokio::try_join!(biased; serve, ask).unwrap().0, (1, 1));
}

#[tokio::test]
async fn two_nodes_are_compared_even_if_both_fit_the_opener() {
    let opener = of! { process o, p, q; p.3 -> q._: u8; p.4 -> q._: u8; };
    let (ours, theirs) = (
        of! { process o, p, q; p.1 -> q.a: u8; p.2 -> q.b: u8; },
        of! { process o, p, q; p.2 -> q.b: u8; p.1 -> q.a: u8; },
    );
    let q = listening().await;
    let knowing_q = || Node::builder().peer("q", q.local_addr().unwrap());
    let p = knowing_q().listen("127.0.0.1:0").start().await.unwrap();
    let o = knowing_q()
        .peer("p", p.local_addr().unwrap())
        .start()
        .await
        .unwrap();
    let (opened, ..) = tokio::join!(
        o.open(opener, "o"),
        p.accept(ours, "p"),
        q.accept(theirs, "q")
    );
    assert_eq!(opened.unwrap_err().kind(), ErrorKind::Mismatch);
}
