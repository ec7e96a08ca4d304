//! The runtime of [`chor`](https://docs.rs/chor). Depend on that crate, which re-exports
//! everything that is meant for users.

// The layers, from the bottom up. Each uses only those before it; `docs/development.md` has the map.
mod util;

mod error;

mod encoding;
mod protocol;

mod carrier;
mod telemetry;

mod mux;

mod local;
#[cfg(feature = "net")]
mod net;
mod sim;

mod endpoint;

#[cfg(feature = "net")]
mod node;

pub use encoding::Message;
pub use endpoint::{Ctx, Missing};
pub use error::{Error, ErrorKind};
#[cfg(feature = "nats")]
pub use net::discovery::NatsOptions;
#[cfg(feature = "tls")]
pub use net::transport::Tls;
#[cfg(feature = "net")]
pub use net::transport::{Peer, Transport};
#[cfg(feature = "net")]
pub use node::{Node, NodeBuilder, Opener};
pub use protocol::Protocol;
pub use sim::{Check, Coverage, Sim, Step, Trace};

/// What generated code calls. No part of it is stable.
#[doc(hidden)]
pub mod __private {
    pub use crate::carrier::{CAPACITY, Then};
    pub use crate::endpoint::Missing;
    pub use crate::endpoint::argument::{Call, Cast, NotSend, Part, Signature, roles};
    pub use crate::endpoint::bail::{bailed, call_once, ensured, passed, returned, takes_nothing};
    pub use crate::endpoint::block::{Attempt, Block, Exit, Par, Shared, atomic, resume};
    pub use crate::endpoint::clauses::Clauses;
    pub use crate::endpoint::codec::{Borrowed, Codec, borrowed, message};
    pub use crate::endpoint::group::{
        Both, Gather, Later, Many, Moved, Offer, One, Receive, Room, Stores, Tried,
    };
    pub use crate::endpoint::outcome::{LocalCodeMayNotReturn, Outcome, decided, done, value};
    pub use crate::endpoint::proof::{
        Otherwise, RenameTheVariableThatHidesThisOne, TypeOf, Used, agree, bind, built_in,
        collection, hide, type_of, unknown,
    };
    pub use crate::endpoint::{Contexts, Process, Run, Supervisor};
    #[cfg(all(feature = "net", any(test, fuzzing)))]
    pub use crate::net::session::exercise::exercise;
    #[cfg(feature = "net")]
    pub use crate::protocol::fingerprint;
    pub use crate::protocol::guard::{Integer, constant, fit, shareable};
    pub use crate::protocol::{
        Arrow, Branch, Cache, Callee, Description, Family, Guard, Input, Loop, LoopForm, Role,
        Statement, With, cache, family, protocol, tolerates,
    };
    pub use crate::util::unreachable;
    pub use std::boxed::Box;
    pub use std::vec::Vec;
    pub use tokio::task::coop::consume_budget;
}
