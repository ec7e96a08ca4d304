//! Clients that share a register, whose history stateright checks.

use std::cell::RefCell;
use std::sync::Mutex;

use chor::{Error, Sim};
use futures_util::future::join_all;
use stateright::semantics::register::{Register, RegisterOp, RegisterRet};
use stateright::semantics::{ConsistencyTester, LinearizabilityTester};
use tokio::join;

use super::example::{Operation, abd};

/// An operation of a script.
#[derive(Clone, Copy, Debug)]
pub enum Call {
    Read,
    Write(&'static str),
}

/// What has been asked and answered. A call that never returns may count or not.
#[derive(Default)]
pub struct History {
    tester: RefCell<LinearizabilityTester<usize, Register<Option<String>>>>,
    /// For the message, as the tester's own `Debug` does not keep the order.
    events: RefCell<Vec<String>>,
}

impl History {
    /// Records each call as the client takes it.
    pub fn script(&self, client: usize, calls: &[Call]) -> impl Iterator<Item = Operation> {
        calls.iter().map(move |&call| {
            let (ours, theirs) = match call {
                Call::Read => (Operation::Read, RegisterOp::Read),
                Call::Write(value) => (
                    Operation::Write(value.to_owned()),
                    RegisterOp::Write(Some(value.to_owned())),
                ),
            };
            self.note(format!("{client} calls {call:?}"));
            self.tester.borrow_mut().on_invoke(client, theirs).unwrap();
            ours
        })
    }

    /// Records each answer, and panics at the first that no order of the calls explains. So the trace
    /// ends there.
    pub fn done(&self, client: usize, calls: &[Call]) -> impl FnMut(Option<String>) {
        let mut calls = calls.iter();
        move |value| {
            self.note(format!("{client} gets {value:?}"));
            let answer = match calls.next().unwrap() {
                Call::Read => RegisterRet::ReadOk(value),
                Call::Write(_) => RegisterRet::WriteOk,
            };
            let mut tester = self.tester.borrow_mut();
            assert!(
                tester.on_return(client, answer).unwrap().is_consistent(),
                "not linearizable: {}",
                self.events.borrow().join(", ")
            );
        }
    }

    fn note(&self, event: String) {
        self.events.borrow_mut().push(event);
    }
}

/// Two clients write and then read, and a third only reads.
pub const SCRIPTS: [&[Call]; 3] = [
    &[Call::Write("red"), Call::Read],
    &[Call::Write("blue"), Call::Read],
    &[Call::Read, Call::Read],
];

/// Has a run for each script, all on the same `count` replicas. Gives how each client has ended.
pub async fn share(sim: &Sim, count: usize, scripts: &[&[Call]]) -> Vec<Result<(), Error>> {
    let history = &History::default();
    let states: &Vec<_> = &(0..count).map(|_| Mutex::default()).collect();
    let runs = scripts.iter().enumerate().map(|(id, calls)| {
        let (client, replicas) = abd::simulated(sim, count);
        let replicas = replicas.into_iter().enumerate().map(|(i, ctx)| {
            sim.place(&ctx, &format!("replica {i}"));
            abd::run_replicas(ctx, &states[i])
        });
        let replicas = join_all(replicas);
        let (script, done) = (history.script(id, calls), history.done(id, calls));
        async move { join!(abd::run_client(client, id, script, done), replicas).0 }
    });
    join_all(runs).await
}

/// Three replicas, of which too many may be lost.
pub async fn standard(sim: &Sim) {
    for error in share(sim, 3, &SCRIPTS)
        .await
        .into_iter()
        .filter_map(Result::err)
    {
        assert!(error.to_string().contains("no majority"), "{error}");
    }
}
