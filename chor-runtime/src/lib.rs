//! The runtime of [`chor`](https://docs.rs/chor). Depend on that crate, which re-exports
//! everything that is meant for users.

mod bail;
mod cast;
mod ctx;
mod diagram;
mod encoding;
mod error;
mod group;
mod message;
#[cfg(feature = "net")]
mod net;
mod process;
mod proof;
mod protocol;
mod run;
mod script;
mod sim;
mod stack;
mod text;
mod transport;

pub use ctx::Ctx;
pub use error::{Error, ErrorKind};
pub use message::Message;
#[cfg(feature = "tls")]
pub use net::Tls;
#[cfg(feature = "net")]
pub use net::{Node, NodeBuilder, Transport};
pub use protocol::Protocol;
pub use sim::{Check, Sim, Step, Trace};

/// What generated code calls. No part of it is stable.
#[doc(hidden)]
pub mod __private {
    pub use crate::bail::{bailed, ensured, passed};
    pub use crate::cast::{Family, Role, family};
    pub use crate::ctx::{CAPACITY, Contexts};
    pub use crate::group::{Both, Later, Many, Moved, Offer, Receive, Room, Stores};
    pub use crate::message::{Borrowed, Codec, borrowed, message};
    #[cfg(all(feature = "net", any(test, fuzzing)))]
    pub use crate::net::session::exercise::exercise;
    #[cfg(feature = "net")]
    pub use crate::net::survey::fingerprint;
    pub use crate::process::Process;
    pub use crate::proof::{
        Otherwise, RenameTheVariableThatHidesThisOne, agree, bind, built_in, collection, hide,
        type_of, unknown,
    };
    pub use crate::protocol::{Description, Used, protocol};
    pub use crate::run::{
        LocalCodeMayNotReturn, Outcome, Run, Supervisor, done, unreachable, value,
    };
    pub use crate::script::{Arrow, Branch, Statement};
    pub use crate::transport::Then;
    pub use std::boxed::Box;
    pub use std::vec::Vec;
    pub use tokio::task::coop::consume_budget;
}
