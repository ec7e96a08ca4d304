//! A shop with replicas of a front end, a stock and a billing service. The README says how to run it.

mod backend;
mod front;
mod identity;
mod protocol;
mod telemetry;

use std::time::Duration;

use anyhow::bail;
use chor::Node;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

const USAGE: &str = "usage:
  service CERTS HTTP front STOCKS BILLINGS
  service CERTS HTTP stock LISTEN BILLINGS
  service CERTS HTTP billing LISTEN
CERTS is a directory. The others are addresses, and those in the plural have commas between them.";

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    let [certs, http, process, ref addresses @ ..] = arguments[..] else {
        bail!(USAGE);
    };
    let builder = Node::builder()
        .private_errors()
        .max_active_runs(1000)
        .max_buffered_bytes(256 << 20);
    let builder = match (process, addresses) {
        ("front", [stocks, billings]) => builder
            .pool("stock", stocks.split(','))
            .pool("billing", billings.split(',')),
        ("stock", [own, billings]) => builder.listen(own).pool("billing", billings.split(',')),
        ("billing", [own]) => builder.listen(own),
        _ => bail!(USAGE),
    };

    let (mut routes, traces) = telemetry::install()?;
    let mut termination = signal(SignalKind::terminate())?;
    let node = builder
        .tls(identity::tls(certs.into(), process)?)
        .start()
        .await?;
    match process {
        "front" => routes = routes.merge(front::routes(node.clone())),
        "stock" => drop(tokio::spawn(backend::stock(node.clone()))),
        _ => drop(tokio::spawn(backend::billing(node.clone()))),
    }
    let listener = TcpListener::bind(http).await?;
    eprintln!("{process} is ready");

    // First the requests, since they open runs, and then the runs.
    let terminated = async move { termination.recv().await.unwrap_or_default() };
    axum::serve(listener, routes)
        .with_graceful_shutdown(terminated)
        .await?;
    let unfinished = node.shutdown_timeout(Duration::from_secs(10)).await;
    traces.shutdown()?;
    eprintln!("{process} has stopped, with {unfinished} runs unfinished");
    Ok(())
}
