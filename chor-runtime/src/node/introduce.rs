//! Does the I/O for an opener's [`Introducer`].

use std::future::ready;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::state::NodeState;
use super::trunks::{check_version, in_time, serve};
use crate::error::Delivery;
use crate::net::connection::{Channel, Channels};
use crate::net::mesh::Pumps;
use crate::net::rendezvous::{Introducer, expect};
use crate::net::session::Stop;
use crate::net::wire::{Frame, Invite, kind};
use crate::protocol::Cast;
use crate::util::lock;

/// Between two invitations to a node that is going.
const PAUSE: Duration = Duration::from_millis(50);

struct Introductions {
    node: Arc<NodeState>,
    cast: Cast,
    me: usize,
    deadline: Instant,
    introducer: Mutex<Introducer>,
}

/// Starts the `pumps` of an opener: on the `channels` to those who have accepted, and for the fallible processes
/// as they join.
pub(super) async fn introduce(
    node: Arc<NodeState>,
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
        deadline,
        introducer: Mutex::new(introducer),
    });
    let (node, mut placed) = (&this.node, Vec::new());
    // Who links to a fallible process must be told where that is.
    if has_links {
        let mut note = |process, place: Delivery<u64>| {
            lock(&this.introducer).place(
                process,
                place.clone().map_err(|failure| failure.cause.to_string()),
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
            serve(node, pump, Arc::clone(&this).invite(process, place));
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
            .for_each(|message| drop(channel.send_soon(message)));
    }

    /// It runs no code before it is introduced, so it may be invited again.
    async fn invite(
        self: Arc<Self>,
        process: usize,
        place: Delivery<u64>,
    ) -> Delivery<Arc<Channel>> {
        let (name, place) = (self.cast.name(process), Some(place?));
        loop {
            let connection = self
                .node
                .discovery
                .dial(&self.cast, [self.me, process], place, self.deadline)
                .await?;
            check_version(&connection, name)?;
            let invite = lock(&self.introducer).invite(process)?;
            let channel = connection
                .open(1, |channel| Frame::Invite(Invite { channel, ..invite }))
                .remove(0);
            let answer =
                in_time(name, self.deadline, async { Ok(channel.receive().await) }).await?;
            let is_later = answer
                .as_ref()
                .is_ok_and(|answer| answer.first() == Some(&kind::LATER));
            if !is_later && !matches!(answer, Err(Stop::Lost(_))) {
                lock(&self.introducer).accept(process, expect(answer, kind::ACCEPTED, name)?);
                self.introduce(process, &channel);
                return Ok(Arc::new(channel));
            }
            in_time(name, self.deadline, async {
                sleep(PAUSE).await;
                Ok(())
            })
            .await?;
        }
    }
}
