//! Support for chor's own tests.

#![expect(
    missing_docs,
    clippy::missing_panics_doc,
    clippy::must_use_candidate,
    reason = "test code"
)]

pub mod faulty;
pub mod model;
pub mod nats;
pub mod plain;
pub mod ports;
pub mod program;
pub mod scratch;
