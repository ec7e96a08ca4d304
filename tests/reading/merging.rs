//! Steps that a process takes before it knows which branch it is in.

use std::fmt::Write;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering};

use tokio::try_join;

use crate::Log;

fn narrow(n: u8) -> String {
    format!("{}", n << 1)
}

#[tokio::test]
async fn a_constant_has_the_type_that_its_own_branch_gives_it() {
    chor::choreography! {
        process p(branch: u8), q -> String;
        let q.out = String::new();
        match p.branch {
            0 => {
                let q.(n, scale) = (200, 0.1);
                q.out.push('>');
                p -> q[Narrow];
                q.write!(out, "{} {}", narrow(n), f32::abs(scale) + 0.2)?;
            }
            1 => {
                let q.(n, scale) = (200, 0.1);
                q.out.push('>');
                p -> q[Wide];
                q.write!(out, "{} {}", n << 1, scale + 0.2)?;
            }
            _ => {
                let q.(n, scale) = (200, 0.1);
                q.out.push('>');
                p -> q[Wider];
                q.write!(out, "{} {scale}", u64::pow(n, 5))?;
            }
        }
        return q.out;
    }
    let expected = [">144 0.3", ">400 0.30000000000000004", ">320000000000 0.1"];
    for (branch, expected) in (0..).zip(expected) {
        let (p, q) = local();
        let out = try_join!(run_p(p, branch), run_q(q)).unwrap().1;
        assert_eq!(out, expected);
    }
}

#[tokio::test]
async fn a_postponed_constant_is_one_variable_for_all_its_uses() {
    chor::choreography! {
        process p(first: bool), q -> String;
        if p.first {
            let q.n = 200;
            p -> q[First];
            let q.lent = &0;
            if q.false { q.narrow(n); } else { q.{ lent = &n; } }
            if q.false { return q.narrow(n); }
            return q.format!("{}", lent << 1);
        } else {
            let q.n = 200;
            p -> q[Second];
            if p.first notify q { q.narrow(n); } else { return q.format!("{}", n << 1); }
        }
        return q.String::new();
    }
    for first in [true, false] {
        let (p, q) = local();
        assert_eq!(try_join!(run_p(p, first), run_q(q)).unwrap().1, "144");
    }
}

#[tokio::test]
async fn a_process_with_merged_variables_may_return_an_opaque_closure() {
    chor::choreography! {
        process p, q -> impl Iterator<Item = u8>;
        let q.items = vec![1, 2];
        if p.true {
            let q.first = items[0];
            p -> q[Keep];
            q.items.push(first);
        } else {
            let q.first = items[0];
            p -> q[Drop];
            q.println!("{first}");
        }
        return q.items.into_iter().map(|item| item + 1);
    }
    let (p, q) = local();
    let ((), items) = try_join!(run_p(p), run_q(q)).unwrap();
    assert_eq!(items.collect::<Vec<_>>(), [2, 3, 2]);
}

#[tokio::test]
async fn a_table_in_a_static_and_standard_pointers_do_not_keep_branches_apart() {
    chor::choreography! {
        process p(first: bool) -> u8, q(pair: (u8, u8), path: std::path::PathBuf), r -> std::path::PathBuf;
        if p.first {
            q.{ static TABLE: [u8; 2] = [5, 6]; pair.0 = TABLE[0]; }
            { q.pair.0 -> p.n: u8, q.(&path) -> r.path }
            return p.n, r.path;
        } else {
            q.{ static TABLE: [u8; 2] = [5, 6]; pair.0 = TABLE[0]; }
            { q.(&path) -> r.path, q.pair.0 -> p.n: u8 }
            return p.n, r.path;
        }
    }
    let (p, q, r) = local();
    let results = try_join!(run_p(p, false), run_q(q, (0, 7), "a".into()), run_r(r));
    assert_eq!(results.unwrap(), (5, (), "a".into()));
}

