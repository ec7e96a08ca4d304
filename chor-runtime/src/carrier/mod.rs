//! The seam between an endpoint and whatever carries its messages, and the parts that carriers share.

mod interface;
pub(crate) mod memory;
mod message;
pub(crate) mod queue;
pub(crate) mod table;
pub(crate) mod watch;

pub(crate) use self::interface::{Carrier, Crashed, FastPath, IsFull, Route, Trouble};
pub use self::memory::CAPACITY;
pub use self::message::Then;
pub(crate) use self::message::{Label, Value, find_label};
