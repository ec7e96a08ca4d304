//! What the statement around a block does with its channels: signals, and their end.

use std::sync::Arc;
use std::task::{Context, Poll};

use super::packet::{Load, Packet, Path, Signal};
use super::trunk::Trunk;
use crate::error::{Delivery, Failure};
use crate::protocol::Name;

/// The channels of a block, in the order of its peers' numbers. They end when this is dropped, which must be
/// after the last use of the block's carrier.
pub(crate) struct BlockChannels(pub(super) Vec<(usize, Arc<Trunk>, Path)>);

impl BlockChannels {
    pub(crate) fn peers(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|(peer, ..)| *peer)
    }

    /// It is missing only if the opener has left the pair out.
    fn get(&self, peer: usize) -> Option<(&Trunk, &Path)> {
        let position = self
            .0
            .binary_search_by_key(&peer, |(peer, ..)| *peer)
            .ok()?;
        let (_, trunk, path) = &self.0[position];
        Some((trunk, path))
    }

    /// To one who is gone, it is dropped.
    pub(crate) fn signal(&self, peer: usize, signal: Signal) {
        if let Some((trunk, path)) = self.get(peer)
            && trunk
                .with(|state, _| state.send(path, Load::SIGNAL))
                .is_ok()
        {
            trunk
                .line
                .transmit(Packet::Signal(Arc::clone(path), signal));
        }
    }

    pub(crate) fn poll_signal(
        &self,
        (peer, name): (usize, Name),
        cx: &Context<'_>,
    ) -> Poll<Delivery<Signal>> {
        let (trunk, path) = self.get(peer).ok_or_else(|| Failure::no_channel(name))?;
        trunk.with(|state, _| state.poll_signal(path, cx))
    }

    /// Says that the block was given up, so its peers owe nothing for it.
    pub(crate) fn forgive(&self) {
        for (_, trunk, path) in &self.0 {
            trunk.with(|state, _| state.forgive(path));
        }
    }
}

impl Drop for BlockChannels {
    fn drop(&mut self) {
        for (_, trunk, path) in &self.0 {
            trunk.with(|state, effects| state.end(path, effects));
        }
    }
}
