//! The authorities, the chain and the key, as rustls takes them.

use std::sync::Arc;

use tokio_rustls::rustls::client::Resumption;
use tokio_rustls::rustls::crypto::CryptoProvider;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_rustls::rustls::{self, ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::algorithms::OWN_KEYS;
use super::audit::Audit;
use super::certificate::Certificate;
use super::pem;
use super::verifier::AnyName;

#[derive(Clone)]
pub(super) struct Credentials {
    /// Demands the name that it dials among the peer's DNS names.
    pub(super) to_name: TlsConnector,
    pub(super) to_anyone: TlsConnector,
    pub(super) acceptor: TlsAcceptor,
    /// Why every peer would refuse its certificate from a dialler. Their alerts do not say.
    pub(super) cannot_dial: Option<Arc<str>>,
}

impl Credentials {
    /// Takes the authorities, the chain and the key, and what to call each in an error.
    pub(super) fn load(pems: [&[u8]; 3], names: &[String; 3]) -> Result<Self, String> {
        let authorities = Certificate::all(pems[0], &names[0])?;
        let chain = Certificate::all(pems[1], &names[1])?;
        let key = pem::private_key(pems[2]).map_err(|fault| format!("{} {fault}", names[2]))?;

        // Named, because rustls cannot choose if the user's program has another provider too.
        // ring lacks post-quantum key exchange, for which rustls frowns on it, but builds quickly.
        #[allow(deprecated)]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let mut roots = RootCertStore::empty();
        for authority in &authorities {
            roots
                .add(authority.der.clone())
                .map_err(|error| format!("{authority} is a bad certificate: {error}"))?;
        }
        let audit = Audit::new(&authorities, &chain, &provider);
        audit.run()?;
        let cannot_dial = audit.check_dialling().err().map(Arc::from);

        let key = provider.key_provider.load_private_key(key).map_err(|_| {
            let name = &names[2];
            format!("{name} is damaged, or its algorithm is not supported; use {OWN_KEYS}")
        })?;
        let own = CertifiedKey::new(chain.iter().map(|it| it.der.clone()).collect(), key);
        own.keys_match().map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => format!(
                "{} does not go with the first certificate of {}",
                names[2], names[1]
            ),
            _ => format!("{} is a bad certificate: {error}", chain[0]),
        })?;
        Self::new(Arc::new(roots), own, provider, cannot_dial)
            .map_err(|error| format!("cannot set up TLS with {}: {error}", names[0]))
    }

    fn new(
        roots: Arc<RootCertStore>,
        own: CertifiedKey,
        provider: Arc<CryptoProvider>,
        cannot_dial: Option<Arc<str>>,
    ) -> Result<Self, Box<dyn std::error::Error>> {
        let (own, versions) = (
            Arc::new(SingleCertAndKey::from(own)),
            [&rustls::version::TLS13],
        );
        let mut to_name = ClientConfig::builder_with_provider(Arc::clone(&provider))
            .with_protocol_versions(&versions)?
            .with_root_certificates(Arc::clone(&roots))
            .with_client_cert_resolver(Arc::clone(&own) as _);
        let verifier =
            WebPkiClientVerifier::builder_with_provider(Arc::clone(&roots), Arc::clone(&provider));
        let algorithms = provider.signature_verification_algorithms;
        let mut server = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&versions)?
            .with_client_cert_verifier(verifier.build()?)
            .with_cert_resolver(own);
        // A resumed session would skip the check of the certificate's dates.
        (to_name.resumption, server.send_tls13_tickets) = (Resumption::disabled(), 0);

        let mut to_anyone = to_name.clone();
        to_anyone
            .dangerous()
            .set_certificate_verifier(Arc::new(AnyName { roots, algorithms }));
        Ok(Self {
            to_name: Arc::new(to_name).into(),
            to_anyone: Arc::new(to_anyone).into(),
            acceptor: Arc::new(server).into(),
            cannot_dial,
        })
    }
}
