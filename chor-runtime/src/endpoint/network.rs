//! What a `Ctx` knows of a run on a network.

use std::sync::Arc;

use super::ctx::Ctx;
use super::dispatch::Variant;
use crate::net::run::RunState;
use crate::net::transport::Peer;

impl Ctx {
    pub(crate) fn on_a_node(run: Arc<RunState>, carrier: impl Variant) -> Self {
        let mut ctx = Self::new(run.cast.clone(), run.me, run.id, carrier);
        ctx.0.on_a_node = Some(run);
        ctx
    }

    /// The node that plays `process`, such as `"client"` or `"stores[2]"`.
    ///
    /// The opener is known as soon as `accept` returns, and all that are not fallible as soon as `open` does. Any
    /// other is known once the two have a channel, which may be after the endpoint has started: pass it `&mut ctx`,
    /// and ask afterwards. There is none for a process that this one never talks to, for a name that the run does
    /// not have, or in process.
    #[must_use]
    pub fn peer(&self, process: &str) -> Option<Peer> {
        let run = self.0.on_a_node.as_ref()?;
        run.peer(run.cast.number(process)?)
    }

    /// What the opener gave for `key` with [`Opener::metadata`](crate::Opener::metadata). It is that process's word.
    #[must_use]
    pub fn metadata(&self, key: &str) -> Option<&str> {
        let metadata = &self.0.on_a_node.as_ref()?.terms.as_ref()?.metadata;
        metadata
            .iter()
            .find(|(other, _)| other == key)
            .map(|(_, value)| &**value)
    }
}
