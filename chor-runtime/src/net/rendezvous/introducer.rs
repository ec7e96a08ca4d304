//! What an opener does once the run has started without its fallible processes.
//!
//! Those join one by one, if at all, and nobody waits for their links. Of such a pair, the first to be introduced
//! that knows the other's address dials it, and its link waits there until the other has accepted.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::plan::Plan;
use super::rules::Rules;
use crate::error::Delivery;
use crate::net::wire::{Field, Invite, Meet, Start, Token, kind, message};

/// One who joins at the last moment still has so long for its links.
const LEAST: Duration = Duration::from_secs(1);

pub(crate) struct Introducer {
    pub(crate) plan: Plan,
    rules: Rules,
    restarts: Token,
    /// For each who has accepted, the declarations that its node can reach.
    accepted: BTreeMap<usize, Vec<usize>>,
    /// The node of each process, where that is known, or why it will not join.
    nodes: BTreeMap<usize, Result<u64, String>>,
    introduced: BTreeSet<usize>,
    /// Who was told to dial whom.
    dials: BTreeSet<[usize; 2]>,
}

impl Introducer {
    pub(super) fn new(plan: Plan, rules: Rules, restarts: Token) -> Self {
        let (accepted, nodes, introduced, dials) = Default::default();
        Self {
            plan,
            rules,
            restarts,
            accepted,
            nodes,
            introduced,
            dials,
        }
    }

    pub(crate) fn place(&mut self, process: usize, node: Result<u64, String>) {
        self.nodes.insert(process, node);
    }

    pub(crate) fn accept(&mut self, process: usize, reached: Vec<usize>) {
        self.accepted.insert(process, reached);
    }

    pub(crate) fn invite(&self, process: usize) -> Delivery<Invite> {
        self.plan.invite(&[process], self.restarts)
    }

    /// What to tell `process`, which has accepted, with so much time `left`.
    pub(crate) fn introduce(&mut self, process: usize, left: Duration) -> Vec<Vec<u8>> {
        let patience = left.max(LEAST).as_millis().try_into().unwrap_or(u64::MAX);
        let mut messages = Vec::new();
        if self.plan.cast.is_fallible(process) {
            let mut start = message(
                kind::START,
                &Start {
                    dials: Vec::new(),
                    patience,
                },
            );
            if self.rules.names_nodes {
                Vec::<u64>::new().put(&mut start);
            }
            messages.push(start);
        }
        let mut meet = Meet {
            dials: Vec::new(),
            absent: Vec::new(),
            patience,
        };
        let peers: Vec<_> = self.plan.loose_peers(process).collect();
        for &peer in peers
            .iter()
            .filter(|&&peer| !self.dials.contains(&[peer, process]))
            .collect::<Vec<_>>()
        {
            let reaches = self.accepted[&process].contains(&self.plan.cast.declaration_of(peer));
            match self.nodes.get(&peer).cloned().unwrap_or(Ok(0)) {
                Err(cause) => meet.absent.push((peer, cause)),
                Ok(node) if reaches => {
                    self.dials.insert([process, peer]);
                    meet.dials.push((peer, node));
                }
                Ok(_) if self.introduced.contains(&peer) => {
                    meet.absent
                        .push((peer, "neither node has the other's address".to_owned()));
                }
                Ok(_) => {}
            }
        }
        self.introduced.insert(process);
        messages.extend((!peers.is_empty()).then(|| message(kind::MEET, &meet)));
        messages
    }
}
