//! The settings of a node on NATS.

use std::collections::HashMap;

use super::connect::Connect;

#[derive(Default)]
pub(crate) struct Config {
    pub(crate) connect: Option<Connect>,
    pub(crate) prefix: Option<String>,
    /// The size of each family in the runs that this node opens.
    pub(crate) sizes: HashMap<String, usize>,
}

impl Config {
    /// Whether the node is to use NATS. If not, it refuses settings that would silently do nothing.
    pub(crate) fn is_chosen(&self) -> Result<bool, String> {
        match self.connect {
            Some(_) => Ok(true),
            None if self.prefix.is_some() => Err("`nats_prefix` needs `nats`".to_owned()),
            None if !self.sizes.is_empty() => Err("`family_size` needs `nats`".to_owned()),
            None => Ok(false),
        }
    }
}
