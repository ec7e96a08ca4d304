//! Local code that an endpoint has more than once, or cut into pieces.

use std::cell::Cell;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use futures_util::future::try_join_all;
use tokio::try_join;

#[tokio::test]
async fn all_calls_of_a_def_share_its_statics() {
    chor::choreography! {
        process p -> Vec<u32>;
        let p.ids = Vec::new();
        def Plain { p.{ static NEXT: AtomicU32 = AtomicU32::new(0); ids.push(NEXT.fetch_add(1, Relaxed)); } }
        def Nested {
            p.ids.push({
                fn next() -> u32 { static NEXT: AtomicU32 = AtomicU32::new(10); NEXT.fetch_add(1, Relaxed) }
                next()
            });
        }
        def PerThread {
            p.{ thread_local!(static NEXT: Cell<u32> = const { Cell::new(20) }); ids.push(NEXT.replace(NEXT.get() + 1)); }
        }
        def All { Plain; Nested; PerThread; }
        All;
        All;
        return p.ids;
    }
    assert_eq!(run_p(local()).await.unwrap(), [0, 10, 20, 1, 11, 21]);
}

#[tokio::test]
async fn a_step_that_a_merge_writes_twice_has_one_static() {
    chor::choreography! {
        process p(label: u8), q -> u32;
        def Count { return q.{ static RUNS: AtomicU32 = AtomicU32::new(0); RUNS.fetch_add(1, Relaxed) }; }
        if p.(label < 2) {
            if p.(label == 0) { p -> q[A]; } else { p -> q[B]; }
            Count;
        } else {
            p -> q[A];
            Count;
        }
    }
    for label in 0..3 {
        let (p, q) = local();
        assert_eq!(
            try_join!(run_p(p, label), run_q(q)).unwrap().1,
            u32::from(label)
        );
    }
}

#[tokio::test]
async fn a_member_moves_and_initialises_in_its_own_turn() {
    static HEARD: AtomicU32 = AtomicU32::new(0);
    chor::choreography! {
        process p -> Vec<String>;
        family f(name: String) -> (usize, Vec<(usize, u32)>);
        let p.names = Vec::new();
        let f.rank: usize;
        let f.heard = Vec::new();
        for s in f {
            s.name -> p.name;
            p.{ names.push(name); }
            p.names.len() -> s.rank;
            for t in f {
                s -> t[Hello];
                t.{ static CALLS: AtomicU32 = AtomicU32::new(0); heard.push((s, CALLS.fetch_add(1, Relaxed))); }
                t.HEARD.fetch_add(1, Relaxed);
            }
        }
        return p.names, f.(rank, heard);
    }
    let (p, f) = local(3);
    let members = f
        .into_iter()
        .zip(["a", "b", "c"])
        .map(|(ctx, name)| run_f(ctx, name.to_owned()));
    let (names, members) = try_join!(run_p(p), try_join_all(members)).unwrap();
    assert_eq!(names, ["a", "b", "c"]);
    let mut calls = Vec::new();
    for (index, (rank, heard)) in members.into_iter().enumerate() {
        let others: Vec<_> = (0..3).filter(|&other| other != index).collect();
        assert_eq!(
            (rank, heard.iter().map(|(from, _)| *from).collect()),
            (index + 1, others)
        );
        calls.extend(heard.into_iter().map(|(_, call)| call));
    }
    calls.sort_unstable();
    assert_eq!(calls, (0..HEARD.load(Relaxed)).collect::<Vec<_>>());
}

/// Counts its calls, in a static that the macro cannot see.
macro_rules! ticket {
    () => {{
        static NEXT: AtomicU32 = AtomicU32::new(0);
        NEXT.fetch_add(1, Relaxed)
    }};
}

#[tokio::test]
async fn the_turns_of_others_are_not_copied_where_that_would_show() {
    chor::choreography! {
        process p;
        family f(place: (u8, u8)) -> Vec<u32>;
        let f.tickets = Vec::new();
        for s in f {
            s.place -> p._: (u8, u8);
            for t in f { s -> t[Draw]; t.tickets.push(ticket!()); }
        }
        let f.later = Vec::new();
        for s in f {
            for t in f { s.place -> t.other: (u8, u8); t.later.push(move || other.0); }
        }
        f.assert_eq!(later.iter().map(|get| get()).sum::<u8>(), 2);
        return f.tickets;
    }
    let (p, f) = local(3);
    let members = try_join_all(f.into_iter().map(|ctx| run_f(ctx, (1, 0))));
    let mut tickets = try_join!(run_p(p), members).unwrap().1.concat();
    tickets.sort_unstable();
    assert_eq!(tickets, [0, 1, 2, 3, 4, 5]);
}

