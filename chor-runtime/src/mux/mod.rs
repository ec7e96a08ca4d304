//! The carrier of choreographies that have `try`, `par` or a fallible process. All others pay nothing for it.
//!
//! Two processes share one *trunk*, with a channel for the run and one for each block that both are in. It
//! throws late messages away as they arrive, whatever its endpoint is doing. Each file uses only those
//! after it here:
//!
//! - `carrier` is one block's view of the trunks, and knows what it means for a peer to be fallible.
//! - `block` has the reports and verdicts of one block, and ends its channels.
//! - `mesh` finds the trunks of a process. `memory` does so in process, and `net::mesh` on a network.
//! - `trunk` puts a lock around a `state`, which has no I/O, and sends its `packet`s down a line.

mod block;
mod carrier;
pub(crate) mod memory;
mod mesh;
mod packet;
mod state;
mod trunk;

pub(crate) use self::block::BlockChannels;
pub(crate) use self::carrier::MuxCarrier;
pub(crate) use self::mesh::Mesh;
pub(crate) use self::packet::{Load, Payload, Signal};
#[cfg(feature = "net")]
pub(crate) use self::{
    packet::{Packet, Path},
    trunk::{Line, Parting, Trunk},
};
