//! What the other end of a connection may do.

use crate::net::transport::MayPlay;
use crate::protocol::ProcessKey;

pub(crate) struct Trust {
    pub(crate) may_play: MayPlay,
    /// What says so, for errors.
    pub(crate) credential: &'static str,
    /// The only process that the peer may invite here, if there is such a limit.
    pub(crate) scope: Option<ProcessKey>,
}

impl Trust {
    pub(super) fn by_certificate(may_play: MayPlay) -> Self {
        Self {
            may_play,
            credential: "certificate",
            scope: None,
        }
    }
}
