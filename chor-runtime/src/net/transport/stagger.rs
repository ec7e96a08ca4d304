//! Dials the addresses of one host as RFC 8305 has it, so that a silent one does not hide the others.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::net::TcpStream;
use tokio::time::sleep;

/// How long an attempt has before the next starts beside it.
pub(super) const HEAD_START: Duration = Duration::from_millis(250);

/// The first connection to any of `addresses`. If all fail, the error is that of the last in the list,
/// so that whether the node tries again does not depend on a race.
pub(super) async fn connect(
    addresses: &[SocketAddr],
    head_start: Duration,
) -> io::Result<TcpStream> {
    let (mut waiting, mut attempts) = (alternate(addresses).into_iter(), FuturesUnordered::new());
    let mut error = None;
    loop {
        let start = |address| async move { (address, attempt(address).await) };
        attempts.extend(waiting.next().map(start));
        let ended = tokio::select! {
            biased;
            ended = attempts.next() => ended,
            () = sleep(head_start), if waiting.len() > 0 => continue,
        };
        match ended {
            Some((_, Ok(stream))) => return Ok(stream),
            Some((address, Err(its))) if addresses.last() == Some(&address) => error = Some(its),
            Some(_) => {}
            None => break,
        }
    }
    let none = "could not resolve to any address";
    Err(error.unwrap_or_else(|| io::Error::new(io::ErrorKind::InvalidInput, none)))
}

async fn attempt(address: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect(address).await?;
    // Dialling a local port that nobody listens on can connect a socket to itself.
    if stream.local_addr()? == stream.peer_addr()? {
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    Ok(stream)
}

/// IPv6 and IPv4 take turns, since one is often broken as a whole. The resolver's first stays first.
fn alternate(addresses: &[SocketAddr]) -> Vec<SocketAddr> {
    let (first, second): (Vec<_>, Vec<_>) = addresses
        .iter()
        .partition(|address| address.is_ipv6() == addresses[0].is_ipv6());
    (0..addresses.len())
        .flat_map(|turn| [first.get(turn), second.get(turn)])
        .flatten()
        .copied()
        .collect()
}

#[cfg(test)]
mod tests {
    use tokio::net::{TcpListener, TcpSocket};
    use tokio::time::timeout;

    use super::*;

    const NEVER: Duration = Duration::from_secs(3600);

    /// It refuses connections until it listens.
    fn bound() -> (TcpSocket, SocketAddr) {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let address = socket.local_addr().unwrap();
        (socket, address)
    }

    fn listening() -> (TcpListener, SocketAddr) {
        let (socket, address) = bound();
        (socket.listen(8).unwrap(), address)
    }

    /// A listener whose backlog is full does not answer.
    async fn silent() -> (impl Sized, SocketAddr) {
        let (socket, address) = bound();
        let (listener, mut queued) = (socket.listen(1).unwrap(), Vec::new());
        while let Ok(stream) = timeout(HEAD_START, TcpStream::connect(address)).await {
            queued.push(stream.unwrap());
        }
        ((listener, queued), address)
    }

    async fn reach(addresses: &[SocketAddr], head_start: Duration) -> io::Result<SocketAddr> {
        let connected = timeout(Duration::from_secs(60), connect(addresses, head_start));
        connected.await.expect("it hangs")?.peer_addr()
    }

    #[tokio::test]
    async fn silent_addresses_do_not_hide_a_later_one() {
        let ((_a, silent), (_b, closed), (_c, open)) = (silent().await, bound(), listening());
        let reached = reach(&[silent, closed, silent, open], HEAD_START).await;
        assert_eq!(reached.unwrap(), open);
    }

    #[tokio::test]
    async fn a_failure_starts_the_next_at_once_and_a_success_ends_it() {
        let ((_a, closed), (_b, open), (_c, spare)) = (bound(), listening(), listening());
        let reached = reach(&[closed, closed, open, spare], NEVER).await;
        assert_eq!(reached.unwrap(), open);
    }

    #[tokio::test]
    async fn an_attempt_outlasts_the_failure_of_later_ones() {
        let ((_a, silent), (_b, closed)) = (silent().await, bound());
        let addresses = [silent, closed];
        let dial = connect(&addresses, Duration::ZERO);
        assert!(timeout(HEAD_START, dial).await.is_err());
    }

    #[tokio::test]
    async fn only_a_host_with_no_address_is_invalid() {
        let (_a, closed) = bound();
        let refused = reach(&[closed, closed], NEVER).await.unwrap_err();
        assert_eq!(refused.kind(), io::ErrorKind::ConnectionRefused);
        let none = reach(&[], NEVER).await.unwrap_err();
        assert_eq!(none.kind(), io::ErrorKind::InvalidInput);
    }

    #[test]
    fn families_take_turns() {
        let parse =
            |list: &str| -> Vec<_> { list.split(' ').map(|it| it.parse().unwrap()).collect() };
        for (given, tried) in [
            (
                "[::1]:1 [::1]:2 [::1]:3 127.0.0.1:4",
                "[::1]:1 127.0.0.1:4 [::1]:2 [::1]:3",
            ),
            (
                "127.0.0.1:1 127.0.0.1:2 [::1]:3 [::1]:4",
                "127.0.0.1:1 [::1]:3 127.0.0.1:2 [::1]:4",
            ),
        ] {
            assert_eq!(alternate(&parse(given)), parse(tried));
        }
    }
}
