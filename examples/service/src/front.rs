//! Turns each HTTP request into a run.

use std::time::Duration;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::routing::post;
use chor::{ErrorKind, Node};

use crate::protocol::{Order, Receipt, checkout};

const DEADLINE: Duration = Duration::from_secs(3);

pub fn routes(node: Node) -> Router {
    Router::new()
        .route("/orders/{item}/{count}", post(order))
        .with_state(node)
}

#[tracing::instrument(skip_all)]
async fn order(
    State(node): State<Node>,
    Path((item, count)): Path<(String, u32)>,
    headers: HeaderMap,
) -> (StatusCode, String) {
    // A real front end would check a token here.
    let Some(user) = headers.get("x-user").and_then(|user| user.to_str().ok()) else {
        return (
            StatusCode::UNAUTHORIZED,
            "say who you are in `X-User`\n".to_owned(),
        );
    };
    let opener = node
        .opener(&checkout::PROTOCOL, "front")
        .metadata("user", user)
        .deadline(DEADLINE);
    let run = async { checkout::run_front(opener.open().await?, Order { item, count }).await };
    match run.await {
        Ok(Some(Receipt { cents, user, via })) => (
            StatusCode::OK,
            format!("{user} paid {cents} cents via {}\n", via.join(", ")),
        ),
        Ok(None) => (StatusCode::NOT_FOUND, "we do not have that\n".to_owned()),
        // chor has logged why.
        Err(error) if error.kind() == ErrorKind::TimedOut => (
            StatusCode::GATEWAY_TIMEOUT,
            "that took too long\n".to_owned(),
        ),
        Err(error) => (
            StatusCode::BAD_GATEWAY,
            format!("{:?} at `{}`\n", error.kind(), error.origin()),
        ),
    }
}
