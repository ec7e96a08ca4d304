//! How a process of the model takes part in a `with`, with the indices that the compiler has it send and receive.

use chor_testkit::faulty::channels::Payload;
use chor_testkit::faulty::schedule::Task;
use chor_testkit::faulty::world::member;
use chor_testkit::model::{INNER, OUTER, Process};

use super::interpreter::{Outcome, Strand};
use crate::behaviour::{Block, WithPart};
use crate::choreography::{Bound, With};
use crate::tests::instance::labels;

impl Strand<'_> {
    pub async fn pick(&self, with: &With, part: &WithPart<'_>, body: &Block<'_>) -> Outcome<()> {
        let binder = self.seat(with.bound.member.who);
        let mut this = match part {
            WithPart::Picker {
                tells_all,
                receivers,
                forwarded,
            } => {
                let (tag, index) = self.site(&with.index);
                let around =
                    Vec::from_iter((binder == INNER).then(|| self.binders.index(OUTER).unwrap()));
                let size = self.binders.members(binder).len();
                let this = self.with(binder, member(self.world, tag, index, size, &around));
                let labels = labels(with, &this.binders, binder, *tells_all).into_iter();
                this.send_all(labels.map(|(to, label)| (to, Payload::Label(label))))
                    .await?;
                let picked = this.binders.process(binder);
                let receivers = receivers.iter().flat_map(|&who| this.processes(who));
                let receivers = receivers.filter(|&to| to != picked);
                this.send_all(receivers.map(|to| (to, this.index(&with.bound))))
                    .await?;
                for bound in forwarded {
                    this.send(picked, this.index(bound)).await?;
                }
                this
            }
            WithPart::Member { forwarded, .. } => {
                let mut this = self.with(binder, self.me - self.family);
                for bound in forwarded {
                    this = this.receive_index(with, bound).await?;
                }
                this
            }
            WithPart::Other {
                gets_the_index: true,
            } => self.receive_index(with, &with.bound).await?,
            WithPart::Other {
                gets_the_index: false,
            } => self.clone(),
        };
        this.block(body).await.map(drop)
    }

    fn index(&self, bound: &Bound) -> Payload {
        let index = self.binders.index(self.seat(bound.member.who));
        Payload::Value(index.unwrap().try_into().unwrap())
    }

    async fn send_all(&self, messages: impl Iterator<Item = (Process, Payload)>) -> Outcome<()> {
        let parts = messages.map(|(to, payload)| Box::pin(self.send(to, payload)) as Task<'_, _>);
        self.network.all(parts.collect()).await
    }

    async fn receive_index(&self, with: &With, bound: &Bound) -> Outcome<Self> {
        let index = self
            .receive_value(self.processes(with.picker.who)[0])
            .await?;
        Ok(self.with(self.seat(bound.member.who), index as usize))
    }
}