#[tokio::test]
async fn an_operator_of_the_users_may_change_places_with_one_on_numbers() {
    chor::choreography! {
        process p -> bool, q(order: std::cmp::Ordering, n: u8), r -> u8;
        if p.false {
            { q.(order == std::cmp::Ordering::Less) -> p.is_less: bool, q.(n + 1) -> r.n: u8 }
            return p.is_less, r.n;
        } else {
            { q.(n + 1) -> r.n: u8, q.(order == std::cmp::Ordering::Less) -> p.is_less: bool }
            return p.is_less, r.n;
        }
    }
    let (p, q, r) = local();
    let results = try_join!(run_p(p), run_q(q, std::cmp::Ordering::Less, 1), run_r(r));
    assert_eq!(results.unwrap(), (true, (), 2));
}

#[tokio::test]
async fn a_postponed_constant_is_still_a_step_of_the_simulator() {
    chor::choreography! {
        process p, q -> u8;
        if p.true { let q.n = 1; p -> q[A]; return q.n; } else { let q.n = 1; p -> q[B]; return q.(n + 1); }
    }
    let sim = chor::Sim::sequential();
    let (p, q) = simulated(&sim);
    assert_eq!(try_join!(run_p(p), run_q(q)).unwrap().1, 1);
    assert_eq!(sim.trace().steps()[1].source(), "let q.n = 1");
}

#[tokio::test]
async fn merged_variables_whose_types_agree_may_hold_closures_and_borrows() {
    chor::choreography! {
        process p(doubles: bool), q(items: Vec<u32>) -> u32;
        let q.total = 0;
        for _ in p.(0..2) notify q {
            if p.doubles {
                let q.sink = std::cell::Cell::new(Some(&mut total));
                let q.each = items.iter().map(|x| x + 1);
                let q.spare = Vec::new();
                p -> q[Twice];
                q.{ spare.push(2); *sink.take().unwrap() += spare[0] * each.sum::<u32>(); }
            } else {
                let q.sink = std::cell::Cell::new(Some(&mut total));
                let q.each = items.iter().map(|x| x + 1);
                let q.spare = Vec::new();
                p -> q[Once];
                q.{ *sink.take().unwrap() += each.sum::<u32>(); }
            }
        }
        return q.total;
    }
    for (doubles, expected) in [(true, 20), (false, 10)] {
        let (p, q) = local();
        let q = tokio::spawn(run_q(q, vec![1, 2]));
        run_p(p, doubles).await.unwrap();
        assert_eq!(q.await.unwrap().unwrap(), expected);
    }
}

#[tokio::test]
async fn types_with_closures_that_differ_fail_the_run_before_it_starts() {
    chor::choreography! {
        process p, q(log: &Log);
        q.log.note("started");
        if p.false {
            let q.each = (200..201).map(|x| x + 1);
            p -> q[Narrow];
            q.log.note(narrow(each.next().unwrap()));
        } else {
            let q.each = (200..201).map(|x| x + 1);
            p -> q[Wide];
            q.log.note(format!("{}", each.next().unwrap() << 1));
        }
    }
    let (log, (p, q)) = (Log::default(), local());
    let error = tokio::join!(run_p(p), run_q(q, &log))
        .1
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("`each` of line") && error.contains("Range<i32>"),
        "{error}"
    );
    assert_eq!(log.take(), "");
}

#[tokio::test]
async fn lazy_statics_in_a_group_are_forced_in_the_written_order() {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    static LEFT: LazyLock<u32> = LazyLock::new(|| NEXT.fetch_add(1, Ordering::Relaxed));
    static RIGHT: LazyLock<u32> = LazyLock::new(|| NEXT.fetch_add(1, Ordering::Relaxed));
    chor::choreography! {
        process p, q, r;
        if p.false notify _ {
            { q.(*LEFT) -> p._: u32, q.(*RIGHT) -> r._: u32 }
        } else {
            { q.(*RIGHT) -> r._: u32, q.(*LEFT) -> p._: u32 }
        }
    }
    let (p, q, r) = local();
    try_join!(run_p(p), run_q(q), run_r(r)).unwrap();
    assert_eq!((*RIGHT, *LEFT), (0, 1));
}

