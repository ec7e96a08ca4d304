//! What tells one version of a protocol from another.

use std::borrow::Cow;

use super::description::Protocol;

/// A hash of the shapes of `protocol` and its callees. It guards against mistakes, not attackers,
/// so 128 bits of FNV-1a do.
#[must_use]
pub fn fingerprint(protocol: &'static Protocol) -> u128 {
    let cache = (protocol.0.cache)();
    *cache.fingerprint.get_or_init(|| hash(protocol))
}

fn hash(protocol: &'static Protocol) -> u128 {
    let step = |hash: u128, byte| (hash ^ u128::from(byte)).wrapping_mul((1 << 88) + 0x13B);
    let basis = 0x6C62_272E_07BB_0142_62B8_2175_6295_C58D;
    outline(protocol).bytes().fold(basis, step)
}

/// The lines that the fingerprint is a hash of.
pub(crate) fn outline(protocol: &'static Protocol) -> String {
    let mut outline = String::new();
    let mut line = |text: &str| outline.extend([text, "\n"]);
    let reached = protocol.reached();
    for instance in &reached {
        line(instance.description().shape);
        for constant in instance.description().constants {
            line(&constant());
        }
        for (callee, _) in instance.callees() {
            let number = reached.iter().take_while(|other| **other != callee).count();
            line(&number.to_string());
        }
    }
    outline
}

/// A process of one version of one protocol.
#[derive(Clone, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) struct ProcessKey {
    pub(crate) fingerprint: u128,
    pub(crate) protocol: Cow<'static, str>,
    pub(crate) process: Cow<'static, str>,
}

impl ProcessKey {
    pub(crate) fn new(protocol: &'static Protocol, declaration: usize) -> Self {
        Self {
            fingerprint: fingerprint(protocol),
            protocol: protocol.0.module.into(),
            process: protocol.0.declarations[declaration].0.into(),
        }
    }

    /// Whether the two are meant to be of one protocol. One with no `mod` line has no name, so it goes
    /// by its process.
    pub(crate) fn is_akin(&self, other: &Self) -> bool {
        self.protocol == other.protocol
            && (!self.protocol.is_empty() || self.process == other.process)
    }
}
