//! TLS 1.3 with a certificate at both ends. A certificate names the processes that its holder may
//! play.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use tokio_rustls::rustls::client::{Resumption, verify_server_name};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use tokio_rustls::rustls::{self, ClientConfig, CommonState, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::peer::{Certificate, Identity, MayPlay, Peer};
use super::stream::{Connected, STRANGER, Stream, linger};
use crate::error::Error;

/// Whom a node trusts, and how it proves who it is.
///
/// A certificate entitles its holder to each process or family whose name is a DNS name among its
/// subject alternative names: `DNS:seller`. Host names and addresses are not checked. If it lists
/// extended key usages, it needs `serverAuth` to take connections and `clientAuth` to make them.
#[derive(Clone)]
pub struct Tls {
    connector: TlsConnector,
    acceptor: TlsAcceptor,
}

impl Tls {
    /// Takes the certificates of the trusted authorities, this node's certificate followed by any
    /// intermediates, and its unencrypted private key, each as PEM.
    ///
    /// # Errors
    ///
    /// If one of them is missing or damaged, or the key is not that of the certificate.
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
            .map_err(Error::setup)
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
        Self::new([&authorities?, &chain?, &key?], &names).map_err(Error::setup)
    }

    fn new(pems: [&[u8]; 3], names: &[String; 3]) -> Result<Self, String> {
        let [authorities, chain, key] = pems.map(plain_text);
        let mut roots = RootCertStore::empty();
        for certificate in certificates(&authorities, &names[0])? {
            roots
                .add(certificate)
                .map_err(|error| format!("{} has a bad certificate: {error}", names[0]))?;
        }
        let (roots, chain) = (Arc::new(roots), certificates(&chain, &names[1])?);
        if key.contains("ENCRYPTED") {
            return Err(format!(
                "{} is encrypted; decrypt it with `openssl pkey`",
                names[2]
            ));
        }
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes());
        let key =
            key.map_err(|error| format!("{} has no private key in PEM form: {error}", names[2]))?;

        // Named, because rustls cannot choose if the user's program has another provider too.
        // ring lacks post-quantum key exchange, for which rustls frowns on it, but builds quickly.
        #[allow(deprecated)]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier =
            WebPkiClientVerifier::builder_with_provider(Arc::clone(&roots), Arc::clone(&provider));
        let verifier = verifier
            .build()
            .map_err(|error| format!("{}: {error}", names[0]))?;
        let configure = || -> Result<_, rustls::Error> {
            let versions = [&rustls::version::TLS13];
            let mut client = ClientConfig::builder_with_provider(Arc::clone(&provider))
                .with_protocol_versions(&versions)?
                .with_root_certificates(roots)
                .with_client_auth_cert(chain.clone(), key.clone_key())?;
            let mut server = ServerConfig::builder_with_provider(provider)
                .with_protocol_versions(&versions)?
                .with_client_cert_verifier(verifier)
                .with_single_cert(chain, key)?;
            // A resumed session would skip the check of the certificate's dates.
            (client.resumption, server.send_tls13_tickets) = (Resumption::disabled(), 0);
            Ok(Self {
                connector: Arc::new(client).into(),
                acceptor: Arc::new(server).into(),
            })
        };
        configure().map_err(|error| {
            format!(
                "{} does not go with the first certificate of {}: {error}",
                names[2], names[1]
            )
        })
    }

    /// Counts the replacements of its certificates. A node renews the connections of an earlier edition.
    pub(crate) fn edition(&self) -> u64 {
        0
    }

    pub(crate) async fn connect(
        &self,
        (stream, address): Connected,
        process: &str,
    ) -> io::Result<(Stream, Identity)> {
        let name = ServerName::try_from(process.to_owned()).map_err(|_| {
            io::Error::new(
                io::ErrorKind::InvalidInput,
                "its name cannot stand in a certificate",
            )
        })?;
        let stream = self
            .connector
            .connect(name, stream)
            .await
            .map_err(explain)?;
        let identity = identity(stream.get_ref().1, address);
        Ok((Box::new(stream), identity))
    }

    pub(crate) async fn accept(
        &self,
        (stream, address): Connected,
    ) -> io::Result<(Stream, Identity)> {
        match self.acceptor.accept(stream).into_fallible().await {
            Ok(stream) => {
                let identity = identity(stream.get_ref().1, address);
                Ok((Box::new(stream), identity))
            }
            Err((error, stream)) => {
                linger(stream).await;
                Err(error)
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

fn identity(state: &CommonState, address: Option<SocketAddr>) -> Identity {
    let certificate = state
        .peer_certificates()
        .and_then(<[_]>::first)
        .map(|first| first.clone().into_owned());
    let shown = certificate.as_ref().map(|der| {
        Arc::new(Certificate {
            der: der.to_vec(),
            names: Vec::new(),
        })
    });
    let may_play: MayPlay = Box::new(move |process| {
        let parsed = certificate
            .as_ref()
            .and_then(|der| ParsedCertificate::try_from(der).ok());
        let name = ServerName::try_from(process)
            .ok()
            .filter(|name| matches!(name, ServerName::DnsName(_)));
        parsed
            .zip(name)
            .is_some_and(|(parsed, name)| verify_server_name(&parsed, &name).is_ok())
    });
    Identity {
        peer: Peer {
            address,
            certificate: shown,
        },
        may_play,
        edition: 0,
    }
}

/// PEM is ASCII. Dropping all else undoes byte-order marks and UTF-16, and trimming undoes the indent
/// of a block that was pasted from YAML.
fn plain_text(pem: &[u8]) -> String {
    let ascii: String = pem
        .iter()
        .filter(|byte| (1..0x80).contains(*byte))
        .map(|&byte| char::from(byte))
        .collect();
    ascii
        .split(['\r', '\n'])
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .flat_map(|line| [line, "\n"])
        .collect()
}

fn certificates(pem: &str, name: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    match CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if certificates.is_empty() => {
            Err(format!("{name} has no certificate in PEM form"))
        }
        Ok(certificates) => Ok(certificates),
        Err(error) => Err(format!("{name} is damaged: {error}")),
    }
}
