//! A linearizable register for many readers and writers, by the algorithm of Attiya, Bar-Noy and
//! Dolev (ABD). It has no leader, and works for as long as a majority of its replicas does.
//!
//! ```text
//! cargo run --example register -- [REPLICAS DOWN SCRIPT...]
//! cargo run --example register -- 5 2 write=red,read read,write=blue,read
//! ```
//!
//! Each script is one client, and all run at once. The first DOWN replicas are dead.

use std::process::ExitCode;
use std::sync::Mutex;

use chor::Missing;
use futures_util::future::{join_all, try_join_all};
use serde::{Deserialize, Serialize};

chor::choreography! {
    pub mod abd;

    /// No two runs may have one `id`. `done` gets each value that was read or written. A write that
    /// fails may still take effect.
    process client(id: usize, script: impl Iterator<Item = Operation>, done: impl FnMut(Option<String>));
    /// A replica has one run for each client, and all of those share its `state`.
    fallible family replicas(state: &Mutex<Stamped>);

    // `notify` is the request, so no replica answers with what it held before the operation began.
    for operation in client.script notify replicas {
        try r.state.lock().unwrap().clone() -> client.held[r]: Stamped for r in replicas
            until client.majority(&held).is_ok();
        client.majority(&held)?;
        let client.latest = held.into_iter().flatten().max_by_key(|held| held.stamp).unwrap();
        if let Operation::Write(value) = client.operation {
            client.{ latest = Stamped { stamp: (latest.stamp.0 + 1, id), value: Some(value) }; }
        }

        // A read stores too. What it saw may be on a minority so far, and a later read could miss it.
        client.(&latest) -> r.latest: Stamped for r in replicas;
        try r.store(state, latest) -> client.acks[r]: () for r in replicas
            until client.majority(&acks).is_ok();
        client.majority(&acks)?;
        client.done(latest.value);
    }
}

/// What a client asks for.
#[derive(Clone, Debug)]
pub enum Operation {
    /// Gives the latest value, if any has been written.
    Read,
    /// Replaces the value.
    Write(String),
}

/// A value, and its place in the order of all writes.
#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Stamped {
    /// A count, and the writer's id to break ties.
    stamp: (u64, usize),
    value: Option<String>,
}

fn store(state: &Mutex<Stamped>, new: Stamped) {
    let mut state = state.lock().unwrap();
    if new.stamp > state.stamp {
        *state = new;
    }
}

fn majority<T>(answers: &[Result<T, Missing>]) -> Result<(), &'static str> {
    let is_enough = answers.iter().flatten().count() > answers.len() / 2;
    is_enough.then_some(()).ok_or("no majority is alive")
}

fn parse(text: &str) -> Result<Operation, String> {
    match text.split_once('=') {
        None if text == "read" => Ok(Operation::Read),
        Some(("write", value)) => Ok(Operation::Write(value.to_owned())),
        _ => Err(format!("`{text}` is not `read` or `write=VALUE`")),
    }
}

async fn start(arguments: &[&str]) -> Result<(), Box<dyn std::error::Error>> {
    const USAGE: &str = "usage: register [REPLICAS DOWN SCRIPT...]";
    let (count, down, scripts) = match *arguments {
        [] => (5, 2, &["write=red,read", "read,write=blue,read"][..]),
        [count, down, _, ..] => match (count.parse(), down.parse()) {
            (Ok(count), Ok(down)) => (count, down, &arguments[2..]),
            _ => return Err(USAGE.into()),
        },
        _ => return Err(USAGE.into()),
    };
    let scripts = scripts.iter().map(|s| s.split(',').map(parse).collect());
    let scripts: Vec<Vec<_>> = scripts.collect::<Result<_, _>>()?;

    let states: &Vec<_> = &(0..count).map(|_| Mutex::default()).collect();
    let runs = scripts.into_iter().zip(0..).map(async |(script, id)| {
        let (client, replicas) = abd::local(count);
        // To drop a context is to kill its process.
        let replicas = replicas.into_iter().zip(states).skip(down);
        let replicas = join_all(replicas.map(|(ctx, state)| abd::run_replicas(ctx, state)));
        let mut asked = script.clone().into_iter();
        let done = |value: Option<String>| {
            let value = value.as_deref().unwrap_or("nothing");
            match asked.next() {
                Some(Operation::Read) => println!("client {id} read {value}"),
                _ => println!("client {id} wrote {value}"),
            }
        };
        let client = abd::run_client(client, id, script.into_iter(), done);
        tokio::join!(client, replicas).0
    });
    try_join_all(runs).await?;
    Ok(())
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let started = start(&arguments.iter().map(String::as_str).collect::<Vec<_>>()).await;
    started
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
