//! Stands between one client and a server, and mistreats what the client publishes.

use std::io;
use std::sync::{Arc, Mutex, OnceLock};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;

/// Takes a payload, and says how many copies of it the server gets.
type Rule = Arc<Mutex<Box<dyn FnMut(&[u8]) -> usize + Send>>>;

/// Dropping it cuts the client off for good, as if its program were killed.
pub struct Proxy {
    pub url: String,
    rule: Rule,
    subscription: Arc<OnceLock<String>>,
    task: JoinHandle<()>,
}

impl Proxy {
    pub async fn to(server: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = listener.local_addr().unwrap().to_string();
        let rule: Rule = Arc::new(Mutex::new(Box::new(|_| 1)));
        let subscription = Arc::new(OnceLock::new());
        let (shared, first) = (Arc::clone(&rule), Arc::clone(&subscription));
        let task = tokio::spawn(async move {
            let (client, _) = listener.accept().await.unwrap();
            let server = TcpStream::connect(server).await.unwrap();
            let [(from_client, mut to_client), (mut from_server, to_server)] = [client, server]
                .map(|stream| {
                    stream.set_nodelay(true).unwrap();
                    stream.into_split()
                });
            tokio::select! {
                _ = tokio::io::copy(&mut from_server, &mut to_client) => {}
                _ = forward(from_client, to_server, shared, &first) => {}
            }
        });
        Self {
            url,
            rule,
            subscription,
            task,
        }
    }

    /// The first subject that the client subscribed to.
    pub fn subscription(&self) -> &str {
        self.subscription.get().unwrap()
    }

    pub fn copies(&self, rule: impl FnMut(&[u8]) -> usize + Send + 'static) {
        *self.rule.lock().unwrap() = Box::new(rule);
    }
}

async fn forward(
    client: OwnedReadHalf,
    mut server: OwnedWriteHalf,
    rule: Rule,
    subscription: &OnceLock<String>,
) -> io::Result<()> {
    let (mut client, mut line) = (BufReader::new(client), String::new());
    while client.read_line(&mut line).await? > 0 {
        let (mut body, mut copies) = (Vec::new(), 1);
        if line.starts_with("PUB ") {
            let length: usize = line.split_whitespace().last().unwrap().parse().unwrap();
            body.resize(length + 2, 0);
            client.read_exact(&mut body).await?;
            copies = rule.lock().unwrap()(&body[..length]);
        } else if let Some(rest) = line.strip_prefix("SUB ") {
            subscription.get_or_init(|| rest.split(' ').next().unwrap().to_owned());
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
