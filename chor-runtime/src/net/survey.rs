//! What follows from a protocol together with all that it calls: its fingerprint, and who talks.

use std::collections::BTreeSet;
use std::ptr;

use crate::cast::Cast;
use crate::error::{Error, ErrorKind};
use crate::protocol::Protocol;

/// A hash of the shapes of `protocol` and its callees. It guards against mistakes, not attackers,
/// so 128 bits of FNV-1a do.
#[must_use]
pub fn fingerprint(protocol: &'static Protocol) -> u128 {
    let mut hash: u128 = 0x6C62_272E_07BB_0142_62B8_2175_6295_C58D;
    let mut feed = |text: &str| {
        for byte in text.bytes().chain([b'\n']) {
            hash = (hash ^ u128::from(byte)).wrapping_mul((1 << 88) + 0x13B);
        }
    };
    let reached = reached(protocol);
    for Protocol(description) in &reached {
        feed(description.shape);
        for (callee, _) in description.calls {
            let number = reached
                .iter()
                .take_while(|other| !ptr::eq(**other, callee()))
                .count();
            feed(&number.to_string());
        }
    }
    hash
}

/// `protocol`, and then its callees as they are first met.
pub(super) fn reached(protocol: &'static Protocol) -> Vec<&'static Protocol> {
    let mut reached = vec![protocol];
    let mut done = 0;
    while let Some(Protocol(description)) = reached.get(done).copied() {
        for (callee, _) in description.calls {
            if !reached.iter().any(|other| ptr::eq(*other, callee())) {
                reached.push(callee());
            }
        }
        done += 1;
    }
    reached
}

/// The pairs of processes that may exchange a message, each with the lower number first.
pub(super) fn pairs(cast: &Cast) -> BTreeSet<[usize; 2]> {
    let mut pairs = BTreeSet::new();
    // Each protocol that can run, with the declaration of the top one that plays each of its own.
    // A member that stands in for a process counts as its whole family.
    let mut reached = vec![(cast.protocol, (0..cast.roles().len()).collect::<Vec<_>>())];
    let mut done = 0;
    while let Some((Protocol(description), players)) = reached.get(done).cloned() {
        let roles: Vec<_> = players.iter().map(|&player| cast.roles()[player]).collect();
        let sizes: Vec<_> = roles.iter().map(|role| role.family().len()).collect();
        for &(from, to, filter) in description.edges {
            for (i, j) in roles[from]
                .indices()
                .flat_map(|i| roles[to].indices().map(move |j| (i, j)))
            {
                let (a, b) = (roles[from].at(i), roles[to].at(j));
                if a != b && filter.is_none_or(|filter| filter(i, j, &sizes)) {
                    pairs.insert([a.min(b), a.max(b)]);
                }
            }
        }
        for (callee, parts) in description.calls {
            let next = (callee(), parts.iter().map(|&part| players[part]).collect());
            if !reached
                .iter()
                .any(|(other, players)| ptr::eq(*other, next.0) && *players == next.1)
            {
                reached.push(next);
            }
        }
        done += 1;
    }
    pairs
}

impl Protocol {
    /// The position of the process or family with this name.
    pub(super) fn declaration(&self, name: &str) -> Result<usize, Error> {
        self.processes()
            .position(|declared| declared == name)
            .ok_or_else(|| {
                let all: Vec<_> = self.processes().collect();
                Error::at(
                    name,
                    ErrorKind::Setup,
                    format!("`{}` has no process `{name}`; it has {all:?}", self.name()),
                )
            })
    }
}
