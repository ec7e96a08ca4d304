//! Runs across machines.
//!
//! A node has a thread of its own. So messages leave, and heartbeats are answered, whatever the user's
//! runtime is busy with. From the bottom up:
//!
//! - `wire` and `session` are the format and the multiplexer, with no I/O.
//! - `transport`, `socket`, `tls`, `handshake` and `connection` put a session on a stream.
//! - `plan`, `open`, `lobby`, `join` and `setup` make the channels of a run.
//! - `endpoint` lends them to a `Ctx`, with a `port` for each, and `burst` says when to write.
//! - `nats` finds peers and makes streams to them through NATS, in place of `dial` and `transport`.

mod builder;
mod burst;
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
mod order;
mod plan;
mod port;
pub(crate) mod session;
mod setup;
mod socket;
pub(crate) mod survey;
#[cfg(feature = "tls")]
mod tls;
mod transport;
mod wire;

pub use builder::NodeBuilder;
pub(crate) use burst::Burst;
pub(crate) use endpoint::Endpoint;
pub use node::Node;
#[cfg(feature = "tls")]
pub use tls::Tls;
pub use transport::Transport;
