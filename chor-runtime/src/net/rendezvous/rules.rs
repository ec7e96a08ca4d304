//! What in the start of a run depends on how peers are found.

use std::time::Duration;

#[derive(Clone, Copy)]
pub(crate) struct Rules {
    /// Whether nodes go only by their ids, so that a Start must name them, and none has a successor.
    pub(crate) names_nodes: bool,
    /// How long a replacement that is invited out of order has to accept, before the opener starts anew. A
    /// wait that ends cannot deadlock, and it may spare those who have accepted a cancelled run.
    pub(crate) grace: Duration,
    /// How often a link is tried if its connection turns out to have ended.
    pub(crate) link_tries: u8,
}
