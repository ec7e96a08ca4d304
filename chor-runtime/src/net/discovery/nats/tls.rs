//! TLS to a NATS server.

use std::sync::Arc;

use async_nats::rustls::crypto::{CryptoProvider, ring};
use async_nats::rustls::pki_types::pem::PemObject;
use async_nats::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use async_nats::rustls::{ClientConfig, RootCertStore};

use super::options::NatsOptions;

/// Left to itself, the client asks rustls for its default provider, which panics in a program that has two.
pub(super) fn configure(options: &NatsOptions) -> Result<ClientConfig, String> {
    let mut roots = RootCertStore::empty();
    match &options.authorities {
        Some(pem) => {
            for certificate in certificates(pem, "`tls_authorities`")? {
                let added = roots.add(certificate);
                added
                    .map_err(|error| format!("`tls_authorities` has a bad certificate: {error}"))?;
            }
        }
        None => {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        }
    }
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but builds quickly"
    )]
    let provider = CryptoProvider::get_default()
        .map_or_else(|| Arc::new(ring::default_provider()), Arc::clone);
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| format!("the program's rustls provider does not do: {error}"))?
        .with_root_certificates(roots);
    let Some([chain, key]) = &options.identity else {
        return Ok(builder.with_no_client_auth());
    };
    let chain = certificates(chain, "`tls_certificate`")?;
    // The parser's errors may quote the key.
    let key = PrivateKeyDer::from_pem_slice(key)
        .map_err(|_| "`tls_certificate` has no unencrypted private key in PEM form")?;
    builder
        .with_client_auth_cert(chain, key)
        .map_err(|error| format!("the key of `tls_certificate` does not fit: {error}"))
}

fn certificates(pem: &[u8], name: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
    all.ok()
        .filter(|all| !all.is_empty())
        .ok_or_else(|| format!("{name} has no certificate in PEM form, or a damaged one"))
}
