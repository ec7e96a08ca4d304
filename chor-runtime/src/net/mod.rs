//! Runs across machines. Each layer uses only those after it here:
//!
//! - `mesh` carries the trunks of a process that has `try`, `par` or fallible peers.
//! - `carrier` sends and receives on the channels of one process.
//! - `discovery` finds and dials peers, by their addresses or through NATS.
//! - `rendezvous` is the start of a run, with no I/O.
//! - `run` is what a node knows of one run, and ends it from outside.
//! - `connection` puts a session on a stream.
//! - `transport` makes streams: TCP, TLS, or the user's own.
//! - `session` is many channels on one stream, with no I/O.
//! - `wire` is frames as bytes.
//!
//! `config` has a node's limits, `lifecycle` and `admission` count its runs, and `holding` its bytes.
//! [`Node`](crate::Node) puts all of it together.

pub(crate) mod admission;
pub(crate) mod carrier;
pub(crate) mod config;
pub(crate) mod connection;
pub(crate) mod discovery;
pub(crate) mod holding;
pub(crate) mod lifecycle;
pub(crate) mod mesh;
pub(crate) mod random;
pub(crate) mod rendezvous;
pub(crate) mod run;
pub(crate) mod session;
pub(crate) mod transport;
pub(crate) mod wire;
