//! What a certificate in one of the user's files says of itself. This only words errors; rustls
//! alone decides whom to trust.

use std::fmt;

use der::asn1::{AnyRef, BitStringRef, GeneralizedTime, UintRef, UtcTime};
use der::{DateTime, Decode, Reader, SliceReader, Tag, Tagged};
use tokio_rustls::rustls::pki_types::{CertificateDer, alg_id};

use super::pem;

/// Names and algorithms are the contents of their DER.
pub(super) struct Certificate {
    pub(super) der: CertificateDer<'static>,
    /// Where it stands, for errors.
    place: String,
    pub(super) issuer: Vec<u8>,
    pub(super) subject: Vec<u8>,
    /// A date before 1970 cannot be read.
    pub(super) not_before: Option<DateTime>,
    pub(super) not_after: Option<DateTime>,
    pub(super) signature_algorithm: Vec<u8>,
    pub(super) key_algorithm: Vec<u8>,
    /// The size of its key, if that is RSA, rounded up to whole bytes as ring does.
    pub(super) rsa_bits: Option<usize>,
}

impl Certificate {
    /// Those in the file of this `name`, which are at least one.
    pub(super) fn all(pem: &[u8], name: &str) -> Result<Vec<Self>, String> {
        let found = pem::certificates(pem, name).map_err(|fault| format!("{name} {fault}"))?;
        let read = |(line, der)| {
            Self::read(&der, format!("the certificate at line {line} of {name}")).ok_or_else(|| {
                format!("{name} is damaged: the block at line {line} is no whole certificate")
            })
        };
        found.into_iter().map(read).collect()
    }

    /// The layout is in RFC 5280, section 4.1.
    fn read(der: &CertificateDer<'static>, place: String) -> Option<Self> {
        let [signed, signature_algorithm, _] = parts(AnyRef::from_der(der).ok()?)?;
        // Version 1, which old authorities have, leaves out its number.
        let fields = parts::<6>(signed)?;
        let [issuer, validity, subject, key] = match fields[0].tag() {
            Tag::Integer => *fields.last_chunk()?,
            _ => *parts::<7>(signed)?.last_chunk()?,
        };
        let ([not_before, not_after], [key_algorithm, key]) = (parts(validity)?, parts(key)?);
        let is_rsa = key_algorithm.value() == &*alg_id::RSA_ENCRYPTION;
        Some(Self {
            der: der.clone(),
            place,
            issuer: issuer.value().to_vec(),
            subject: subject.value().to_vec(),
            not_before: date(not_before),
            not_after: date(not_after),
            signature_algorithm: signature_algorithm.value().to_vec(),
            key_algorithm: key_algorithm.value().to_vec(),
            rsa_bits: is_rsa.then(|| rsa_bits(key)).flatten(),
        })
    }
}

impl fmt::Display for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.place)
    }
}

/// The first `N` parts of a sequence.
fn parts<const N: usize>(sequence: AnyRef<'_>) -> Option<[AnyRef<'_>; N]> {
    let mut reader = SliceReader::new(sequence.value()).ok()?;
    let mut parts = [AnyRef::NULL; N];
    for part in &mut parts {
        *part = reader.decode().ok()?;
    }
    Some(parts)
}

fn date(time: AnyRef<'_>) -> Option<DateTime> {
    match time.tag() {
        Tag::UtcTime => Some(time.decode_as::<UtcTime>().ok()?.to_date_time()),
        _ => Some(time.decode_as::<GeneralizedTime>().ok()?.to_date_time()),
    }
}

fn rsa_bits(key: AnyRef<'_>) -> Option<usize> {
    let key = key.decode_as::<BitStringRef<'_>>().ok()?.as_bytes()?;
    let [modulus] = parts(AnyRef::from_der(key).ok()?)?;
    Some(8 * modulus.decode_as::<UintRef<'_>>().ok()?.as_bytes().len())
}
