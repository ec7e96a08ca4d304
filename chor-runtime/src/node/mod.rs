//! The user's [`Node`]. It puts the layers of `net` together, and hands out contexts.
//!
//! A node has a thread of its own. So messages leave, and heartbeats are answered, whatever the user's
//! runtime is busy with. Each file uses only those after it here:
//!
//! - `nats` and `builder` take the settings of a node, and `opener` those of a run.
//! - `handle` is the node itself, `thread` starts and stops it, and `budget` limits its buffers.
//! - `open` and `join` do the I/O for the two sides of `rendezvous`. They share the node's `state`.
//!   An opener keeps `standbys` at replicas that are slow.
//! - `introduce` and `meet` go on from there in a run that has `trunks`, whose fallible processes join later.
//! - `server` takes what peers ask for: invitations go to the `accept_queue`, and the rest to `links`. It also counts
//!   the `absentees`.

mod absentees;
mod accept_queue;
mod budget;
mod builder;
mod eager;
mod handle;
mod introduce;
mod join;
mod links;
mod meet;
#[cfg(feature = "nats")]
mod nats;
mod open;
mod opener;
mod server;
mod standbys;
mod state;
mod thread;
mod trunks;

pub use self::builder::NodeBuilder;
pub use self::handle::Node;
pub use self::opener::Opener;
