//! How a process of the model sends and receives.

use std::cell::RefCell;

use chor_testkit::faulty::channels::{Channels, Payload};
use chor_testkit::faulty::schedule::Task;
use chor_testkit::model::{J, Process};

use super::interpreter::{Outcome, Strand, words};
use crate::choreography::{Communication, Run, Selection, Tried};

/// A message that a group expects.
struct Expected {
    target: String,
    from: Process,
    /// What has come, once it is no longer waited for.
    receipt: RefCell<Option<Outcome<u32>>>,
}

impl Strand<'_> {
    pub async fn send(&self, to: Process, payload: Payload) -> Outcome<()> {
        let port = self.port(to);
        self.network.channels.borrow_mut().send(port, payload);
        self.network
            .wait(|channels| channels.has_room(port).then_some(Ok(())))
            .await
    }

    async fn receive(&self, from: Process) -> Outcome<Payload> {
        let look = |channels: &mut Channels| {
            let gone = channels
                .is_gone(from)
                .then(|| Err(format!("{from} is gone")));
            channels.take(self.port(from)).map(Ok).or(gone)
        };
        self.network.wait(look).await
    }

    pub async fn select(&self, selections: &[&Selection]) -> Outcome<()> {
        let mut parts: Vec<Task<'_, _>> = Vec::new();
        for Selection { to, label, .. } in selections {
            for to in self.processes(to.who) {
                parts.push(Box::pin(self.send(to, Payload::Label(label.clone()))));
            }
        }
        self.network.all(parts).await
    }

    /// Gives the position of the label that comes.
    pub async fn offer(&self, selections: &[&Selection]) -> Outcome<usize> {
        let payload = self
            .receive(self.processes(selections[0].from.who)[0])
            .await?;
        let position = selections
            .iter()
            .position(|it| Payload::Label(it.label.clone()) == payload);
        Ok(position.unwrap_or_else(|| self.misfit(&payload, 0)))
    }

    /// Logs what no statement calls for, and goes on with `instead`. As an error, a `try` could hide it.
    fn misfit<T>(&self, payload: &Payload, instead: T) -> T {
        let value = if let Payload::Value(value) = payload {
            Some(*value)
        } else {
            None
        };
        self.world.note(0, 0, vec![value]);
        instead
    }

    pub async fn multicom(
        &mut self,
        sends: &[&Communication],
        receives: &[&Communication],
        tried: Option<&Tried>,
    ) -> Outcome<()> {
        let expected = receives.iter().flat_map(|item| {
            self.processes(item.from.who)
                .into_iter()
                .map(|from| Expected {
                    target: item.target.pattern().to_string(),
                    from,
                    receipt: RefCell::default(),
                })
        });
        let expected: Vec<_> = expected.collect();
        let mut parts: Vec<Task<'_, _>> = vec![Box::pin(self.receive_all(&expected, tried))];
        for item in sends {
            for (index, to) in self.processes(item.to.who).into_iter().enumerate() {
                let this = self.with(J, index);
                parts.push(Box::pin(async move {
                    this.send(to, Payload::Value(this.evaluate(&item.value).await?))
                        .await
                }));
            }
        }
        self.network.all(parts).await?;
        self.targets.clear();
        for Expected {
            target, receipt, ..
        } in expected
        {
            self.targets
                .entry(target)
                .or_default()
                .push(receipt.take().and_then(Result::ok));
        }
        Ok(())
    }

    /// Each callee passes a value from its first process to its second.
    pub async fn pass(&mut self, run: &Run, position: usize) -> Outcome<()> {
        let (own, peer) = (
            &run.parts[position],
            self.processes(run.parts[1 - position].actor.who)[0],
        );
        let Some((target, _)) = &own.result else {
            return self
                .send(peer, Payload::Value(self.evaluate(&own.arguments).await?))
                .await;
        };
        let value = self.receive_value(peer).await?;
        self.targets.insert(target.to_string(), vec![Some(value)]);
        Ok(())
    }

    pub async fn receive_value(&self, from: Process) -> Outcome<u32> {
        Ok(match self.receive(from).await? {
            Payload::Value(value) => value,
            label @ Payload::Label(_) => self.misfit(&label, u32::MAX),
        })
    }

    async fn receive_all(&self, expected: &[Expected], tried: Option<&Tried>) -> Outcome<()> {
        let clauses = tried.map(|tried| &tried.clauses);
        let until = clauses.and_then(|it| it.until.as_ref()).map(words);
        let has_enough = || {
            until.as_ref().is_some_and(|words| {
                let has_come = |it: &&Expected| {
                    it.target == words[2] && matches!(*it.receipt.borrow(), Some(Ok(_)))
                };
                expected.iter().filter(has_come).count() >= words[1].parse().unwrap()
            })
        };
        let each = expected
            .iter()
            .map(|it| Box::pin(self.receive_one(it, tried.is_some())) as Task<'_, _>);
        let mut endings: Vec<Task<'_, _>> = vec![Box::pin(self.network.all(each.collect()))];
        if until.is_some() {
            endings.push(Box::pin(
                self.network.wait(|_| has_enough().then_some(Ok(()))),
            ));
        }
        if clauses.is_some_and(|it| it.within.is_some() || it.unless.is_some()) {
            endings.push(Box::pin(async {
                self.network.clause(self.world).await;
                Ok(())
            }));
        }
        self.network.race(endings).await?;
        for late in expected.iter().filter(|it| it.receipt.borrow().is_none()) {
            self.network
                .channels
                .borrow_mut()
                .skip(self.port(late.from));
        }
        Ok(())
    }

    async fn receive_one(&self, expected: &Expected, is_tried: bool) -> Outcome<()> {
        let may_be_gone = is_tried && self.network.channels.borrow().is_fallible(expected.from);
        let receipt = match self.receive_value(expected.from).await {
            Err(gone) if !may_be_gone => return Err(gone),
            receipt => receipt,
        };
        expected.receipt.replace(Some(receipt));
        Ok(())
    }
}
