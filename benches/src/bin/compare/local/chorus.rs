//! ChoRus on its local transport, with a thread for each location.
//!
//! All locations know how long a loop is, so no round needs a broadcast.

use std::sync::Barrier;
use std::thread;

use chor_benches::harness::Sample;
use chor_benches::work::Item;
use chorus_lib::core::{
    ChoreoOp, Choreography, ChoreographyLocation, Located, LocationSet, Projector,
};
use chorus_lib::transport::local::{LocalTransport, LocalTransportChannel};

#[derive(ChoreographyLocation)]
struct P;

#[derive(ChoreographyLocation)]
struct Q;

type Both = LocationSet!(P, Q);

/// Locations are types, with bounds that a function could hardly state.
macro_rules! projector {
    ($At:ident, $channel:expr) => {
        Projector::new($At, LocalTransport::new($At, $channel.clone()))
    };
}

/// Times `P`, on this thread, from when the threads of all others are running.
macro_rules! time {
    ($choreography:expr, $($Other:ident),*) => {{
        let channel = LocalTransportChannel::<LocationSet!(P, $($Other),*)>::new();
        let started = Barrier::new(1 + [$($Other::name()),*].len());
        thread::scope(|scope| {
            $(scope.spawn(|| {
                let other = projector!($Other, channel);
                started.wait();
                other.epp_and_run($choreography);
            });)*
            let p = projector!(P, channel);
            started.wait();
            Sample::of(|| p.unwrap(p.epp_and_run($choreography)))
        })
    }};
}

struct PingPong {
    from: u64,
    rounds: u64,
}

impl Choreography<Located<u64, P>> for PingPong {
    type L = Both;

    fn run(self, op: &impl ChoreoOp<Both>) -> Located<u64, P> {
        let mut x = op.locally(P, |_| self.from);
        for _ in 0..self.rounds {
            let asked = op.comm(P, Q, &x);
            x = op.comm(Q, P, &op.locally(Q, |at| at.unwrap(&asked) + 1));
        }
        x
    }
}

pub fn ping_pong(rounds: u64) -> Sample {
    time!(PingPong { from: 0, rounds }, Q)
}

/// A run starts one thread, as the others start one task.
pub fn tiny(n: u64) -> Sample {
    let run = |from| {
        let channel = LocalTransportChannel::<Both>::new();
        let (p, q) = (projector!(P, channel), projector!(Q, channel));
        let q = thread::spawn(move || q.epp_and_run(PingPong { from, rounds: 1 }));
        let answer = p.unwrap(p.epp_and_run(PingPong { from, rounds: 1 }));
        q.join().unwrap();
        answer
    };
    Sample::of(|| (0..n).map(run).sum())
}

struct Stream(u64);

impl Choreography<Located<u64, P>> for Stream {
    type L = Both;

    fn run(self, op: &impl ChoreoOp<Both>) -> Located<u64, P> {
        let mut sum = op.locally(Q, |_| 0);
        for i in 0..self.0 {
            let x = op.comm(P, Q, &op.locally(P, |_| i));
            sum = op.locally(Q, |at| at.unwrap(&x).add_to(*at.unwrap(&sum)));
        }
        op.comm(Q, P, &sum)
    }
}

pub fn stream(n: u64) -> Sample {
    time!(Stream(n), Q)
}

/// Spells out each worker, since `fanout` and `fanin` would build hash maps in every round.
macro_rules! scatter_gather {
    ($($x:ident: $Worker:ident),*) => {
        $(
            #[derive(ChoreographyLocation)]
            struct $Worker;
        )*

        struct ScatterGather(u64);

        impl Choreography<Located<u64, P>> for ScatterGather {
            type L = LocationSet!(P, $($Worker),*);

            fn run(self, op: &impl ChoreoOp<Self::L>) -> Located<u64, P> {
                let mut sum = op.locally(P, |_| 0);
                for i in 0..self.0 {
                    let question = op.locally(P, |_| i);
                    $(let $x = op.comm(P, $Worker, &question);)*
                    $(let $x = op.locally($Worker, |at| at.unwrap(&$x) + 1);)*
                    $(let $x = op.comm($Worker, P, &$x);)*
                    sum = op.locally(P, |at| *at.unwrap(&sum) $(+ *at.unwrap(&$x))*);
                }
                sum
            }
        }

        pub fn scatter_gather(n: u64) -> Sample {
            time!(ScatterGather(n), $($Worker),*)
        }
    };
}

scatter_gather!(x0: W0, x1: W1, x2: W2, x3: W3, x4: W4, x5: W5, x6: W6, x7: W7);
