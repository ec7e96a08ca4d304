//! Attributes that wrap an endpoint.

#[path = "support/log.rs"]
mod log;

use log::Log;

chor::choreography! {
    mod instrumented;
    #[tracing::instrument(name = "asking", skip(secret), err)]
    process asker(name: &str, secret: std::cell::Cell<u8>);
    #[tracing::instrument(name = "answering", skip(ctx))]
    process answerer(depth: u8);
    asker.tracing::info!("{}", name.len() + usize::from(secret.get()));
    answerer.tracing::info!("{depth}");
}

#[tokio::test]
async fn an_endpoint_may_be_instrumented() {
    let log = Log::start();
    let (asker, answerer) = instrumented::local();
    instrumented::run_asker(asker, "ann", 1.into())
        .await
        .unwrap();
    instrumented::run_answerer(answerer, 2).await.unwrap();
    let lines = log.lines();
    assert!(
        lines[0].starts_with(" INFO asking{name=\"ann\"}:run{"),
        "{lines:?}"
    );
    assert!(
        lines[1].starts_with(" INFO answering{depth=2}:run{"),
        "{lines:?}"
    );
}
