//! The machines that the user has named, and what has befallen them.

use std::collections::{BTreeMap, BTreeSet};

/// A machine goes by the first process that was placed on it.
#[derive(Default)]
pub(super) struct Machines {
    numbers: BTreeMap<String, usize>,
    names: BTreeMap<usize, String>,
    pub(super) down: BTreeSet<usize>,
    partitions: BTreeSet<[usize; 2]>,
}

impl Machines {
    /// The one with this `name`, which is new if `process` is the first on it.
    pub(super) fn get(&mut self, name: &str, process: usize) -> usize {
        let machine = *self.numbers.entry(name.to_owned()).or_insert(process);
        self.names.entry(machine).or_insert_with(|| name.to_owned());
        machine
    }

    pub(super) fn name(&self, machine: usize) -> Option<&str> {
        self.names.get(&machine).map(String::as_str)
    }

    pub(super) fn part(&mut self, a: usize, b: usize) {
        self.partitions.extend([[a, b], [b, a]]);
    }

    pub(super) fn are_parted(&self, a: usize, b: usize) -> bool {
        self.partitions.contains(&[a, b])
    }
}
