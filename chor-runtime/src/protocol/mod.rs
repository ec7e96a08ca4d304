//! A choreography as data, and what follows from that alone: its processes, its diagram, and what
//! nodes compare.

mod cast;
mod description;
mod diagram;
#[cfg(feature = "net")]
mod difference;
#[cfg(feature = "net")]
mod fingerprint;
pub(crate) mod guard;
mod instance;
pub(crate) mod mermaid;
#[cfg(feature = "net")]
pub(crate) mod order;
#[cfg(feature = "net")]
pub(crate) mod pairs;
mod survival;

pub(crate) use self::cast::{Cast, Name};
pub use self::cast::{Family, Role, family};
pub(crate) use self::description::{Actor, Block};
pub use self::description::{
    Arrow, Branch, Cache, Callee, Description, Guard, Input, Loop, LoopForm, Protocol, Statement,
    With, cache, protocol, tolerates,
};
#[cfg(feature = "net")]
pub(crate) use self::difference::difference;
#[cfg(feature = "net")]
pub use self::fingerprint::fingerprint;
#[cfg(feature = "net")]
pub(crate) use self::fingerprint::{ProcessKey, outline};
pub(crate) use self::instance::Instance;
