//! One process of a run. It prints how that ends, and exits with nothing dropped or closed.
//!
//! ```text
//! peer PROCESS PLAY FORM tcp OWN SERVER WORKER WORKER
//! peer PROCESS PLAY FORM nats URL PREFIX
//! ```
//!
//! `PLAY` is `tour`, `failure`, `changed`, or the size and the pause in milliseconds of `last_words`, as in
//! `100+0`. `FORM` is `plain`, or `compact` for a node that offers that if its release can.

mod protocols;
mod values;

use std::fmt::Debug;
use std::time::Duration;

use chor::{Ctx, Error, Node, NodeBuilder, Protocol};

use crate::protocols::{Order, changed, last_words, tour};

#[cfg_attr(
    not(feature = "compact"),
    expect(unused_variables, reason = "the release lacks it")
)]
fn builder(is_compact: bool, way: &[&str]) -> NodeBuilder {
    let builder = Node::builder();
    #[cfg(feature = "compact")]
    let builder = if is_compact {
        builder.compact()
    } else {
        builder
    };
    match *way {
        ["tcp", own, server, first, second] => builder
            .listen(own)
            .peer("server", server)
            .family("workers", [first, second]),
        #[cfg(feature = "nats")]
        ["nats", url, prefix] => builder
            .nats(async_nats::connect(url.to_owned()))
            .nats_prefix(prefix)
            .family_size("workers", 2),
        _ => panic!("this build has no way {way:?}"),
    }
}

fn exit<T: Debug>(outcome: Result<T, Error>) -> ! {
    match outcome {
        Ok(value) => println!("{value:?}"),
        Err(error) => println!("{} {:?}: {error}", error.origin(), error.kind()),
    }
    std::process::exit(0)
}

/// The client opens each run.
async fn join(node: &Node, protocol: &'static Protocol, process: &str) -> Ctx {
    let ctx = match process {
        #[cfg(feature = "terms")]
        "client" => {
            let opener = node
                .opener(protocol, process)
                .eager()
                .metadata("user", "Ada");
            opener.deadline(Duration::from_secs(599)).open().await
        }
        #[cfg(not(feature = "terms"))]
        "client" => node.open(protocol, process).await,
        _ => node.accept(protocol, process).await,
    };
    ctx.unwrap_or_else(|error| exit::<()>(Err(error)))
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    let [process, play, form, ref way @ ..] = arguments[..] else {
        panic!("too few arguments");
    };
    let is_compact = form == "compact";
    let parcel = values::parcel(is_compact);
    let builder = builder(is_compact, way).open_timeout(Duration::from_secs(30));
    let node = builder.start().await.unwrap();
    let protocol = match play {
        "tour" | "failure" => &tour::PROTOCOL,
        "changed" if process == "client" => &changed::last_words::PROTOCOL,
        _ => &last_words::PROTOCOL,
    };
    let ctx = &mut join(&node, protocol, process).await;
    // A released peer exits without saying that it has finished, which must not be taken for a failure.
    #[cfg(feature = "terms")]
    ctx.set_interruptible(play != "failure");
    match (play, process) {
        ("tour" | "failure", "client") => {
            use Order::{Deposit, Skip, Stop, Withdraw};
            let orders = vec![
                Deposit(500),
                Skip,
                Withdraw(70),
                Deposit(3),
                Stop,
                Deposit(1),
            ];
            exit(tour::run_client(ctx, orders, parcel, play == "failure").await)
        }
        ("tour" | "failure", "server") => exit(tour::run_server(ctx, parcel).await),
        ("tour" | "failure", _) => exit(tour::run_workers(ctx).await),
        ("changed", "client") => exit(changed::last_words::run_client(ctx).await),
        (_, "client") => {
            let (size, pause) = play.split_once('+').unwrap();
            let pause = Duration::from_millis(pause.parse().unwrap());
            exit(last_words::run_client(ctx, size.parse().unwrap(), pause).await)
        }
        _ => exit(last_words::run_server(ctx).await),
    }
}
