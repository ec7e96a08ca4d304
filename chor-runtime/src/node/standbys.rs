//! The invitations that stay open at slow replicas, while an opener looks elsewhere.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use crate::net::connection::Channel;
use crate::net::discovery::Pick;
use crate::net::rendezvous::Answer;

pub(super) struct Standby {
    pub(super) process: usize,
    pub(super) pick: Pick,
    pub(super) channel: Arc<Channel>,
}

#[derive(Default)]
pub(super) struct Standbys(pub(super) Vec<Standby>);

impl Standbys {
    /// Takes out the first that has answered, among those of the `wanted` processes. Cancel safe.
    pub(super) async fn answered(&mut self, wanted: impl Fn(usize) -> bool) -> (Standby, Answer) {
        poll_fn(|cx| {
            for (at, standby) in self
                .0
                .iter()
                .enumerate()
                .filter(|(_, it)| wanted(it.process))
            {
                if let Poll::Ready(answer) = standby.channel.poll_message(cx) {
                    return Poll::Ready((self.0.remove(at), answer));
                }
            }
            Poll::Pending
        })
        .await
    }

    /// Takes back those of `process`, and gives their nodes.
    pub(super) fn dismiss(&mut self, process: usize) -> impl Iterator<Item = u64> {
        let dismissed = self
            .0
            .extract_if(.., move |standby| standby.process == process);
        dismissed.map(|standby| standby.pick.location.rank.0)
    }
}
