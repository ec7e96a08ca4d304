//! `with`, `share` and choreography parameters: their results, and what they cost in messages.

mod parameters;
mod serving;
mod share;
mod with;

use std::fmt::Debug;

use chor::{Check, Error, Sim, Step};

/// Asserts that `scenario` gives `expected` under many schedules and crashes, and gives its messages in source order,
/// each as `from>to text`.
async fn messages<T: Debug + PartialEq>(
    scenario: impl AsyncFn(&Sim) -> Result<T, Error>,
    expected: T,
) -> Vec<String> {
    assert_eq!(Check::new().run(&scenario).await, expected);
    let sim = Sim::sequential();
    assert_eq!(scenario(&sim).await.unwrap(), expected);
    let trace = sim.trace();
    let all = trace.steps().iter().flat_map(Step::messages);
    all.map(|(from, to, text)| format!("{from}>{to} {text}"))
        .collect()
}

/// Runs `endpoint` at each of `contexts`.
async fn members<T, F: Future<Output = Result<T, Error>>>(
    contexts: Vec<chor::Ctx>,
    endpoint: impl FnMut(chor::Ctx) -> F,
) -> Result<Vec<T>, Error> {
    futures_util::future::try_join_all(contexts.into_iter().map(endpoint)).await
}
