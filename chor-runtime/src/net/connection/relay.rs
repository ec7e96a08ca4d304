//! A server between the two ends of a stream.

use futures_util::future::BoxFuture;

/// It delivers what it has, even after the writer's program has exited.
pub(crate) trait Relay: Send + Sync {
    /// Returns when it has all that was written before this call.
    fn round_trip(&self) -> BoxFuture<'_, ()>;
}
