//! Says why an opener has too few replicas.

use std::fmt::Write;
use std::sync::Arc;

use super::binding::Binding;
use crate::error::{ErrorKind, Failure};
use crate::net::discovery::interface::Search;
use crate::util::text::printable;

/// A declaration that has too few replicas, and how many it has.
pub(super) type Shortage = (usize, usize);

impl Binding {
    pub(super) fn too_few(&self, search: &Search, shortages: &[Shortage]) -> Arc<Failure> {
        let (cast, limit) = (&search.cast, self.connector.config.open_timeout);
        let (declaration, found) = shortages[0];
        let (declared, is_family) = cast.protocol.0.declarations[declaration];
        let mut cause = match is_family.then(|| cast.roles()[declaration].family().len()) {
            Some(size) => format!("only {found} of the {size} replicas that it needs answered"),
            None => "no replica answered".to_owned(),
        };
        let stem = self.subjects.stem(declaration);
        let _ = write!(cause, " on {stem} within {limit:?}");
        for (other, _) in &shortages[1..] {
            let (other, _) = cast.protocol.0.declarations[*other];
            let _ = write!(cause, ", nor did enough for `{other}`");
        }
        if !self.publisher.is_connected() {
            cause.push_str("; this node is not connected to NATS");
        } else if let Some(trouble) = search.troubles.get(&declaration) {
            let _ = write!(cause, "; one was passed over: {trouble}");
        }
        Failure::new(declared, ErrorKind::Unreachable, printable(&cause))
    }
}
