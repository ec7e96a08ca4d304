//! The contenders over loopback.
//!
//! Each side has a thread, and but for bare sockets a current-thread runtime on it. The workers of a
//! scatter-gather share the server's, each with a connection of its own. Every sample connects anew,
//! off the clock.

pub mod bare;
mod codec;
pub mod framed;
pub mod grpc;
pub mod nodes;
pub mod ours;
pub mod rpc;

use std::net::{TcpListener, TcpStream};

use chor_benches::sides::{LOOPBACK, Sides};

/// The client's and the server's end of a new connection, with `TCP_NODELAY`.
fn connect_blocking() -> [TcpStream; 2] {
    let listener = TcpListener::bind(LOOPBACK).unwrap();
    let client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let ends = [client, listener.accept().unwrap().0];
    for end in &ends {
        end.set_nodelay(true).unwrap();
    }
    ends
}

/// The same, with each end on the runtime of its side.
fn connect(sides: &Sides) -> [tokio::net::TcpStream; 2] {
    let [client, server] = connect_blocking();
    [(client, &sides.client), (server, &sides.server)].map(|(end, runtime)| {
        let _entered = runtime.enter();
        end.set_nonblocking(true).unwrap();
        tokio::net::TcpStream::from_std(end).unwrap()
    })
}
