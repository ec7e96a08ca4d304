//! Says why an opener has too few replicas.

use std::fmt::Write;
use std::sync::Arc;

use tokio::time::Instant;

use super::binding::Binding;
use super::replicas::REFRESH;
use crate::error::{ErrorKind, Failure};
use crate::net::discovery::interface::Search;
use crate::util::text::printable;

/// A declaration that has too few replicas, and how many it has.
pub(super) type Shortage = (usize, usize);

impl Binding {
    pub(super) fn too_few(&self, search: &Search, shortages: &[Shortage]) -> Arc<Failure> {
        let (cast, limit) = (&search.cast, search.timeout);
        let now = Instant::now();
        // Replicas that lost the same server may need a moment more to be back.
        if let Some(outage) = self
            .publisher
            .server
            .outage(now.checked_sub(REFRESH).unwrap_or(now))
        {
            let (declared, _) = cast.protocol.0.declarations[shortages[0].0];
            return Failure::new(declared, ErrorKind::Unreachable, outage);
        }
        if let Some(mismatch) = shortages.iter().find_map(|it| self.mismatch(search, *it)) {
            return mismatch;
        }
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
        if let Some(trouble) = search.troubles.get(&declaration) {
            let _ = write!(cause, "; one was passed over: {trouble}");
        }
        if let Some(difference) = self.versions.difference(declaration) {
            let _ = write!(cause, "; one of another version answered: {difference}");
        }
        Failure::new(declared, ErrorKind::Unreachable, printable(&cause))
    }

    /// The failure if all replicas that answered are of other versions.
    fn mismatch(&self, search: &Search, (declaration, found): Shortage) -> Option<Arc<Failure>> {
        let opener = usize::from(search.cast.declaration_of(search.me) == declaration);
        if found > opener || search.troubles.contains_key(&declaration) {
            return None;
        }
        let difference = self.versions.difference(declaration)?;
        let cause = format!("only replicas of another version answered: {difference}");
        let (declared, _) = search.cast.protocol.0.declarations[declaration];
        Some(Failure::new(
            declared,
            ErrorKind::Mismatch,
            printable(&cause),
        ))
    }
}
