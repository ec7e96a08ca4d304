//! How an opener gives replicas to the fallible processes of a run. It takes those that there are, and replaces none.

use std::collections::BTreeSet;
use std::pin::pin;

use tokio::time::{Instant, timeout, timeout_at};

use super::binding::Binding;
use super::replicas::{REFRESH, RETRY};
use crate::error::{ErrorKind, Failure};
use crate::net::discovery::interface::Placed;
use crate::protocol::Cast;
use crate::util::lock;

/// The processes of one declaration that have no replica yet, and the nodes of the others.
struct Vacancies {
    declaration: usize,
    processes: Vec<usize>,
    taken: BTreeSet<u64>,
}

impl Binding {
    /// Each is `placed` as soon as it is known, so a member that is missing holds up no other.
    pub(super) async fn place(&self, cast: &Cast, me: usize, placed: Placed<'_>) {
        let vacancies = cast
            .protocol
            .0
            .fallible
            .iter()
            .map(|&declaration| Vacancies {
                declaration,
                processes: cast.roles()[declaration]
                    .numbers()
                    .filter(|&process| process != me)
                    .collect(),
                taken: (cast.declaration_of(me) == declaration)
                    .then_some(self.connector.id)
                    .into_iter()
                    .collect(),
            });
        let mut open: Vec<_> = vacancies.collect();
        let _ = timeout(REFRESH, self.ready()).await;
        loop {
            open.retain(|vacancies| !vacancies.processes.is_empty());
            if open.is_empty() {
                return;
            }
            let (newcomer, mut next) = (pin!(self.newcomer.notified()), Instant::now() + RETRY);
            for vacancies in &mut open {
                let (nodes, is_complete) = self.choose(vacancies, &mut next);
                vacancies.taken.extend(&nodes);
                for (process, node) in vacancies.processes.drain(..nodes.len()).zip(nodes) {
                    placed(process, Ok(node));
                }
                for process in vacancies.processes.extract_if(.., |_| is_complete) {
                    let (found, stem) = (
                        vacancies.taken.len(),
                        self.subjects.stem(vacancies.declaration),
                    );
                    let cause = format!("no replica was left for it: {found} answered on {stem}");
                    let cause = self
                        .publisher
                        .server
                        .outage(Instant::now())
                        .unwrap_or(cause);
                    placed(
                        process,
                        Err(Failure::new(
                            cast.name(process),
                            ErrorKind::Unreachable,
                            cause,
                        )),
                    );
                }
            }
            if open.iter().any(|vacancies| !vacancies.processes.is_empty()) {
                let _ = timeout_at(next, newcomer).await;
            }
        }
    }

    /// Replicas for as many of `vacancies` as can have one now, and whether that is all there are. It may bring
    /// forward the `next` try.
    fn choose(
        &self,
        Vacancies {
            declaration,
            processes,
            taken,
        }: &Vacancies,
        next: &mut Instant,
    ) -> (Vec<u64>, bool) {
        let (known, now) = (&mut lock(&self.replicas)[*declaration], Instant::now());
        let free: Vec<_> = known.nodes().filter(|node| !taken.contains(node)).collect();
        if known.call_after(
            if free.len() < processes.len() {
                RETRY
            } else {
                REFRESH
            },
            now,
        ) {
            self.call(*declaration);
        }
        if let Some(settled) = known.settling(now) {
            *next = settled.min(*next);
            return (Vec::new(), false);
        }
        let load = |node| self.cache.load((*declaration, node));
        (
            known.pick(&free, processes.len(), load),
            known.is_complete(now),
        )
    }
}
