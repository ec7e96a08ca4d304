//! The words for algorithms, in errors about those that are not supported.

use std::ops::RangeInclusive;

use tokio_rustls::rustls::pki_types::alg_id;

/// The sizes of RSA that ring signs with, and those that it verifies.
pub(super) const OWN_RSA_BITS: RangeInclusive<usize> = 2048..=4096;
pub(super) const ISSUER_RSA_BITS: RangeInclusive<usize> = 2048..=8192;

pub(super) const OWN_KEYS: &str = "P-256, P-384, Ed25519, or RSA of 2048, 3072 or 4096 bits";
pub(super) const ISSUER_KEYS: &str = "P-256, P-384, Ed25519, or RSA of 2048 to 8192 bits";
pub(super) const SIGNATURES: &str = "ECDSA or RSA with SHA-256 or SHA-384, or Ed25519";

/// The name of the algorithm whose identifier has this content, if it is one that people meet.
pub(super) fn name(algorithm: &[u8]) -> Option<&'static str> {
    // The starts of object identifiers under 1.2.840.113549.1.1 and 1.2.840.10045.
    const PKCS1: &[u8] = b"\x06\x09\x2A\x86\x48\x86\xF7\x0D\x01\x01";
    const X9_62: &[u8] = b"\x06\x07\x2A\x86\x48\xCE\x3D";
    let known = [
        (alg_id::ECDSA_P521, "P-521"),
        (alg_id::ECDSA_P256K1, "secp256k1"),
        (alg_id::ED448, "Ed448"),
        (alg_id::ECDSA_SHA512, "ECDSA with SHA-512"),
    ];
    if let Some((_, name)) = known.iter().find(|(id, _)| **id == *algorithm) {
        return Some(name);
    }
    match (algorithm.strip_prefix(PKCS1), algorithm.strip_prefix(X9_62)) {
        (Some([4, ..]), _) => Some("RSA with MD5"),
        (Some([5, ..]), _) => Some("RSA with SHA-1"),
        (Some([10, ..]), _) => Some("this form of RSA-PSS"),
        (_, Some([2, 1, ..])) => Some("this form of elliptic curve"),
        (_, Some([4, 1])) => Some("ECDSA with SHA-1"),
        _ => None,
    }
}
