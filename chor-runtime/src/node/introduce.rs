//! Does the I/O for an opener's [`Introducer`].

use std::future::ready;
use std::sync::{Arc, Mutex};

use tokio::time::Instant;

use super::state::NodeState;
use super::trunks::{ask, serve};
use crate::error::{Delivery, Failure};
use crate::net::connection::{Channel, Channels};
use crate::net::mesh::Pumps;
use crate::net::rendezvous::Introducer;
use crate::net::run::RunState;
use crate::net::wire::{Frame, Invite};
use crate::protocol::Cast;
use crate::util::lock;

struct Introductions {
    node: Arc<NodeState>,
    cast: Cast,
    me: usize,
    run: Arc<RunState>,
    deadline: Instant,
    introducer: Mutex<Introducer>,
}

/// Starts the `pumps` of an opener: on the `channels` to those who have accepted, and for the fallible processes
/// as they join.
pub(super) async fn introduce(
    node: Arc<NodeState>,
    run: Arc<RunState>,
    introducer: Introducer,
    channels: Channels,
    mut pumps: Pumps,
    deadline: Instant,
) {
    let (cast, me, has_links) = (
        introducer.plan.cast.clone(),
        introducer.plan.me,
        introducer.plan.has_loose_pairs(),
    );
    let this = Arc::new(Introductions {
        node,
        cast,
        me,
        run,
        deadline,
        introducer: Mutex::new(introducer),
    });
    let (node, mut placed) = (&this.node, Vec::new());
    // Who links to a fallible process must be told where that is.
    if has_links {
        let mut note = |process, place: Delivery<u64>| {
            lock(&this.introducer).place(
                process,
                place.clone().map_err(|failure| {
                    let is_private = node.connector.config.has_private_errors;
                    if is_private {
                        failure.redacted()
                    } else {
                        failure
                    }
                    .cause
                    .to_string()
                }),
            );
            placed.push((process, place));
        };
        node.discovery.place(&this.cast, me, &mut note).await;
    }
    for (process, channel) in channels {
        this.introduce(process, &channel);
        pumps
            .remove(&process)
            .into_iter()
            .for_each(|pump| serve(node, pump, ready(Ok(Arc::clone(&channel)))));
    }
    let mut invite = |process, place| {
        if let Some(pump) = pumps.remove(&process) {
            let joined = Arc::clone(&this).invite(process, place, pump.cut_off());
            serve(node, pump, joined);
        }
    };
    if has_links {
        placed
            .into_iter()
            .for_each(|(process, place)| invite(process, place));
    } else {
        node.discovery.place(&this.cast, me, &mut invite).await;
    }
}

impl Introductions {
    fn introduce(&self, process: usize, channel: &Channel) {
        let left = self.deadline.saturating_duration_since(Instant::now());
        let messages = lock(&self.introducer).introduce(process, left);
        // The pump finds out if the channel has ended.
        messages
            .into_iter()
            .for_each(|message| drop(channel.send_soon(&message)));
    }

    /// It runs no code before it is introduced, so it may be invited again.
    async fn invite(
        self: Arc<Self>,
        process: usize,
        place: Delivery<u64>,
        cut_off: impl Future<Output = Arc<Failure>>,
    ) -> Delivery<Arc<Channel>> {
        let (place, invite) = (place?, lock(&self.introducer).invite(process)?);
        let request = |channel| {
            Frame::Invite(Invite {
                channel,
                terms: self.run.terms_now(),
                ..invite.clone()
            })
        };
        let (channel, reached) = ask(
            &self.node,
            &self.cast,
            [self.me, process],
            (place, self.deadline),
            request,
            cut_off,
        )
        .await?;
        lock(&self.introducer).accept(process, reached);
        self.introduce(process, &channel);
        Ok(channel)
    }
}