#[tokio::test]
async fn a_turn_may_move_beside_a_closure_that_is_only_lent() {
    chor::choreography! {
        process p -> usize;
        family f(name: String) -> usize;
        let p.length = 0;
        let f.sum = 0;
        for s in f {
            s.name.into_bytes() -> p.bytes: Vec<u8>;
            p.{ length += bytes.len(); }
            for t in f { s -> t[Add]; t.{ sum += (0..3).map(|n| n + s).sum::<usize>(); } }
        }
        return p.length, f.sum;
    }
    let (p, f) = local(2);
    let members = try_join_all(f.into_iter().map(|ctx| run_f(ctx, "abc".to_owned())));
    assert_eq!(try_join!(run_p(p), members).unwrap(), (6, vec![6, 3]));
}

#[tokio::test]
async fn defs_that_call_each_other_are_not_copied_where_that_would_show() {
    chor::choreography! {
        process p -> Vec<u32>;
        let p.tickets = Vec::new();
        def Start { let p.is_new = tickets.is_empty(); if p.is_new { Greet; } else { Draw; } }
        def Greet { Draw; }
        def Draw { p.tickets.push(ticket!()); if p.(tickets.len() < 3) { Start; } }
        Start;
        return p.tickets;
    }
    assert_eq!(run_p(local()).await.unwrap(), [0, 1, 2]);
}

#[tokio::test]
async fn a_shared_static_keeps_its_cfg_and_may_name_itself_in_text() {
    chor::choreography! {
        process p -> Vec<(u32, &'static str)>;
        let p.seen = Vec::new();
        def Look {
            p.{
                #[cfg(any())]
                { static ABSENT: Nowhere = Nowhere; }
                const SIZE: usize = 1;
                static TABLE: [&str; 1] = ["entry"; SIZE];
                static NAME: (AtomicU32, &str) = (AtomicU32::new(0), "NAME");
                seen.push((NAME.0.fetch_add(1, Relaxed), if seen.is_empty() { NAME.1 } else { TABLE[0] }));
            }
        }
        Look;
        Look;
        return p.seen;
    }
    assert_eq!(run_p(local()).await.unwrap(), [(0, "NAME"), (1, "entry")]);
}

/// A choreography with 160 selections between `$before` and `$after`.
macro_rules! long {
    ([$($before:tt)*] [$($after:tt)*]) => { long!(@ [$($before)*] [$($after)*] x x x x x x x x x x x x x x x x); };
    (@ [$($before:tt)*] [$($after:tt)*] $($x:ident)*) => {
        chor::choreography! {
            $($before)*
            $(p -> q[$x]; p -> q[$x]; p -> q[$x]; p -> q[$x]; p -> q[$x];
              p -> q[$x]; p -> q[$x]; p -> q[$x]; p -> q[$x]; p -> q[$x];)*
            $($after)*
        }
    };
}

#[tokio::test]
async fn a_long_endpoint_borrows_and_diverges_as_a_short_one() {
    long!([
        process p(r: &u32, s: &u32, t: &u32, u: &mut u32) -> u32, q;
        let p.(y, z): (u32, u32) = (1, 20);
        let p.w: u32 = 300;
        let p.v: u32 = 4000;
        p.{ r = &y; }
        p.assert_eq!(*std::mem::replace(&mut s, &z), 0);
        p.Clone::clone_from(&mut t, &&w);
        p.{ u = &mut v; }
    ] [
        let p.text: String;
        if p.(*r == 1) { p.{ text = String::new(); } } else { p.println!(); p.println!(); p.unreachable!(); }
        return p.(r + s + t + *u + u32::try_from(text.len())?);
    ]);
    let ((p, q), mut unused) = (local(), 0);
    assert_eq!(
        try_join!(run_p(p, &0, &0, &0, &mut unused), run_q(q))
            .unwrap()
            .0,
        4321
    );
}
