//! Finds at the start what would make every handshake fail, where the error can still name a file.

use std::ops::RangeInclusive;
use std::time::Duration;

use tokio_rustls::rustls::crypto::CryptoProvider;
use tokio_rustls::rustls::pki_types::{SignatureVerificationAlgorithm, UnixTime};
use webpki::{EndEntityCert, Error, KeyUsage};

use super::algorithms::{self, ISSUER_KEYS, ISSUER_RSA_BITS, OWN_KEYS, OWN_RSA_BITS, SIGNATURES};
use super::certificate::Certificate;

/// A certificate that was issued just now may be ahead of this machine's clock.
const CLOCK_SKEW: Duration = Duration::from_secs(60);

type Verdict = Result<(), String>;

pub(super) struct Audit<'a> {
    authorities: &'a [Certificate],
    chain: &'a [Certificate],
    supported: &'a [&'a dyn SignatureVerificationAlgorithm],
    now: Duration,
}

impl<'a> Audit<'a> {
    /// Neither list may be empty.
    pub(super) fn new(
        authorities: &'a [Certificate],
        chain: &'a [Certificate],
        provider: &CryptoProvider,
    ) -> Self {
        Self {
            authorities,
            chain,
            supported: provider.signature_verification_algorithms.all,
            now: Duration::from_secs(UnixTime::now().as_secs()),
        }
    }

    pub(super) fn run(&self) -> Verdict {
        self.check_authorities()?;
        let own = &self.chain[0];
        self.check_key(own, &OWN_RSA_BITS, OWN_KEYS)?;
        self.check_purpose(own)?;
        self.check_path(own, &mut self.chain[1..].iter().collect())
    }

    /// A node that only takes connections needs no more than [`Self::run`] asks.
    pub(super) fn check_dialling(&self) -> Verdict {
        let own = &self.chain[0];
        match self.objection(own, KeyUsage::client_auth()) {
            Some(Error::RequiredEkuNotFoundContext(_)) => Err(format!(
                "{own} lacks the extended key usage `clientAuth`, which a node needs to make connections"
            )),
            _ => Ok(()),
        }
    }

    fn check_purpose(&self, own: &Certificate) -> Verdict {
        let fault = match self.objection(own, KeyUsage::server_auth()) {
            Some(Error::UnsupportedCertVersion) => {
                "is of X.509 version 1, which can name no process; issue it with a `subjectAltName`"
            }
            Some(Error::CaUsedAsEndEntity) => {
                "is that of an authority; issue the node's own with `basicConstraints=CA:FALSE`"
            }
            Some(Error::RequiredEkuNotFoundContext(_)) if self.check_dialling().is_err() => {
                "has neither `serverAuth` nor `clientAuth` among its extended key usages"
            }
            _ => return Ok(()),
        };
        Err(format!("{own} {fault}"))
    }

    /// The first that a peer would have. It looks at the certificate itself before it looks for an issuer.
    fn objection(&self, own: &Certificate, usage: KeyUsage) -> Option<Error> {
        let verify = |it: EndEntityCert<'_>| {
            let now = UnixTime::since_unix_epoch(self.now);
            it.verify_for_usage(self.supported, &[], &[], now, usage, None, None)
                .map(drop)
        };
        EndEntityCert::try_from(&own.der).and_then(verify).err()
    }

    /// Bundles keep old roots, so one good authority is enough. One that is out of date still works, as handshakes
    /// do not look at that.
    fn check_authorities(&self) -> Verdict {
        let check = |it| self.check_issuer_key(it).and(self.check_dates(it)).err();
        let faults: Vec<_> = self.authorities.iter().filter_map(check).collect();
        if self
            .authorities
            .iter()
            .all(|it| self.check_issuer_key(it).is_err())
        {
            return Err(format!("no authority can be used: {}", faults[0]));
        }
        for cause in faults {
            tracing::warn!(target: "chor", cause, "an authority should be replaced");
        }
        Ok(())
    }

    /// One good way up from `certificate` is enough, as a chain may have spare intermediates. The way may
    /// also end at an issuer that only the peers know.
    fn check_path(&self, certificate: &Certificate, untried: &mut Vec<&Certificate>) -> Verdict {
        self.check_dates(certificate)?;
        self.check_signature(certificate)?;
        let is_issuer = |other: &&Certificate| other.subject == certificate.issuer;
        let authorities = self.authorities.iter().filter(is_issuer);
        let mut verdicts: Vec<_> = authorities.map(|it| self.check_issuer_key(it)).collect();
        while let Some(position) = untried.iter().position(is_issuer) {
            let issuer = untried.remove(position);
            let verdict = self.check_issuer_key(issuer);
            // Of a copy of the root, peers look at nothing else.
            verdicts.push(if issuer.subject == issuer.issuer {
                verdict
            } else {
                verdict.and_then(|()| self.check_path(issuer, untried))
            });
        }
        verdicts.into_iter().reduce(Result::or).unwrap_or(Ok(()))
    }

    fn check_dates(&self, certificate: &Certificate) -> Verdict {
        match (certificate.not_before, certificate.not_after) {
            (_, Some(end)) if end.unix_duration() < self.now => {
                Err(format!("{certificate} expired at {end}"))
            }
            (Some(start), _) if start.unix_duration() > self.now + CLOCK_SKEW => Err(format!(
                "{certificate} is not valid until {start}, or this machine's clock is behind"
            )),
            _ => Ok(()),
        }
    }

    fn check_issuer_key(&self, issuer: &Certificate) -> Verdict {
        self.check_key(issuer, &ISSUER_RSA_BITS, ISSUER_KEYS)
    }

    fn check_key(
        &self,
        certificate: &Certificate,
        sizes: &RangeInclusive<usize>,
        advice: &str,
    ) -> Verdict {
        let algorithm = &certificate.key_algorithm[..];
        let mut supported = self.supported.iter().map(|it| it.public_key_alg_id());
        let name = match certificate.rsa_bits {
            Some(bits) if !sizes.contains(&bits) => &format!("RSA of {bits} bits"),
            _ if supported.any(|id| *id == *algorithm) => return Ok(()),
            _ => algorithms::name(algorithm).unwrap_or("its algorithm"),
        };
        Err(format!(
            "the key of {certificate} cannot be used: {name} is not supported; use {advice}"
        ))
    }

    fn check_signature(&self, certificate: &Certificate) -> Verdict {
        let algorithm = &certificate.signature_algorithm[..];
        let mut supported = self.supported.iter().map(|it| it.signature_alg_id());
        if supported.any(|id| *id == *algorithm) {
            return Ok(());
        }
        let name = algorithms::name(algorithm).unwrap_or("its algorithm");
        Err(format!(
            "the signature on {certificate} cannot be verified: {name} is not supported; use {SIGNATURES}"
        ))
    }
}
