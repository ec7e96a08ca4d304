//! Tells interruptible processes that their run has failed. Each hears of it in a step of its own.

use std::sync::Arc;
use std::task::{Context, Poll};

use super::state::State;
use super::steps::Strand;
use crate::carrier::watch::Watch;
use crate::error::Failure;

impl Watch for Strand {
    fn poll_failure(&self, _: usize, run: u64, cx: &Context<'_>) -> Poll<Arc<Failure>> {
        self.with(|state, me| {
            state.processes[me].watcher = Some(cx.waker().clone());
            let network = state.network(me);
            let is_vital = |&peer: &usize| peer != me && network.cast.is_vital(network.own(peer));
            for peer in network
                .processes
                .clone()
                .filter(is_vital)
                .collect::<Vec<_>>()
            {
                state.note_probe(me, peer);
                if state.processes[peer].finished < run
                    && let Err(failure) = state.links.check(me, peer)
                {
                    return Poll::Ready(failure);
                }
            }
            Poll::Pending
        })
    }
}

impl State {
    /// Called when `process` is lost, to all or to some.
    pub(super) fn alert_watchers(&mut self, process: usize) {
        let network = self.network(process);
        if network.cast.is_vital(network.own(process)) {
            for other in network.processes.clone().filter(|&other| other != process) {
                let watcher = self.processes[other].watcher.take();
                self.due.extend(watcher);
            }
        }
    }
}
