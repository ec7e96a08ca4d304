//! Runs across machines.
//!
//! A node does its I/O on a thread of its own. So messages leave, and heartbeats are answered,
//! whatever the user's runtime is busy with. From the bottom up:
//!
//! - `wire` and `session` are the format and the multiplexer, with no I/O.
//! - `transport`, `tls`, `handshake` and `connection` put a session on a stream.
//! - `plan`, `open`, `lobby` and `join` set up the channels of a run, and `endpoint` lends them to a `Ctx`.
//! - `nats` finds peers and makes streams to them through NATS, in place of `dial` and `transport`.

mod builder;
mod connection;
mod dial;
mod endpoint;
mod handshake;
mod host;
mod join;
mod lobby;
#[cfg(feature = "nats")]
mod nats;
mod node;
mod open;
mod plan;
pub(crate) mod session;
pub(crate) mod survey;
#[cfg(feature = "tls")]
mod tls;
mod transport;
mod wire;

pub use builder::NodeBuilder;
pub use node::Node;
#[cfg(feature = "tls")]
pub use tls::Tls;
pub use transport::Transport;
