//! Makes a node's NATS client.

use std::any::Any;
use std::hash::{BuildHasher, RandomState};
use std::panic::AssertUnwindSafe;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use async_nats::{Client, ConnectError, ConnectOptions, ReconnectToServer, Server, ServerAddr};
use futures_util::future::{BoxFuture, FutureExt};

use super::options::{Login, NatsOptions};
use super::tls;
use crate::util::lock;

pub(crate) enum Connect {
    Options(NatsOptions),
    /// The user's. The lock only makes it `Sync`.
    Future(Mutex<BoxFuture<'static, Result<Client, ConnectError>>>),
}

impl Connect {
    /// `patience` is the node's `silence_timeout`.
    pub(super) async fn run(self, patience: Duration) -> Result<Client, String> {
        match self {
            Self::Options(options) => connect(options, patience).await,
            Self::Future(future) => {
                let future = future.into_inner().unwrap_or_else(PoisonError::into_inner);
                let made = AssertUnwindSafe(future).catch_unwind().await;
                made.map_err(|panic| explain(&*panic))?
                    .map_err(|error| error.to_string())
            }
        }
    }
}

/// How long a server may be quiet before it is pinged. A client gives it up after three times that.
pub(super) fn ping_interval(patience: Duration) -> Duration {
    (patience / 6).clamp(Duration::from_millis(250), Duration::from_secs(20))
}

/// Without the user and password that its URL may have.
pub(super) fn address(server: &ServerAddr) -> String {
    match server.host() {
        host if host.contains(':') => format!("[{host}]:{}", server.port()),
        host => format!("{host}:{}", server.port()),
    }
}

async fn connect(options: NatsOptions, patience: Duration) -> Result<Client, String> {
    if options.has_login_in_address() {
        return Err(
            "an address cannot have a login in it; use `user_and_password` or `token`".to_owned(),
        );
    }
    let parse = |server: &String| match server.parse::<ServerAddr>() {
        Ok(parsed) if !parsed.host().is_empty() && !parsed.is_websocket() => Ok(parsed),
        _ => Err(format!(
            "{server:?} is not an address such as `nats://host:4222` or `tls://host:4222`"
        )),
    };
    let servers = options
        .servers
        .iter()
        .map(parse)
        .collect::<Result<Vec<_>, _>>()?;
    let needs_tls = options.authorities.is_some()
        || options.identity.is_some()
        || servers.iter().any(ServerAddr::tls_required);

    // The client's own times would outlast `patience`: minutes to miss a frozen server, and seconds between tries.
    let longest_pause = (patience / 32).clamp(Duration::from_millis(50), Duration::from_secs(2));
    let pause = move |attempt: usize| {
        let failures = u32::try_from(attempt.saturating_sub(1)).unwrap_or(u32::MAX);
        longest_pause.min(Duration::from_millis(10) * failures)
    };
    let rota = Rota::default();
    let mut client = ConnectOptions::new()
        .tls_client_config(tls::configure(&options)?)
        .ping_interval(ping_interval(patience))
        .connection_timeout((patience / 4).clamp(Duration::from_secs(1), Duration::from_secs(5)))
        .reconnect_delay_callback(pause)
        .reconnect_to_server_callback(move |pool, _| std::future::ready(rota.next(&pool)));
    if !needs_tls {
        client = client.tls_optional();
    }
    client = match options.login {
        Some(Login::Password(user, password)) => client.user_and_password(user, password),
        Some(Login::Token(token)) => client.token(token),
        None => client,
    };
    let names = servers.iter().map(address).collect::<Vec<_>>().join(", ");
    let connected = client.connect(servers).await;
    connected.map_err(|error| format!("{error} (tried {names})"))
}

/// Takes the servers in turn, so that the one just lost comes last. The client might try it first, and wait if it is frozen.
#[derive(Default)]
struct Rota {
    /// Each node has an order of its own, so those of one server spread over the others.
    order: RandomState,
    last: Mutex<Option<u64>>,
}

impl Rota {
    /// Nothing at the start, when the client should try each server once.
    fn next(&self, pool: &[Server]) -> Option<ReconnectToServer> {
        let place = |server: &Server| self.order.hash_one(address(&server.addr));
        let mut last = lock(&self.last);
        let after = last.or_else(|| pool.iter().find(|server| server.did_connect).map(place))?;
        let next = pool
            .iter()
            .min_by_key(|server| (place(server) <= after, place(server)))?;
        *last = Some(place(next));
        Some(ReconnectToServer {
            addr: next.addr.clone(),
            delay: None,
        })
    }
}

/// Words a panic of the user's future. Installing a provider for it would break a program that installs its own later.
fn explain(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    match text.or_else(|| panic.downcast_ref::<&str>().copied()) {
        Some(text) if text.contains("CryptoProvider") => {
            "rustls cannot choose among this program's crypto providers; \
            use `nats_with`, or call `CryptoProvider::install_default` before the node starts"
                .to_owned()
        }
        _ => "the future that was given to `nats` panicked".to_owned(),
    }
}
