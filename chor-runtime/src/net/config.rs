//! A node's limits and timeouts, with their defaults. [`NodeBuilder`](crate::NodeBuilder) describes each.

use std::sync::Arc;
use std::time::Duration;

#[cfg(feature = "tls")]
use super::transport::Tls;
use crate::encoding::Limits;
use crate::telemetry::Warnings;

/// Keeps `Duration::MAX` from overflowing a deadline.
pub(crate) const FOREVER: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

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
    pub(crate) max_active_runs: usize,
    pub(crate) max_buffered_bytes: Option<usize>,
    pub(crate) has_private_errors: bool,
    /// Where all parts of the node log.
    pub(crate) warnings: Arc<Warnings>,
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
            max_active_runs: usize::MAX,
            max_buffered_bytes: None,
            has_private_errors: false,
            warnings: Arc::default(),
        }
    }
}

impl Config {
    /// How often the certificates have been replaced.
    #[cfg_attr(not(feature = "tls"), expect(clippy::unused_self, reason = "for TLS"))]
    pub(crate) fn edition(&self) -> u64 {
        #[cfg(feature = "tls")]
        return self.tls.as_ref().map_or(0, Tls::edition);
        #[cfg(not(feature = "tls"))]
        0
    }

    #[cfg_attr(not(feature = "tls"), expect(clippy::unused_self, reason = "for TLS"))]
    pub(crate) fn has_tls(&self) -> bool {
        #[cfg(feature = "tls")]
        return self.tls.is_some();
        #[cfg(not(feature = "tls"))]
        false
    }
}
