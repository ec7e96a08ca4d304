//! Subjects: `prefix.1.protocol.fingerprint.to.from.node.id`.
//!
//! Both processes are in the subject. So the right to subscribe says as whom a client may listen, and
//! the right to publish says as whom it may speak.

use std::fmt::Write;

use async_nats::Subject;

use crate::protocol::{Protocol, fingerprint};

const VERSION: u8 = 1;

/// A server closes a client that sends a control line of over 4,096 bytes, and ours have two subjects.
const MAX_NAMES: usize = 1800;

/// In place of a node, for all replicas of a process.
const ALL: &str = "all";

/// In place of a fingerprint, for all versions of a protocol.
const ANY: &str = "any";

pub(super) fn is_prefix(prefix: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"_-".contains(&byte);
    let is_token = |token: &str| !token.is_empty() && token.bytes().all(is_plain);
    prefix.len() <= 256 && prefix.split('.').all(is_token)
}

/// One token, with no wildcard, separator or space, that no other name gives.
fn escape(name: &str) -> String {
    let mut token = String::from(if name.is_empty() { "-" } else { "" });
    for byte in name.bytes() {
        if byte.is_ascii_alphanumeric() || byte == b'_' {
            token.push(byte.into());
        } else {
            let _ = write!(token, "%{byte:02X}");
        }
    }
    token
}

/// The subjects of one version of one protocol. Processes go by the positions of their declarations.
pub(super) struct Subjects {
    /// What comes before the fingerprint, and the same with it.
    base: String,
    root: String,
    processes: Vec<String>,
}

impl Subjects {
    pub(super) fn new(prefix: &str, protocol: &'static Protocol) -> Result<Self, String> {
        let (name, fingerprint) = (escape(protocol.0.module), fingerprint(protocol));
        let base = format!("{prefix}.{VERSION}.{name}");
        let root = format!("{base}.{fingerprint:032x}");
        let processes: Vec<_> = protocol.processes().map(escape).collect();
        if processes
            .iter()
            .any(|process| root.len() + 2 * process.len() > MAX_NAMES)
        {
            return Err(format!(
                "the names in `{}` are too long for a NATS subject",
                protocol.name()
            ));
        }
        Ok(Self {
            base,
            root,
            processes,
        })
    }

    /// What all subjects to a process begin with.
    pub(super) fn stem(&self, to: usize) -> String {
        format!("{}.{}", self.root, self.processes[to])
    }

    /// To one node or to all. `id` is that of a tunnel, or else that of the sender's node.
    pub(super) fn subject(&self, to: usize, from: usize, node: Option<u64>, id: u64) -> Subject {
        let (stem, from, node) = (self.stem(to), &self.processes[from], token(node));
        format!("{stem}.{from}.{node}.{id:016x}").into()
    }

    /// Matches [`Self::subject`] for any `from` and `id`.
    pub(super) fn pattern(&self, to: usize, node: Option<u64>) -> String {
        format!("{}.*.{}.*", self.stem(to), token(node))
    }

    /// From `node`, to the replicas of all versions.
    pub(super) fn to_any_version(&self, to: usize, from: usize, node: u64) -> Subject {
        let (to, from) = (&self.processes[to], &self.processes[from]);
        format!("{}.{ANY}.{to}.{from}.{ALL}.{node:016x}", self.base).into()
    }

    /// Matches [`Self::to_any_version`] for any `from` and `node`.
    pub(super) fn pattern_of_any_version(&self, to: usize) -> String {
        format!("{}.{ANY}.{}.*.{ALL}.*", self.base, self.processes[to])
    }

    /// From `node` to the sender of `subject`, whose version has this `fingerprint` and may have other processes.
    pub(super) fn back(
        &self,
        subject: &str,
        fingerprint: u128,
        from: usize,
        node: u64,
    ) -> Option<Subject> {
        let mut tokens = subject.rsplit('.');
        let (asker, to) = (
            u64::from_str_radix(tokens.next()?, 16).ok()?,
            tokens.nth(1)?,
        );
        let (base, from) = (&self.base, &self.processes[from]);
        let is_escaped = |byte: u8| byte.is_ascii_alphanumeric() || b"_%".contains(&byte);
        (to.len() <= MAX_NAMES && to.bytes().all(is_escaped)).then(|| {
            format!("{base}.{fingerprint:032x}.{to}.{from}.{asker:016x}.{node:016x}").into()
        })
    }

    /// The `from` and `id` of a subject that matched a [`Self::pattern`].
    pub(super) fn sender(&self, subject: &str) -> Option<(usize, u64)> {
        let mut tokens = subject.rsplit('.');
        let (id, from) = (tokens.next()?, tokens.nth(1)?);
        let from = self.processes.iter().position(|name| name == from)?;
        Some((from, u64::from_str_radix(id, 16).ok()?))
    }

    /// The `node` of a subject.
    pub(super) fn node(subject: &str) -> Option<u64> {
        u64::from_str_radix(subject.rsplit('.').nth(1)?, 16).ok()
    }
}

fn token(node: Option<u64>) -> String {
    node.map_or(ALL.to_owned(), |node| format!("{node:016x}"))
}

#[cfg(test)]
mod tests {
    use super::escape;

    #[test]
    fn no_name_escapes_its_token() {
        let names = ["Shop_2", "", "-", "a.b", "*", ">", "a b\r\n", "%2E", "é"];
        let tokens = "Shop_2 - %2D a%2Eb %2A %3E a%20b%0D%0A %252E %C3%A9";
        assert_eq!(names.map(escape).join(" "), tokens);
    }
}
