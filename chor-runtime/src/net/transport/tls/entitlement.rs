//! Who a verified certificate says that the peer is, and what it may play.

use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use tokio_rustls::rustls::CommonState;
use tokio_rustls::rustls::pki_types::{CertificateDer, DnsName, ServerName};
use webpki::EndEntityCert;

use crate::net::transport::peer::{Certificate, Identity, Peer};

/// The user's answer to whether a peer may play a process.
pub(super) type Rule = Arc<dyn Fn(&Peer, &str) -> bool + Send + Sync>;

/// `state` is that of a finished handshake.
pub(super) fn identity(
    state: &CommonState,
    address: Option<SocketAddr>,
    rule: Option<Rule>,
    edition: u64,
) -> Identity {
    let first = state.peer_certificates().and_then(<[_]>::first);
    let certificate = first.map(|der| {
        Arc::new(Certificate {
            der: der.to_vec(),
            names: names(der),
        })
    });
    let peer = Peer {
        address,
        certificate,
    };
    Identity {
        peer: peer.clone(),
        has_a_rule: rule.is_some(),
        may_play: Box::new(move |process| match (peer.certificate(), &rule) {
            (None, _) => false,
            (Some(der), None) => has_dns_name(&der.into(), process),
            (Some(_), Some(rule)) => ask(rule, &peer, process),
        }),
        edition,
    }
}

fn names(der: &CertificateDer<'_>) -> Vec<String> {
    let Ok(parsed) = EndEntityCert::try_from(der) else {
        return Vec::new();
    };
    let names = parsed.valid_dns_names().chain(parsed.valid_uri_names());
    names.map(str::to_owned).collect()
}

fn has_dns_name(der: &CertificateDer<'_>, process: &str) -> bool {
    let (Ok(parsed), Ok(name)) = (EndEntityCert::try_from(der), DnsName::try_from(process)) else {
        return false;
    };
    let name = ServerName::DnsName(name);
    parsed.verify_is_valid_for_subject_name(&name).is_ok()
}

/// The caller may be the task of a connection that other runs use.
fn ask(rule: &Rule, peer: &Peer, process: &str) -> bool {
    catch_unwind(AssertUnwindSafe(|| rule(peer, process))).unwrap_or_else(|_| {
        tracing::warn!(target: "chor", process, ?peer, "refusing a peer, as the rule of `authorize` panicked");
        false
    })
}
