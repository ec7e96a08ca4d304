//! The settings of a node that has addresses.

use std::collections::HashMap;
use std::sync::Arc;

use crate::net::transport::{AnyTransport, Tcp};

pub(crate) struct Config {
    pub(crate) transport: Arc<dyn AnyTransport>,
    pub(crate) listen: Option<String>,
    pub(crate) allow_plaintext: bool,
    /// For each process its address, and for each family those of its members.
    pub(crate) peers: HashMap<String, Vec<String>>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            transport: Arc::new(Tcp),
            listen: None,
            allow_plaintext: false,
            peers: HashMap::new(),
        }
    }
}
