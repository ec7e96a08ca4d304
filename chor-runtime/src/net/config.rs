//! A node's limits and timeouts, with their defaults. [`NodeBuilder`](crate::NodeBuilder) describes each.

use std::time::Duration;

#[cfg(feature = "tls")]
use super::transport::Tls;
use crate::encoding::Limits;

pub(crate) struct Config {
    #[cfg(feature = "tls")]
    pub(crate) tls: Option<Tls>,
    pub(crate) open_timeout: Duration,
    pub(crate) handshake_timeout: Duration,
    pub(crate) silence_timeout: Duration,
    /// For each value.
    pub(crate) limits: Limits,
    pub(crate) max_pending_runs: usize,
    pub(crate) max_connections: usize,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            #[cfg(feature = "tls")]
            tls: None,
            open_timeout: Duration::from_secs(30),
            handshake_timeout: Duration::from_secs(10),
            silence_timeout: Duration::from_secs(10),
            limits: Limits::DEFAULT,
            max_pending_runs: 16_384,
            max_connections: 4096,
        }
    }
}

impl Config {
    #[cfg_attr(not(feature = "tls"), expect(clippy::unused_self, reason = "for TLS"))]
    pub(crate) fn has_tls(&self) -> bool {
        #[cfg(feature = "tls")]
        return self.tls.is_some();
        #[cfg(not(feature = "tls"))]
        false
    }
}
