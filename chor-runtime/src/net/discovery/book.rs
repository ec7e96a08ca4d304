//! The addresses that a user gives, for a node or for one run.

use std::collections::BTreeMap;
use std::fmt::Display;

#[derive(Clone, Debug, Default)]
pub(crate) struct Book(pub(crate) BTreeMap<String, Entry>);

/// Those of one process or family.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(super) addresses: Vec<String>,
    /// Whether they are of replicas, any of which may play the process. Otherwise each is of a member.
    pub(super) is_a_pool: bool,
}

impl Book {
    pub(crate) fn insert(
        &mut self,
        name: &str,
        addresses: impl IntoIterator<Item = impl Display>,
        is_a_pool: bool,
    ) {
        let addresses = addresses
            .into_iter()
            .map(|address| address.to_string())
            .collect();
        self.0.insert(
            name.to_owned(),
            Entry {
                addresses,
                is_a_pool,
            },
        );
    }
}
