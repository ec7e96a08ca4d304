//! Who is sent what: a process that need not know of a choice is sent nothing.

#[path = "support/log.rs"]
mod log;

use futures_util::future::try_join_all;
use log::Log;
use tokio::try_join;

fn work() {}

/// How many messages each of `processes` was sent.
fn sent<const N: usize>(log: &Log, processes: [&str; N]) -> [usize; N] {
    processes.map(|process| {
        let patterns = ["send", "select"].map(|action| format!("chor: {action} peer={process} "));
        log.lines()
            .iter()
            .filter(|line| patterns.iter().any(|pattern| line.contains(pattern)))
            .count()
    })
}

#[tokio::test]
async fn without_notify_nothing_is_added() {
    chor::choreography! {
        process p(n: u8), same, absent;
        while p.(n > 3) { p.{ n -= 1; } }
        match p.n {
            0 => p.1 -> same._: u8,
            _ => p.2 -> same._: u8,
        }
    }
    let (log, (p, same, absent)) = (Log::start(), local());
    try_join!(run_p(p, 9), run_same(same), run_absent(absent)).unwrap();
    assert_eq!(sent(&log, ["p", "same", "absent"]), [0, 1, 0]);
}

#[tokio::test]
async fn notify_tells_those_it_lists_of_its_own_guard_only() {
    chor::choreography! {
        process p, q, r;
        for n in p.(0..3) notify q, r {
            if p.(n == 0) notify r {} else if p.(n == 1) {}
        }
    }
    let (log, (p, q, r)) = (Log::start(), local());
    try_join!(run_p(p), run_q(q), run_r(r)).unwrap();
    assert_eq!(sent(&log, ["q", "r"]), [4, 7]);
}

#[tokio::test]
async fn an_inferred_notice_goes_only_to_those_who_need_it() {
    chor::choreography! {
        process p, differs, same, told, absent, later;
        family busy, idle;
        for n in p.(0..2) notify _ {
            if p.(n == 0) notify _ {
                p -> told[A];
                differs.work();
                busy.work();
                same.work();
            } else {
                p -> told[B];
                same.work();
            }
        }
        later.work();
    }
    let (log, (p, differs, same, told, absent, later, busy, idle)) = (Log::start(), local(2, 2));
    try_join!(
        run_p(p),
        run_differs(differs),
        run_same(same),
        run_told(told),
        run_absent(absent),
        run_later(later),
        try_join_all(busy.into_iter().map(run_busy)),
        try_join_all(idle.into_iter().map(run_idle)),
    )
    .unwrap();
    // The loop's guard is evaluated three times, and the conditional's twice.
    assert_eq!(sent(&log, ["differs", "busy[0]", "busy[1]"]), [5; 3]);
    assert_eq!(sent(&log, ["same", "told"]), [3, 3 + 2]);
    assert_eq!(
        sent(&log, ["absent", "later", "idle[0]", "idle[1]"]),
        [0; 4]
    );
}

#[tokio::test]
async fn an_inferred_notice_reaches_a_process_that_an_exit_would_leave_waiting() {
    chor::choreography! {
        process p(stop: u8), before, after(ran: &mut bool);
        before.work();
        for n in p.(0..2) notify _ {
            if p.(n == stop) notify _ { return; }
        }
        after.{ *ran = true; }
    }
    for (stop, runs, notices) in [(0, false, 2), (9, true, 5)] {
        let (log, (p, before, after), mut ran) = (Log::start(), local(), false);
        try_join!(
            run_p(p, stop),
            run_before(before),
            run_after(after, &mut ran)
        )
        .unwrap();
        assert_eq!((ran, sent(&log, ["before", "after"])), (runs, [0, notices]));
    }
}

#[tokio::test]
async fn run_and_filters_add_no_message() {
    chor::choreography! {
        process p;
        family f(x: u8) -> u8;
        run callee(p, f);
        i.1 -> j.x for i in f for j in f if j == i + 2;
        return f.x;
    }
    let (log, (p, f)) = (Log::start(), local(3));
    try_join!(
        run_p(p),
        try_join_all(f.into_iter().map(|ctx| run_f(ctx, 0)))
    )
    .unwrap();
    assert_eq!(sent(&log, ["p", "f[0]", "f[1]", "f[2]"]), [3, 0, 0, 1]);
}

chor::choreography! {
    mod callee;
    process sink;
    family sources;
    s.() -> sink.all[s]: () for s in sources;
}

#[test]
fn labels_and_primitives_take_no_allocation_each() {
    chor::choreography! {
        process p(count: u32), q -> (f32, bool, i8);
        let q.last: (f32, bool, i8) = (0.0, false, 0);
        for _ in p.(0..count) notify q {
            p.(-0.5) -> q.a: f32;
            p.true -> q.b: bool;
            p.(-3) -> q.c: i8;
            q.{ last = (a, b, c); }
        }
        return q.last;
    }
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    let allocations = allocation_counter::measure(|| {
        let (p, q) = local();
        let run = runtime.block_on(async { tokio::try_join!(run_p(p, 10_000), run_q(q)) });
        assert_eq!(run.unwrap().1, (-0.5, true, -3));
    });
    assert!(allocations.count_total < 100, "{allocations:?}");
}

/// A debug build has room on the stack for each time that a value is moved.
#[test]
fn large_messages_fit_the_stack_of_a_worker() {
    type Page = [[[u64; 32]; 4]; 32];
    macro_rules! pages {
        ($($page:ident)*) => {
            chor::choreography! {
                process a, b -> u64;
                let b.sum = 0;
                $(a.[[[1; 32]; 4]; 32] -> b.$page: Page; b.{ sum += $page[0][0][0]; })*
                return b.sum;
            }
        };
    }
    pages!(c d e f g h i j k l m n);
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let (a, b) = local();
    runtime.spawn(run_a(a));
    assert_eq!(
        runtime.block_on(runtime.spawn(run_b(b))).unwrap().unwrap(),
        12
    );
}
