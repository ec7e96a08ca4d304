//! How a process of the model runs a `try` block or a `par`, with the peers and followers that the compiler has found.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::future::pending;
use std::rc::Rc;

use chor_testkit::faulty::channels::{Channels, Flaw};
use chor_testkit::faulty::schedule::Task;
use chor_testkit::model::{OUTER, Process};

use super::interpreter::{Flow, Outcome, Strand};
use crate::behaviour::{Block, ParPart, Step, TryPart};
use crate::choreography::{Par, Try, Who};

/// A process in a block. Its channels end when this is dropped.
struct Inside<'a>(Strand<'a>);

impl Drop for Inside<'_> {
    fn drop(&mut self) {
        for port in self.0.ports.values() {
            self.0.network.channels.borrow_mut().end(port.clone());
        }
    }
}

impl<'a> Strand<'a> {
    fn open(&self, peers: &BTreeSet<Who>) -> Inside<'a> {
        let peers = peers.iter().flat_map(|&who| self.processes(who));
        let open = |peer| {
            (
                peer,
                self.network.channels.borrow_mut().open(self.port(peer)),
            )
        };
        let ports: BTreeMap<_, _> = peers.map(open).collect();
        Inside(Self {
            ports: Rc::new(ports),
            ..self.clone()
        })
    }

    /// Waits until the peers of a `block` have read enough of those before.
    async fn enter(&self, block: &Strand<'_>) {
        for &peer in block.ports.keys() {
            self.network
                .wait(|channels| channels.has_room(self.port(peer)).then_some(()))
                .await;
        }
    }

    pub async fn par(&self, par: &Par, part: &ParPart, blocks: &[Block<'_>]) -> Outcome<()> {
        let turns = match &par.member {
            None => vec![self.clone()],
            Some((member, _)) if member.who == part.me => {
                vec![self.with(OUTER, self.me - self.family)]
            }
            Some(_) => self
                .binders
                .candidates(OUTER)
                .into_iter()
                .map(|index| self.with(OUTER, index))
                .collect(),
        };
        let opened = blocks
            .iter()
            .zip(&part.peers)
            .flat_map(|(block, peers)| turns.iter().map(move |turn| (turn.open(peers), block)));
        let opened: Vec<_> = opened.collect();
        let mut parts: Vec<Task<'_, _>> = Vec::new();
        for (mut inside, block) in opened {
            self.enter(&inside.0).await;
            parts.push(Box::pin(async move {
                let ended = inside.0.block(block).await;
                drop(inside);
                ended.map(drop)
            }));
        }
        self.network.all(parts).await
    }

    pub async fn attempt(
        &mut self,
        attempt: &Try,
        part: &TryPart,
        blocks: &[Block<'_>],
    ) -> Outcome<Flow> {
        let inside = self.open(&part.peers);
        let verdict = if part.decides {
            self.decide(&inside.0, attempt, part, &blocks[0]).await
        } else {
            let decider = self.processes(attempt.decider.who)[0];
            self.follow(&inside.0, decider, part.reports(), &blocks[0])
                .await?
        };
        drop(inside);
        let Some(flow) = verdict else {
            return self.block(&blocks[1]).await;
        };
        // The dismissals that have waited for the verdict. Those for a `return` end in no jump.
        let is_due = |steps: &&Block<'_>| match steps.last() {
            Some(Step::Leave(label)) => flow == Flow::Leave(*label),
            _ => matches!(flow, Flow::Return(_)),
        };
        if let Some(steps) = blocks[2..].iter().find(is_due) {
            self.block(steps).await?;
        }
        Ok(flow)
    }

    /// The report or verdict of `peer`, unless that is gone.
    async fn signal_of(&self, peer: Process) -> Option<bool> {
        let look = |channels: &mut Channels| {
            let signal = channels.signalled(self.port(peer));
            (signal.is_some() || channels.is_gone(peer)).then_some(signal)
        };
        self.network.wait(look).await
    }

    fn signal(&self, peer: Process, is_good: bool) {
        self.network
            .channels
            .borrow_mut()
            .signal(self.port(peer), is_good);
    }

    /// Gives how the `steps` have ended, if the verdict is good.
    async fn decide(
        &self,
        inside: &Strand<'_>,
        attempt: &Try,
        part: &TryPart,
        steps: &Block<'_>,
    ) -> Option<Flow> {
        let followers = part.followers.iter().flat_map(|&(who, reports)| {
            self.processes(who)
                .into_iter()
                .map(move |peer| (peer, reports))
        });
        let followers: Vec<_> = followers.collect();
        let (flaw, flow) = (self.network.channels.borrow().flaw, Cell::new(Flow::On));
        self.enter(inside).await;
        let own = async {
            inside
                .clone()
                .block(steps)
                .await
                .map(|ended| flow.set(ended))
                .map_err(drop)
        };
        let (mut needed, mut endings): (Vec<Task<'_, _>>, Vec<Task<'_, _>>) =
            (vec![Box::pin(own)], Vec::new());
        for &(peer, reports) in &followers {
            let is_needed = reports && flaw != Some(Flaw::DecidesEarly);
            let list = if is_needed { &mut needed } else { &mut endings };
            list.push(Box::pin(async move {
                match (inside.signal_of(peer).await, is_needed) {
                    (Some(false), _) | (None, true) => Err(()),
                    (_, true) => Ok(()),
                    (_, false) => pending().await,
                }
            }));
        }
        endings.push(Box::pin(self.network.all(needed)));
        if attempt.clauses.iter().next().is_some() {
            endings.push(Box::pin(async {
                self.network.clause(self.world).await;
                Err(())
            }));
        }
        let is_good = self.network.race(endings).await.is_ok();
        for (peer, _) in followers {
            inside.signal(peer, is_good || flaw == Some(Flaw::SplitsVerdict));
        }
        is_good.then(|| flow.get())
    }

    /// The same for a follower, which fails if it has lost the `decider`.
    async fn follow(
        &self,
        inside: &Strand<'_>,
        decider: Process,
        reports: bool,
        steps: &Block<'_>,
    ) -> Outcome<Option<Flow>> {
        let ended = Cell::new(None);
        let own = async {
            self.enter(inside).await;
            let outcome = inside.clone().block(steps).await;
            if reports || outcome.is_err() {
                inside.signal(decider, outcome.is_ok());
            }
            ended.set(Some(outcome));
            Ok(())
        };
        let verdict = async {
            inside
                .signal_of(decider)
                .await
                .map_or(Err(true), |is_good| is_good.then_some(()).ok_or(false))
        };
        match self
            .network
            .all(vec![Box::pin(own), Box::pin(verdict)])
            .await
        {
            Ok(()) => ended.take().transpose(),
            Err(true) => Err(format!("the decider {decider} is gone")),
            Err(false) => Ok(None),
        }
    }
}
