//! When the variables of `def`s that call each other are dropped.

use tokio::try_join;

use crate::Log;

#[tokio::test]
async fn a_variable_lives_through_a_last_call_until_its_def_starts_again() {
    chor::choreography! {
        process p(log: &Log, rounds: u8);
        def Outer { let p._outer = log.guard("outer"); Middle; }
        def Middle { let p._middle = log.guard("middle"); Inner; }
        def Inner {
            p.{ rounds -= 1; log.note("work"); }
            match p.rounds { 2 => Middle, 1 => Outer, _ => {} }
        }
        Outer;
        p.log.note("end");
    }
    let log = Log::default();
    run_p(local(), &log, 3).await.unwrap();
    assert_eq!(
        log.take(),
        "work -middle work -middle -outer work -middle -outer end"
    );
}

#[tokio::test]
async fn so_do_a_guards_temporaries_a_pattern_and_a_result() {
    chor::choreography! { mod make; process p(log: &Log) -> crate::Guard<'_>; return p.log.guard("result"); }
    chor::choreography! {
        process p(log: &Log);
        def Temporary { match p.log.guard("temporary").1 { _ => Bound } }
        def Bound { if let Some(_bound) = p.Some(log.guard("bound")) { Result; } }
        def Result { run make(p(log) -> _result); Work; }
        def Work { p.log.note("work"); if p.false { Temporary; } }
        Temporary;
    }
    let log = Log::default();
    run_p(local(), &log).await.unwrap();
    assert_eq!(log.take(), "work -result -bound -temporary");
}

#[tokio::test]
async fn a_variable_lives_through_a_last_call_by_way_of_a_nested_def() {
    chor::choreography! {
        process p(log: &Log);
        def Locked { let p._lock = log.guard("lock"); def Inside { Work; } Inside; }
        def Work { p.log.note("work"); if p.false { Locked; } }
        Locked;
    }
    let log = Log::default();
    run_p(local(), &log).await.unwrap();
    assert_eq!(log.take(), "work -lock");
}

#[tokio::test]
async fn a_call_back_ends_the_variables_of_the_caller() {
    chor::choreography! {
        process p(log: &Log, left: u8);
        def Serve { p.log.note("idle"); if p.(left > 0) { Handle; } }
        def Handle { let p._lock = log.guard("lock"); p.{ left -= 1; } Serve; }
        Serve;
    }
    let log = Log::default();
    run_p(local(), &log, 2).await.unwrap();
    assert_eq!(log.take(), "idle -lock idle -lock idle");
}

#[tokio::test]
async fn a_merged_def_starts_again_like_any_other() {
    chor::choreography! {
        process p(left: u8), q(log: &Log);
        if p.true {
            def Round {
                let q._lock = log.guard("lock");
                if p.(left > 0) { p.{ left -= 1; } p -> q[Again]; q.log.note("again"); Round; } else { p -> q[Stop]; }
            }
            Round;
        } else {
            def Round { let q._lock = log.guard("lock"); p -> q[Stop]; }
            Round;
        }
    }
    let (log, (p, q)) = (Log::default(), local());
    try_join!(run_p(p, 2), run_q(q, &log)).unwrap();
    assert_eq!(log.take(), "again -lock again -lock -lock");
}

/// Each of eight states can go to any, which is far too many ways to write out.
macro_rules! machine {
    ($($state:ident)*) => {
        chor::choreography! {
            process p(steps: Vec<u8>), q -> usize;
            let q.total = 0;
            $(def $state {
                let p.text = format!("{}", steps.len());
                let p.range = 0..1;
                p.(text, range.len()) -> q.message: Message;
                q.{ total += message.0.len() + message.1; }
                match p.steps.pop() notify q {
                    Some(0) => A, Some(1) => B, Some(2) => C, Some(3) => D,
                    Some(4) => E, Some(5) => F, Some(6) => G, Some(_) => H,
                    None => {}
                }
            })*
            A;
            return q.total;
        }
    };
}

#[tokio::test]
async fn a_dense_machine_of_states_may_hold_data() {
    type Message = (String, usize);
    machine!(A B C D E F G H);
    let (p, q) = local();
    assert_eq!(
        try_join!(run_p(p, vec![3, 7, 0, 5]), run_q(q)).unwrap().1,
        10
    );
}
