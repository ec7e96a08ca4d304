//! The node's task for one connection. Whatever the user's runtime is busy with, it sees to it that
//! messages leave, heartbeats are sent and answered, and the connection ends in good order.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, ready};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::Connection;
use crate::net::session::{Ending, SHUT_DOWN, Spares};
use crate::net::transport::{LINGER, linger};
use crate::telemetry::metrics::Share;
use crate::util::lock;

/// tokio rounds this up to its next millisecond.
pub(super) const TICK: Duration = Duration::from_micros(1);

/// How many times the silence timeout its dialler keeps a connection that has no channel.
const IDLE: u32 = 6;

impl Connection {
    /// `patience` is how long the peer may be silent.
    pub(super) async fn run(
        self: Arc<Self>,
        patience: Duration,
        open_timeout: Duration,
        mut stopped: watch::Receiver<bool>,
    ) {
        let mut share = Share::new("chor_connections");
        share.set(1);
        let is_dialler = self.session().is_dialler;
        let drive = async {
            loop {
                poll_fn(|cx| self.poll_drive(None, cx)).await;
                self.watch_lease().await;
                if !self.is_live() {
                    return;
                }
            }
        };
        // Under heavy traffic `drive` spends the task's whole budget, and there is no silence to look for.
        tokio::select! {
            biased;
            () = self.tick() => {}
            () = self.send_heartbeats() => {}
            _ = stopped.wait_for(|stopped| *stopped) => self.end("the node has shut down", SHUT_DOWN),
            () = self.relay_receipts(patience) => {}
            () = self.give_up_if_absent() => {}
            () = self.expire_invitations(open_timeout), if is_dialler => {}
            () = drive => {}
            () = self.disuse(patience), if is_dialler => self.end("it was idle", "it was idle"),
            () = self.silence(patience) => {
                let cause = self.outage().unwrap_or_else(|| format!("it was silent for {patience:?}"));
                self.end(&cause, &cause.replace("this node", "its node"));
            }
        }
        self.take_back();
        let loss = self.session().loss().cloned();
        tracing::debug!(target: "chor", cause = loss.as_ref().map(|loss| &*loss.cause), "connection ended");
        let says_goodbye = loss.is_some_and(|loss| loss.ending == Ending::Here);
        if says_goodbye {
            let _ = timeout(LINGER, self.write_the_rest()).await;
        }
        let stream = lock(&self.io).stream.take();
        if let Some(stream) = stream.filter(|_| says_goodbye) {
            linger(stream).await;
        }
    }

    /// Writes what was left for later. It stops when there is none, so an idle node sleeps.
    async fn tick(&self) {
        loop {
            self.alarm.notified().await;
            loop {
                sleep(TICK).await;
                let is_behind = self.recall_if_behind();
                let mut session = self.session();
                // A sender that keeps up its pace is about to come back, and need not wake us.
                let has_frames = session.collect_all() || session.has_frames();
                session.is_ticking = has_frames || is_behind;
                drop(session);
                if has_frames {
                    self.push_now();
                } else if !is_behind {
                    break;
                }
            }
        }
    }

    /// The peer hears from us at least four times in the silence that it allows.
    async fn send_heartbeats(&self) {
        let period = Duration::from_millis((self.peer.patience / 8).clamp(5, 1_800_000));
        loop {
            sleep(period).await;
            self.session().spares = Spares::default();
            let mut io = lock(&self.io);
            if !io.has_written {
                io.shrink();
                self.session().ping();
                io.push(&self.session);
            }
            io.has_written = false;
        }
    }

    /// Ends once it has had no channel for long, or for one `period` if no new runs are to have it.
    async fn disuse(&self, period: Duration) {
        let (mut before, mut periods) = (Some(0), 0);
        while periods < if self.is_current() { IDLE } else { 1 } {
            sleep(period.max(TICK)).await;
            let now = self.session().idle_after();
            periods = if now.is_some() && now == before {
                periods + 1
            } else {
                0
            };
            before = now;
        }
    }

    /// Ends once nothing has been read for so long.
    async fn silence(&self, patience: Duration) {
        // An outage of the relay may have begun as much as a heartbeat after the last read.
        let allowed = || patience + self.outage().map_or(Duration::ZERO, |_| patience / 4);
        let left = || allowed().checked_sub(lock(&self.io).last_read.elapsed());
        while let Some(left) = left() {
            sleep(left).await;
        }
    }

    async fn write_the_rest(&self) {
        poll_fn(|cx| {
            let mut io = lock(&self.io);
            // Nobody else may take over the wakeup.
            io.is_moving = true;
            while ready!(io.poll_write(&self.session, cx)) {}
            Poll::Ready(())
        })
        .await;
    }
}
