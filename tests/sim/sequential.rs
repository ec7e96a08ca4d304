//! Source order, and taking one step at a time.

use std::rc::Rc;

use chor::Sim;
use futures_util::future::try_join_all;
use tokio::sync::Mutex;

use crate::Log;

chor::choreography! {
    mod pair;
    process a(log: &Log, n: u8) -> u8, b(log: &Log);

    b.log.say("b");
    if a.(n > 0) notify b {
        run self(b(log, 0) -> _, a(log));
    }
    a.log.say(format!("a{n}"));
    return a.n;
}

chor::choreography! {
    mod all;
    process p(log: Log) -> u8, q(log: Log) -> u8;
    family f(log: Log);

    def Twice { q.log.say("def-q"); p.log.say("def-p"); }
    let p.n = 0;
    def Count {
        p.{ n += 1; }
        if p.(n < 3) notify q { q.log.say("again"); Count; }
    }

    q.log.say(1);
    p.log.say(2);
    f.log.say("f");
    'rounds: for i in p.(log.say("items")..9) notify q {
        Twice;
        match p.i notify q {
            0 => continue,
            _ => loop { break 'rounds; },
        }
    }
    Count;
    { q.log.say("group-q") -> p._: u8, p.log.say("group-p") -> q._: u8 }
    for s in f {
        p.log.say(format!("turn{s}"));
        for r in f { r.log.say(format!("{s}{r}")); }
    }
    run pair(q(&log, 1) -> _, p(&log));
    return q.log.say("q-ends"), p.log.say("p-ends");
}

#[tokio::test(flavor = "multi_thread")]
async fn local_code_runs_in_source_order_on_any_threads() {
    for _ in 0..50 {
        let (log, sim) = (Log::default(), Sim::sequential());
        let (p, q, f) = all::simulated(&sim, 2);
        let f = f
            .into_iter()
            .rev()
            .map(|ctx| tokio::spawn(all::run_f(ctx, log.clone())));
        let f = try_join_all(f);
        let (p, q) = (
            tokio::spawn(all::run_p(p, log.clone())),
            tokio::spawn(all::run_q(q, log.clone())),
        );
        let (p, q, f) = tokio::try_join!(p, q, f).unwrap();
        assert!(p.is_ok() && q.is_ok() && f.iter().all(Result::is_ok));
        assert_eq!(
            log.text(),
            "1 2 f f items def-q def-p def-q def-p again again group-q group-p turn0 01 turn1 10 \
             b b a0 a1 q-ends p-ends"
        );
    }
}

chor::choreography! {
    mod merged;
    process p(log: &Log, first: bool), q(log: &Log);

    if p.first {
        let q.word = Rc::new("q1");
        q.log.say(word);
        p.log.say("p1");
        q.7 -> p._: u8;
    } else {
        let q.word = Rc::new("q1");
        p.log.say("p2");
        q.log.say(word);
        q.7 -> p._: u8;
    }
}

#[tokio::test]
async fn merged_steps_follow_the_branch_that_was_taken() {
    let mut lines = Vec::new();
    for (first, expected) in [(true, "q1 p1"), (false, "p2 q1")] {
        let (log, sim) = (Log::default(), Sim::sequential());
        let (p, q) = merged::simulated(&sim);
        tokio::try_join!(merged::run_q(q, &log), merged::run_p(p, &log, first)).unwrap();
        assert_eq!(log.text(), expected);
        let last = sim.trace().steps().last().unwrap().clone();
        lines.push(
            last.location()
                .rsplit(':')
                .next()
                .unwrap()
                .parse::<u32>()
                .unwrap(),
        );
    }
    assert_eq!(lines[0] + 5, lines[1]);
}

chor::choreography! {
    mod unsent;
    process p(log: Log) -> u8, q(log: Log);

    def Use { p.log.say("def"); }
    if p.log.text().is_empty() notify q { q.log.say("q"); } else { return p.(*Rc::new(3)); }
    p.log.say("one");
    if p.true {
        let p.word = Rc::new("one");
        p.log.say("one");
        Use;
        if p.word.is_empty() { p.log.say("never"); } else { p.log.say(&word); }
    }
    let p.number = Rc::new(2);
    p.Rc::into_inner(number) -> q._: Option<u8>;
    let p.last = Rc::new(3);
    return p.(*last);
}

#[tokio::test]
async fn what_is_not_send_may_live_between_steps_of_one_process() {
    let (log, sim) = (Log::default(), Sim::sequential());
    let (p, q) = unsent::simulated(&sim);
    tokio::spawn(unsent::run_q(q, log.clone()));
    assert_eq!(
        tokio::spawn(unsent::run_p(p, log.clone()))
            .await
            .unwrap()
            .unwrap(),
        3
    );
    assert_eq!(log.text(), "q one one def one");
    assert_eq!(sim.trace().steps().len(), 14);
}

