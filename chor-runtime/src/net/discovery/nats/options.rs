//! How to reach NATS, in terms of our own.

use std::fmt::{self, Display};

/// The NATS servers that a node connects to, and how it logs in. Pass it to
/// [`NodeBuilder::nats_with`](crate::NodeBuilder::nats_with). Mistakes in it show when the node starts.
///
/// TLS is required of every server if any has a `tls://` address, or a `tls_` method is used. Otherwise
/// it is used with those that ask for it. It takes the program's default rustls provider if one is
/// installed, and ring if not.
#[derive(Clone)]
#[must_use]
pub struct NatsOptions {
    pub(super) servers: Vec<String>,
    pub(super) login: Option<Login>,
    pub(super) authorities: Option<Vec<u8>>,
    /// A certificate chain, and its key.
    pub(super) identity: Option<[Vec<u8>; 2]>,
}

#[derive(Clone)]
pub(super) enum Login {
    Password(String, String),
    Token(String),
}

impl NatsOptions {
    /// Takes the address of a server, such as `nats://127.0.0.1:4222`, `tls://example.com` or `host:port`,
    /// or several with commas between them. The node connects to any one, and learns of the rest of its cluster.
    pub fn new(servers: impl Display) -> Self {
        let servers = servers.to_string();
        Self {
            servers: servers.split(',').map(|it| it.trim().to_owned()).collect(),
            login: None,
            authorities: None,
            identity: None,
        }
    }

    /// Logs in as `user`, in place of any token.
    pub fn user_and_password(
        mut self,
        user: impl Into<String>,
        password: impl Into<String>,
    ) -> Self {
        self.login = Some(Login::Password(user.into(), password.into()));
        self
    }

    /// Logs in with `token`, in place of any user.
    pub fn token(mut self, token: impl Into<String>) -> Self {
        self.login = Some(Login::Token(token.into()));
        self
    }

    /// Trusts the authorities with these certificates, as PEM, in place of those of the system.
    pub fn tls_authorities(mut self, pem: impl AsRef<[u8]>) -> Self {
        self.authorities = Some(pem.as_ref().to_vec());
        self
    }

    /// Shows servers a certificate. Takes that, followed by any intermediates, and its unencrypted private key,
    /// each as PEM.
    pub fn tls_certificate(mut self, chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        self.identity = Some([chain.as_ref().to_vec(), key.as_ref().to_vec()]);
        self
    }

    /// Such an address is refused, and never shown.
    pub(super) fn has_login_in_address(&self) -> bool {
        self.servers.iter().any(|server| server.contains('@'))
    }
}

impl fmt::Debug for NatsOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut options = f.debug_struct("NatsOptions");
        if !self.has_login_in_address() {
            options.field("servers", &self.servers);
        }
        options.finish_non_exhaustive()
    }
}
