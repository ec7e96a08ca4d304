//! Stands between one client and a server, and mistreats what the client publishes.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinHandle;

/// Takes a payload, and says how many copies of it the server gets.
type Rule = Box<dyn FnMut(&[u8]) -> usize + Send>;

/// Dropping it cuts the client off for good, as if its program were killed.
pub struct Proxy {
    pub url: String,
    shared: Arc<Shared>,
    is_open: watch::Sender<bool>,
    task: JoinHandle<()>,
}

struct Shared {
    rule: Mutex<Rule>,
    subscription: OnceLock<String>,
    hides_flags: AtomicBool,
}

impl Proxy {
    pub async fn to(server: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = listener.local_addr().unwrap().to_string();
        let shared = Arc::new(Shared {
            rule: Mutex::new(Box::new(|_| 1)),
            subscription: OnceLock::new(),
            hides_flags: AtomicBool::new(false),
        });
        let (theirs, (is_open, mut gate)) = (Arc::clone(&shared), watch::channel(true));
        let task = tokio::spawn(async move {
            loop {
                let (client, _) = listener.accept().await.unwrap();
                let server = TcpStream::connect(&server).await.unwrap();
                let [(from_client, mut to_client), (mut from_server, to_server)] = [client, server]
                    .map(|stream| {
                        stream.set_nodelay(true).unwrap();
                        stream.into_split()
                    });
                tokio::select! {
                    biased;
                    _ = gate.wait_for(|is_open| !is_open) => {}
                    _ = tokio::io::copy(&mut from_server, &mut to_client) => {}
                    _ = forward(from_client, to_server, &theirs) => {}
                }
            }
        });
        Self {
            url,
            shared,
            is_open,
            task,
        }
    }

    /// The first subject that the client subscribed to.
    pub fn subscription(&self) -> &str {
        self.shared.subscription.get().unwrap()
    }

    pub fn copies(&self, rule: impl FnMut(&[u8]) -> usize + Send + 'static) {
        *self.shared.rule.lock().unwrap() = Box::new(rule);
    }

    /// While it is not open, the client has no connection.
    pub fn set_open(&self, is_open: bool) {
        self.is_open.send_replace(is_open);
    }

    /// Takes the flags off each Open, so that both ends take the other for a release that does not resend.
    pub fn hide_flags(&self) {
        self.shared.hides_flags.store(true, Relaxed);
    }
}

async fn forward(
    client: OwnedReadHalf,
    mut server: OwnedWriteHalf,
    shared: &Shared,
) -> io::Result<()> {
    let (mut client, mut line) = (BufReader::new(client), String::new());
    while client.read_line(&mut line).await? > 0 {
        let (mut body, mut copies) = (Vec::new(), 1);
        if line.starts_with("PUB ") {
            let length: usize = line.split_whitespace().last().unwrap().parse().unwrap();
            body.resize(length + 2, 0);
            client.read_exact(&mut body).await?;
            copies = shared.rule.lock().unwrap()(&body[..length]);
            if body[0] == 2 && shared.hides_flags.load(Relaxed) {
                body[length - 1] = 0;
            }
        } else if let Some(rest) = line.strip_prefix("SUB ") {
            shared
                .subscription
                .get_or_init(|| rest.split(' ').next().unwrap().to_owned());
        }
        server
            .write_all(&[line.as_bytes(), &body].concat().repeat(copies))
            .await?;
        line.clear();
    }
    Ok(())
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.task.abort();
    }
}
