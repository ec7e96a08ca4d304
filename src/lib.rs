//! Choreographic programming for async Rust.
//!
//! Write a protocol once, from the global view, inside [`choreography!`]. The macro checks it and
//! emits one `async fn` for each process. The endpoints cannot deadlock, and a choice that some
//! process could not know of is a compile error.
//!
//! ```
//! chor::choreography! {
//!     mod greeting;
//!     process client(name: String) -> String, server;
//!
//!     client.name -> server.name;
//!     server.format!("Hello, {name}!") -> client.reply: String;
//!     return client.reply;
//! }
//!
//! #[tokio::main]
//! async fn main() -> Result<(), chor::Error> {
//!     let (client, server) = greeting::local();
//!     let (reply, ()) = tokio::try_join!(
//!         greeting::run_client(client, "Ada".to_owned()),
//!         greeting::run_server(server),
//!     )?;
//!     assert_eq!(reply, "Hello, Ada!");
//!     Ok(())
//! }
//! ```
//!
//! The page of [`choreography!`] is the language reference. [`Ctx`] and [`Error`] say how endpoints
//! run and fail. [`Check`] tests a choreography under many schedules and crashes, and [`Sim`] steps
//! through one.
//!
//! | Feature | Adds |
//! |---|---|
//! | `net`, on by default | `Node`, which runs the same endpoints across machines |
//! | `tls` | `Tls`, for mutual TLS between nodes |
//! | `nats` | `NatsOptions`, for pools of replicas that find each other through NATS |
//! | `metrics` | Metrics of runs and nodes, through the `metrics` crate |
//! | `opentelemetry` | One trace across the nodes of a run, through `tracing-opentelemetry` |

#[cfg(feature = "nats")]
pub use chor_runtime::NatsOptions;
#[cfg(feature = "tls")]
pub use chor_runtime::Tls;
pub use chor_runtime::{
    Check, Coverage, Ctx, Error, ErrorKind, Message, Missing, Protocol, Sim, Step, Trace,
};
#[cfg(feature = "net")]
pub use chor_runtime::{Node, NodeBuilder, Opener, Peer, Transport};

/// Compiles a choreography to one `async fn` for each of its processes.
///
#[doc = include_str!("../docs/language.md")]
#[doc = include_str!("../docs/picks.md")]
#[doc = include_str!("../docs/shared-values.md")]
#[doc = include_str!("../docs/faults.md")]
#[doc = include_str!("../docs/concurrency.md")]
#[macro_export]
macro_rules! choreography {
    ($($tokens:tt)*) => {
        $crate::__private::choreography! { $crate $($tokens)* }
    };
}

/// What generated code uses. No part of it is stable.
#[doc(hidden)]
pub mod __private {
    pub use chor_macros::choreography;
    pub use chor_runtime::__private::*;
}

/// Makes doctests of the code in the manual.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/tutorial.md")]
    struct Tutorial;
    #[doc = include_str!("../docs/runtime.md")]
    struct Runtime;
    #[doc = include_str!("../docs/patterns.md")]
    struct Patterns;
    #[doc = include_str!("../docs/testing.md")]
    struct Testing;
    #[doc = include_str!("../docs/exploring.md")]
    struct Exploring;
    #[cfg(feature = "tls")]
    #[doc = include_str!("../docs/tls.md")]
    struct Tls;
    #[cfg(feature = "net")]
    #[doc = include_str!("../docs/deployment.md")]
    struct Deployment;
    #[cfg(feature = "net")]
    #[doc = include_str!("../docs/services.md")]
    struct Services;
    #[cfg(feature = "net")]
    #[doc = include_str!("../docs/limits.md")]
    struct Limits;
    #[cfg(feature = "nats")]
    #[doc = include_str!("../docs/nats.md")]
    struct Nats;
}
