//! The two ends of a network protocol, as two programs would run them.

use std::sync::Barrier;

use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;

/// Any free port of the loopback interface.
pub const LOOPBACK: &str = "127.0.0.1:0";

/// A current-thread runtime for each end.
pub struct Sides {
    pub client: Runtime,
    pub server: Runtime,
}

impl Default for Sides {
    fn default() -> Self {
        let runtime = || Builder::new_current_thread().enable_all().build().unwrap();
        Self {
            client: runtime(),
            server: runtime(),
        }
    }
}

impl Sides {
    /// Runs each end on a thread of its own. The server's tasks go on until the client is done.
    pub fn run<T>(
        &self,
        client: impl Future<Output = T>,
        server: impl Future<Output = ()> + Send,
    ) -> T {
        let (started, (done, when_done)) = (Barrier::new(2), oneshot::channel::<()>());
        std::thread::scope(|scope| {
            scope.spawn(|| {
                started.wait();
                self.server.block_on(async {
                    server.await;
                    let _ = when_done.await;
                });
            });
            // Dropped also by a panic, which would otherwise wait for the server for ever.
            let _done = done;
            started.wait();
            self.client.block_on(client)
        })
    }
}
