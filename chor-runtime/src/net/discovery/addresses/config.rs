//! The settings of a node that has addresses.

use std::sync::Arc;

use crate::net::discovery::book::Book;
use crate::net::transport::{AnyTransport, Tcp};

pub(crate) struct Config {
    pub(crate) transport: Arc<dyn AnyTransport>,
    pub(crate) listen: Option<String>,
    pub(crate) allow_plaintext: bool,
    pub(crate) peers: Book,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            transport: Arc::new(Tcp),
            listen: None,
            allow_plaintext: false,
            peers: Book::default(),
        }
    }
}