#[tokio::test]
async fn items_with_only_built_in_operators_may_change_places() {
    struct Settings {
        port: u16,
        hosts: Vec<String>,
    }
    chor::choreography! {
        process p -> u16, q(settings: &Settings), r -> String;
        let q.offset = 1;
        let p.port: u16;
        let r.host: String;
        if p.false {
            { q.(settings.port + offset) -> p.port, q.(&settings.hosts[0]) -> r.host }
        } else {
            { q.(&settings.hosts[0]) -> r.host, q.(settings.port + offset) -> p.port }
        }
        return p.port, r.host;
    }
    let settings = Settings {
        port: 80,
        hosts: vec!["home".to_owned()],
    };
    let (p, q, r) = local();
    let (port, (), host) = try_join!(run_p(p), run_q(q, &settings), run_r(r)).unwrap();
    assert_eq!((port, &*host), (81, "home"));
}

#[tokio::test]
async fn code_with_a_static_or_its_own_line_is_no_other_branchs() {
    chor::choreography! {
        process p(first: bool), q -> (u32, u32);
        let q.(count, line) = (0, 0);
        q.{ count += line; }
        if p.first notify _ {
            q.{ static CALLS: AtomicU32 = AtomicU32::new(0); count = CALLS.fetch_add(1, Ordering::Relaxed); }
        } else {
            q.{ static CALLS: AtomicU32 = AtomicU32::new(0); count = CALLS.fetch_add(1, Ordering::Relaxed); }
        }
        if p.first notify _ {
            q.{ line = line!(); }
        } else {
            q.{ line = line!(); }
        }
        return q.(count, line);
    }
    let mut results = Vec::new();
    for first in [true, false] {
        let (p, q) = local();
        results.push(try_join!(run_p(p, first), run_q(q)).unwrap().1);
    }
    assert_eq!(results, [(0, results[0].1), (0, results[0].1 + 2)]);
}

/// `$read` must see the outer `w`, although the inner one is the same in all branches.
macro_rules! after_an_inner_block {
    ($w:ident, $($read:tt)*) => {{
        chor::choreography! {
            process p, q -> String;
            let q.out = String::new();
            let q.$w: usize = 2;
            if p.true notify _ {
                if p.true notify _ { let q.$w: usize = 5; q.assert_eq!($w, 5); } else { let q.$w: usize = 5; q.assert_eq!($w, 5); }
                q.out.push_str(&$($read)*);
            } else {
                let q.$w: usize = 5;
                q.assert_eq!($w, 5);
                q.out.push_str(&$($read)*);
            }
            return q.out;
        }
        let (p, q) = local();
        try_join!(run_p(p), run_q(q)).unwrap().1
    }};
}

#[tokio::test]
async fn a_read_is_seen_after_any_fill_and_past_any_cfg() {
    assert_eq!(after_an_inner_block!(w, format!("{:}<w$}", 1)), "1}");
    assert_eq!(after_an_inner_block!(w, format!("{:$>w$}", 1)), "$1");
    assert_eq!(after_an_inner_block!(w, format!("{:}^1.w$}", 1.0)), "1.00");
    assert_eq!(
        after_an_inner_block!(w, {
            #[cfg(any())]
            let w = 0;
            w.to_string()
        }),
        "2"
    );
    assert_eq!(
        after_an_inner_block!(w, {
            #[cfg(any())]
            fn w() {}
            w.to_string()
        }),
        "2"
    );
    assert_eq!(
        after_an_inner_block!(w, {
            let show = |#[cfg(any())] w| w.to_string();
            show()
        }),
        "2"
    );
}
