//! Loopback addresses for nodes that must be known before they listen.

use std::net::TcpListener;
use std::sync::Mutex;

/// An address that nobody listens on. It is below the range that the system takes ports from by itself,
/// and this program is given it only once.
pub fn reserve() -> String {
    static TAKEN: Mutex<Vec<u16>> = Mutex::new(Vec::new());
    let mut taken = TAKEN.lock().unwrap();
    loop {
        let port = fastrand::u16(20_000..32_000);
        if !taken.contains(&port) && TcpListener::bind(("127.0.0.1", port)).is_ok() {
            taken.push(port);
            return format!("127.0.0.1:{port}");
        }
    }
}
