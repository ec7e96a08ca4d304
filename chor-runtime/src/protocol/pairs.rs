//! Who talks to whom in a run, callees included.

use std::collections::BTreeSet;

use super::cast::Cast;
use super::instance::Instance;

/// The pairs of processes that may exchange a message, each with the lower number first.
pub(crate) fn pairs(cast: &Cast) -> BTreeSet<[usize; 2]> {
    let mut pairs = BTreeSet::new();
    // Each protocol that can run, with the declaration of the top one that plays each of its own.
    // A member that stands in for a process counts as its whole family.
    let mut reached = vec![(
        Instance::of(cast.protocol),
        (0..cast.roles().len()).collect::<Vec<_>>(),
    )];
    let mut done = 0;
    while let Some((instance, players)) = reached.get(done).cloned() {
        let roles: Vec<_> = players.iter().map(|&player| cast.roles()[player]).collect();
        let sizes: Vec<_> = roles.iter().map(|role| role.family().len()).collect();
        for &(from, to, filter) in instance.description().edges {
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
        for (callee, parts) in instance.callees() {
            let next = (callee, parts.iter().map(|&part| players[part]).collect());
            if !reached.contains(&next) {
                reached.push(next);
            }
        }
        done += 1;
    }
    pairs
}
