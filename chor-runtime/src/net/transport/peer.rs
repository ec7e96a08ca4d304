//! What is known of the node at the other end of a stream.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

/// The node that plays another process of a run; see [`Ctx::peer`](crate::Ctx::peer).
#[derive(Clone, Default)]
pub struct Peer {
    pub(crate) address: Option<SocketAddr>,
    pub(crate) certificate: Option<Arc<Certificate>>,
}

/// One that a trusted authority has signed.
pub(crate) struct Certificate {
    pub(crate) der: Vec<u8>,
    pub(crate) names: Vec<String>,
}

impl Peer {
    /// The other end of the connection to it, which may be a proxy. There is none on NATS, or with a
    /// [`Transport`](crate::Transport) that has no IP addresses.
    #[must_use]
    pub fn address(&self) -> Option<SocketAddr> {
        self.address
    }

    /// Its verified certificate as DER, if the nodes use TLS.
    #[must_use]
    pub fn certificate(&self) -> Option<&[u8]> {
        self.certificate.as_ref().map(|it| &it.der[..])
    }

    /// The DNS names and then the URIs among the subject alternative names of that certificate.
    #[must_use]
    pub fn names(&self) -> &[String] {
        self.certificate.as_ref().map_or(&[], |it| &it.names)
    }
}

impl fmt::Debug for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Peer")
            .field("address", &self.address)
            .field("names", &self.names())
            .finish_non_exhaustive()
    }
}

impl Peer {
    /// What to say if the user's rule does not let it play `process`.
    pub(crate) fn refusal(&self, process: &str) -> String {
        format!(
            "`authorize` refuses `{process}` to a certificate that names {:?}",
            self.names()
        )
    }
}

/// Who the peer has proved to be.
pub(crate) struct Identity {
    pub(crate) peer: Peer,
    pub(crate) may_play: MayPlay,
    /// Whether that is the user's rule.
    pub(crate) has_a_rule: bool,
    /// The edition of this node's own certificates that was used; see `Tls::edition`.
    pub(crate) edition: u64,
}

/// Whether the peer may play a process of this name.
pub(crate) type MayPlay = Box<dyn Fn(&str) -> bool + Send + Sync>;

impl Identity {
    /// Without TLS, anyone may play anything.
    pub(crate) fn unproved(address: Option<SocketAddr>) -> Self {
        let certificate = None;
        Self {
            peer: Peer {
                address,
                certificate,
            },
            may_play: Box::new(|_| true),
            has_a_rule: false,
            edition: 0,
        }
    }
}
