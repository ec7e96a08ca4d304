//! Where a node's streams of bytes come from.

mod interface;
mod peer;
mod stagger;
mod stream;
mod tcp;
#[cfg(feature = "tls")]
mod tls;

pub use self::interface::Transport;
pub(crate) use self::interface::{AnyTransport, Incoming};
pub use self::peer::Peer;
pub(crate) use self::peer::{Identity, MayPlay};
pub(crate) use self::stream::{Connected, LINGER, STRANGER, Stream, linger};
pub(crate) use self::tcp::{Movable, Socket, Tcp};
#[cfg(feature = "tls")]
pub use self::tls::Tls;
