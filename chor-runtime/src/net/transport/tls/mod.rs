//! TLS 1.3 with a certificate at both ends. A certificate decides which processes its holder may
//! play.

mod algorithms;
mod audit;
mod certificate;
mod credentials;
mod entitlement;
mod pem;
mod verifier;

use std::net::Ipv4Addr;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::{fmt, io};

use tokio_rustls::rustls;
use tokio_rustls::rustls::pki_types::ServerName;

use self::credentials::Credentials;
use self::entitlement::{Rule, identity};
use super::peer::{Identity, Peer};
use super::stream::{Connected, STRANGER, Stream, linger};
use crate::error::Error;
use crate::util::lock;

/// Whom a node trusts, and how it proves who it is.
///
/// A certificate entitles its holder to each process or family whose name is a DNS name among its
/// subject alternative names: `DNS:seller`. [`Self::authorize`] sets another rule. Host names and
/// addresses are not checked. If it lists extended key usages, it needs `serverAuth` to take
/// connections and `clientAuth` to make them.
///
/// Clones share their certificates, so keep one to [`replace`](Self::replace) those of a running node.
#[derive(Clone)]
pub struct Tls {
    current: Arc<Mutex<Edition>>,
    rule: Option<Rule>,
}

/// A handshake takes both at once, so its number is that of what it has used.
#[derive(Clone)]
struct Edition {
    number: u64,
    credentials: Credentials,
}

impl Tls {
    /// Takes the certificates of the trusted authorities, this node's certificate followed by any
    /// intermediates, and its unencrypted private key, each as PEM.
    ///
    /// # Errors
    ///
    /// If one of them is missing or damaged, or the key is not that of the certificate. Also if the
    /// certificate, an intermediate that it needs, or every authority has expired, is not valid yet,
    /// or has an algorithm that is not supported.
    pub fn from_pem(
        authorities: impl AsRef<[u8]>,
        chain: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
    ) -> Result<Self, Error> {
        let names = [
            "the list of authorities",
            "the certificate chain",
            "the private key",
        ]
        .map(str::to_owned);
        Self::new([authorities.as_ref(), chain.as_ref(), key.as_ref()], &names)
    }

    /// [`Self::from_pem`] with the contents of three files, which need not differ.
    ///
    /// # Errors
    ///
    /// Also if a file cannot be read.
    pub fn from_pem_files(
        authorities: impl AsRef<Path>,
        chain: impl AsRef<Path>,
        key: impl AsRef<Path>,
    ) -> Result<Self, Error> {
        let paths = [authorities.as_ref(), chain.as_ref(), key.as_ref()];
        let [authorities, chain, key] = paths.map(|path| {
            std::fs::read(path)
                .map_err(|error| Error::setup(format!("cannot read {}: {error}", path.display())))
        });
        let names = paths.map(|path| path.display().to_string());
        Self::new([&authorities?, &chain?, &key?], &names)
    }

    fn new(pems: [&[u8]; 3], names: &[String; 3]) -> Result<Self, Error> {
        let edition = Edition {
            number: 0,
            credentials: Credentials::load(pems, names).map_err(Error::setup)?,
        };
        Ok(Self {
            current: Arc::new(Mutex::new(edition)),
            rule: None,
        })
    }

    /// Lets `rule` say whether a peer may play a process, in place of the DNS names in its certificate.
    /// That is still verified against the authorities first.
    ///
    /// The rule gets the name of the process as it is declared, so a member has that of its family. It
    /// is asked about the peers that this node dials and those that dial it, at the start of each run.
    /// An opener gives its own name, which may be any text.
    ///
    /// The rule runs under the node's locks, so it must be quick, and must not block or call the node. A
    /// panic in it counts as `false`.
    ///
    /// Clones that were made before this call keep their own rule.
    ///
    /// ```
    /// # use chor_runtime as chor;
    /// fn with_spiffe(tls: chor::Tls) -> chor::Tls {
    ///     tls.authorize(|peer, process| {
    ///         peer.names().contains(&format!("spiffe://example.org/shop/{process}"))
    ///     })
    /// }
    /// ```
    #[must_use]
    pub fn authorize(self, rule: impl Fn(&Peer, &str) -> bool + Send + Sync + 'static) -> Self {
        Self {
            rule: Some(Arc::new(rule)),
            ..self
        }
    }

    /// Takes the authorities, chain and key of `new`, all at once, for this value and all its clones.
    /// Each keeps its rule of [`Self::authorize`], and that of `new` is ignored.
    ///
    /// A node that has one of them uses the new certificates for its next handshake, and renews its
    /// connections within about a second. Runs that are under way finish on the old ones.
    ///
    /// ```
    /// # use chor_runtime as chor;
    /// fn reload(tls: &chor::Tls) -> Result<(), chor::Error> {
    ///     tls.replace(chor::Tls::from_pem_files("ca.pem", "seller.pem", "seller.key")?);
    ///     Ok(())
    /// }
    /// ```
    #[expect(clippy::needless_pass_by_value, reason = "it has no further use")]
    pub fn replace(&self, new: Tls) {
        // First, since `new` may be a clone with the same lock.
        let credentials = new.current().credentials;
        let mut current = lock(&self.current);
        *current = Edition {
            number: current.number + 1,
            credentials,
        };
    }

    fn current(&self) -> Edition {
        lock(&self.current).clone()
    }

    /// Counts the replacements of its certificates. A node renews the connections of an earlier edition.
    pub(crate) fn edition(&self) -> u64 {
        lock(&self.current).number
    }

    pub(crate) async fn connect(
        &self,
        (stream, address): Connected,
        process: &str,
    ) -> io::Result<(Stream, Identity)> {
        let Edition {
            number,
            credentials,
        } = self.current();
        if let Some(fault) = &credentials.cannot_dial {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, &**fault));
        }
        let (connector, name) = match (&self.rule, ServerName::try_from(process.to_owned())) {
            (None, Ok(name)) => (credentials.to_name, name),
            (None, Err(_)) => {
                return Err(io::Error::new(
                    io::ErrorKind::InvalidInput,
                    "its name cannot stand in a certificate",
                ));
            }
            // A proxy may route by the name. rustls sends none for an address.
            (Some(_), name) => (
                credentials.to_anyone,
                name.unwrap_or(Ipv4Addr::UNSPECIFIED.into()),
            ),
        };
        let stream = connector.connect(name, stream).await.map_err(explain)?;
        let identity = identity(stream.get_ref().1, address, self.rule.clone(), number);
        if self.rule.is_some() && !(identity.may_play)(process) {
            let refusal = identity.peer.refusal(process);
            return Err(io::Error::new(io::ErrorKind::InvalidData, refusal));
        }
        Ok((Box::new(stream), identity))
    }

    pub(crate) async fn accept(
        &self,
        (stream, address): Connected,
    ) -> io::Result<(Stream, Identity)> {
        let Edition {
            number,
            credentials,
        } = self.current();
        match credentials.acceptor.accept(stream).into_fallible().await {
            Ok(stream) => {
                let identity = identity(stream.get_ref().1, address, self.rule.clone(), number);
                Ok((Box::new(stream), identity))
            }
            Err((error, stream)) => {
                linger(stream).await;
                Err(explain(error))
            }
        }
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}

/// A plain node's preamble is no TLS record.
fn explain(error: io::Error) -> io::Error {
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidMessage(_)) => io::Error::new(error.kind(), STRANGER),
        _ => error,
    }
}