chor::choreography! {
    mod steps;
    process p(log: Log), q(log: Log);

    p.log.say("a");
    p.log.say("b");
    { p.log.say("c") -> q.x: u8, q.Some("text".to_owned()) -> p._: Option<String> }
    if q.(x == 0) {
        q -> p[Zero];
    } else {
        q -> p[Other];
    }
    q.log.say("d");
}

#[tokio::test]
async fn code_takes_one_step_at_a_time() {
    let (log, sim) = (Log::default(), Sim::sequential().paused());
    let (p, q) = steps::simulated(&sim);
    let tasks = [
        tokio::spawn(steps::run_p(p, log.clone())),
        tokio::spawn(steps::run_q(q, log.clone())),
    ];
    let mut seen = Vec::new();
    loop {
        for _ in 0..10 {
            tokio::task::yield_now().await;
        }
        let before = log.text();
        let Some(step) = sim.step().await else { break };
        let processes = step.processes().collect::<Vec<_>>().join("+");
        let messages: Vec<_> = step
            .messages()
            .map(|(from, to, value)| [from, to, value].join(" "))
            .collect();
        seen.push(format!(
            "{}|{before}|{processes}|{}|{}|{}",
            step.number(),
            step.source(),
            step.branch().unwrap_or(""),
            messages.join(",")
        ));
    }
    assert_eq!(
        seen,
        [
            r#"1||p|p.log.say("a")||"#,
            r#"2|a|p|p.log.say("b")||"#,
            r#"3|a b|p+q|p.log.say("c") -> q.x: u8||p q 0,q p Some("text")"#,
            "4|a b c|q|if q.(x == 0)|true|",
            "5|a b c|p+q|q -> p[Zero]||q p [Zero]",
            r#"6|a b c|q|q.log.say("d")||"#,
        ]
    );
    assert!(try_join_all(tasks).await.unwrap().iter().all(Result::is_ok));
}

#[tokio::test]
async fn a_pause_ends_with_resume() {
    for sim in [Sim::sequential(), Sim::seeded(1)] {
        let (log, sim) = (Log::default(), sim.paused());
        let (p, q) = steps::simulated(&sim);
        let driver = async {
            sim.step().await;
            assert_eq!(sim.trace().steps().len(), 1);
            sim.resume();
            Ok(())
        };
        tokio::try_join!(
            steps::run_p(p, log.clone()),
            driver,
            steps::run_q(q, log.clone())
        )
        .unwrap();
        assert_eq!(log.text(), "a b c d");
    }
}

#[tokio::test]
async fn contexts_run_again_in_source_order() {
    let (log, sim) = (Log::default(), Sim::sequential());
    let (mut a, mut b) = pair::simulated(&sim);
    let a = async {
        pair::run_a(&mut a, &log, 0).await?;
        pair::run_a(&mut a, &log, 1).await
    };
    let b = async {
        pair::run_b(&mut b, &log).await?;
        pair::run_b(&mut b, &log).await
    };
    tokio::try_join!(a, b).unwrap();
    assert_eq!(log.text(), "b a0 b b a0 a1");
}

chor::choreography! {
    mod idle;
    process p -> u8;
    family f;

    p.1 -> s._: u8 for s in f;
    for s in f { s.println!("{s}"); }
    return p.2;
}

#[tokio::test]
async fn a_family_may_be_empty() {
    let sim = Sim::sequential();
    let (p, _) = idle::simulated(&sim, 0);
    assert_eq!(idle::run_p(p).await.unwrap(), 2);
    assert_eq!(sim.trace().steps().len(), 2);
}

chor::choreography! {
    mod locking;
    process p(count: &Mutex<u8>), q(count: &Mutex<u8>);

    if p.true notify q {
        let p.guard = count.lock().await;
        p.(*guard) -> q._: u8;
    }
    loop {
        let q.guard = count.lock().await;
        if p.true notify q { break; }
        q.drop(guard);
    }
    p.{ *count.lock().await += 1; }
}

#[tokio::test(start_paused = true)]
async fn a_guard_is_dropped_when_its_block_ends_in_a_message() {
    let scenario = async |sim: &Sim| {
        let (count, (p, q)) = (Mutex::new(0), locking::simulated(sim));
        tokio::try_join!(locking::run_p(p, &count), locking::run_q(q, &count))?;
        Ok(count.into_inner())
    };
    assert_eq!(chor::Check::new().seeds(0).run(scenario).await, 1);
}
