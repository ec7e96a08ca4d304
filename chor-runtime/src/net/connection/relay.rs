//! A server between the two ends of a stream.

use futures_util::future::BoxFuture;

/// Unless it fails, it delivers what it has, even after the writer's program has exited.
pub(crate) trait Relay: Send + Sync {
    /// Returns when it has all that was written before this call, and none of that is known to need sending again.
    /// That is no proof of arrival, so it may stand in for the peer only where a loss makes the peer fail.
    fn round_trip(&self) -> BoxFuture<'_, ()>;

    /// Says how this node has lost the relay, if it has since the peer was last heard.
    fn outage(&self) -> Option<String>;

    /// Returns, with a cause, when the relay next misses a peer that this node has dialled. The stream goes on for a
    /// while, in case the peer comes back.
    fn absence(&self) -> BoxFuture<'_, &'static str>;
}
