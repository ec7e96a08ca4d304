//! A chat between two terminals. Both sides speak at any time, also during a stream, and the one who
//! receives a stream can cancel it.
//!
//! ```text
//! cargo run --example chat -- host [ADDRESS]      127.0.0.1:7200 unless given
//! cargo run --example chat -- guest [ADDRESS]
//!
//! /count N    streams the numbers up to N to the other side
//! /stop       cancels the stream that is coming in
//! ```
//!
//! Any other line is said to the other side. The chat is over when both have ended their input.

use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use chor::{ErrorKind, Node};
use tokio::sync::Notify;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

chor::choreography! {
    pub mod chat;
    process host(input: Input, show: &dyn Fn(String)), guest(input: Input, show: &dyn Fn(String));

    par {
        run speak(host(input.lines, input.counts, show), guest(&input.stop, show));
    } and {
        run speak(guest(input.lines, input.counts, show), host(&input.stop, show));
    }
}

chor::choreography! {
    mod speak;
    process speaker(lines: UnboundedReceiver<String>, counts: UnboundedReceiver<u64>, show: &dyn Fn(String));
    process listener(stop: &Notify, show: &dyn Fn(String));

    par {
        while let Some(line) = speaker.lines.recv().await notify listener {
            speaker.line -> listener.line: String;
            listener.show(format!("> {line}"));
        }
    } and {
        while let Some(count) = speaker.counts.recv().await notify listener {
            // The numbers that are on their way when it is cancelled are never seen.
            try listener unless listener.stop.notified() {
                for n in speaker.(1..=count) notify listener {
                    speaker.n -> listener.n: u64;
                    listener.show(format!("# {n}"));
                    speaker.tokio::time::sleep(Duration::from_millis(300)).await;
                }
            } catch listener.error {
                listener.{ if error.kind() != ErrorKind::Interrupted { Err(error)?; } }
                speaker.show("your count was stopped".to_owned());
                listener.show("their count was stopped".to_owned());
            }
        }
    }
}

/// What one side has typed, sorted by the block that waits for it.
pub struct Input {
    lines: UnboundedReceiver<String>,
    counts: UnboundedReceiver<u64>,
    stop: Arc<Notify>,
}

/// An input, and a function that types a line into it. To drop the function ends the input.
pub(crate) fn keyboard() -> (Input, impl Fn(&str) + Send) {
    let ((say, lines), (count, counts)) = (unbounded_channel(), unbounded_channel());
    let stop = Arc::new(Notify::new());
    let stopper = Arc::clone(&stop);
    // A send fails only once the chat is over.
    let enter = move |line: &str| match line.strip_prefix("/count ").map(|n| n.trim().parse()) {
        Some(Ok(n)) => _ = count.send(n),
        // Unlike `notify_one`, this is not kept for a stream that has yet to start.
        _ if line.trim() == "/stop" => stopper.notify_waiters(),
        _ if line.starts_with('/') => eprintln!("write `/count N` or `/stop`"),
        _ => _ = say.send(line.to_owned()),
    };
    let input = Input {
        lines,
        counts,
        stop,
    };
    (input, enter)
}

async fn start(arguments: &[&str]) -> Result<(), Box<dyn std::error::Error>> {
    let (side, address) = match *arguments {
        [side @ ("host" | "guest")] => (side, "127.0.0.1:7200"),
        [side @ ("host" | "guest"), address] => (side, address),
        _ => return Err("usage: chat (host | guest) [ADDRESS]".into()),
    };
    let ((input, enter), show) = (keyboard(), |line| println!("{line}"));
    // A read from the terminal blocks, so it gets a thread.
    std::thread::spawn(move || {
        for line in std::io::stdin().lines().map_while(Result::ok) {
            enter(&line);
        }
    });
    if side == "host" {
        let node = Node::builder().listen(address).start().await?;
        chat::run_host(node.accept(&chat::PROTOCOL, side).await?, input, &show).await?;
    } else {
        let node = Node::builder().peer("host", address).start().await?;
        chat::run_guest(node.open(&chat::PROTOCOL, side).await?, input, &show).await?;
    }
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
