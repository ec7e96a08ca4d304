//! The side of a node that peers talk to.

use std::sync::Arc;

use super::absentees::Absentees;
use super::accept_queue::AcceptQueue;
use super::links::ExpectedLinks;
use crate::net::admission::Admission;
use crate::net::config::Config;
use crate::net::connection::{Connection, Handler};
use crate::net::lifecycle::Lifecycle;
use crate::net::run::Runs;
use crate::net::session::Request;

pub(super) struct Server {
    pub(super) queue: AcceptQueue,
    pub(super) links: ExpectedLinks,
    pub(super) lifecycle: Lifecycle,
    pub(super) runs: Runs,
    pub(super) absentees: Absentees,
}

impl Server {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            queue: AcceptQueue::new(config, Admission::new(config.max_active_runs)),
            runs: Runs::default(),
            links: ExpectedLinks::new(config.max_pending_runs),
            absentees: Absentees::new(config.max_pending_runs),
            lifecycle: Lifecycle::default(),
        }
    }
}

impl Handler for Server {
    fn request(&self, connection: &Arc<Connection>, request: Request) {
        match request {
            Request::Invite(invite) => self.queue.invite(connection, invite),
            Request::Link(link) => self
                .links
                .link(connection.channel(link.channel), link, false),
            Request::EarlyLink(link) => {
                self.links
                    .link(connection.channel(link.channel), link, true);
            }
        }
    }

    fn close(&self) {
        // Those who wait are answered first, as the node may say goodbye as soon as it is closed.
        self.queue.close();
        self.lifecycle.close();
    }

    fn is_closed(&self) -> bool {
        self.queue.is_closed()
    }
}
