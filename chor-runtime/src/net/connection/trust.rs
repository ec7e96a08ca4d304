//! What the other end of a connection may do.

use crate::net::transport::MayPlay;
use crate::protocol::ProcessKey;

pub(crate) struct Trust {
    pub(crate) may_play: MayPlay,
    /// What says so, for errors.
    pub(crate) credential: &'static str,
    /// Whether the user's rule judges that.
    pub(crate) has_a_rule: bool,
    /// The only process that the peer may invite here, if there is such a limit.
    pub(crate) scope: Option<ProcessKey>,
}

impl Trust {
    pub(super) fn by_certificate(may_play: MayPlay, has_a_rule: bool) -> Self {
        Self {
            may_play,
            credential: "certificate",
            has_a_rule,
            scope: None,
        }
    }
}
