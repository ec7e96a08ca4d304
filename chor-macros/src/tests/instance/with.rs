//! One process's part in a `with`. The model's peers are fixed, so an index leads to one copy of the block for each
//! member. A process that needs an index and has not been sent it names no member, and the network fails.

use chor_testkit::model::binders::{Binders, switch};
use chor_testkit::model::network::{Behaviour, Step};
use chor_testkit::model::{Expr, INNER, OUTER, Process, binder_of, outer_of};

use super::{Instance, conditional, process};
use crate::behaviour::{Block, WithPart};
use crate::choreography::{Bound, Seat, Who, With};

const PICKED: &str = "picked";

impl Instance<'_> {
    pub(super) fn pick(&self, with: &With, part: &WithPart<'_>, body: &Block<'_>) -> Behaviour {
        let binder = process(&with.bound.member);
        match part {
            WithPart::Picker {
                tells_all,
                receivers,
                forwarded,
            } => {
                let evaluate = Step::Let(PICKED.to_owned(), self.expr(&with.index));
                let rest = self.for_each_index(binder, |this| {
                    let member = this.binders.process(binder);
                    let receivers = receivers
                        .iter()
                        .flat_map(|&who| this.binders.processes(this.seat(who)));
                    let mut steps = vec![
                        Step::Select(labels(with, &this.binders, binder, *tells_all)),
                        this.send_index(binder, receivers.filter(|&to| to != member)),
                    ];
                    steps.extend(
                        forwarded
                            .iter()
                            .map(|bound| this.send_index(process(&bound.member), [member])),
                    );
                    [steps, this.block(body)].concat()
                });
                [vec![evaluate], rest].concat()
            }
            WithPart::Member { forwarded, .. } => {
                let own = self.me - self.binders.members(binder).start;
                self.with(binder, own)
                    .receive_indices(with, forwarded, body)
            }
            WithPart::Other {
                gets_the_index: true,
            } => self.receive_indices(with, &[&with.bound], body),
            WithPart::Other {
                gets_the_index: false,
            } => self.block(body),
        }
    }

    fn seat(&self, who: Who) -> Process {
        let declared = self.declared[who.process];
        match who.seat {
            Seat::All => declared,
            Seat::Outer => binder_of(declared, OUTER),
            Seat::Inner => binder_of(declared, INNER),
        }
    }

    fn for_each_index(&self, binder: Process, branch: impl Fn(Self) -> Behaviour) -> Behaviour {
        let (picked, indices) = (
            Expr::Variable(PICKED.to_owned()),
            self.binders.candidates(binder),
        );
        switch(
            &picked,
            indices,
            |index| branch(self.with(binder, index)),
            conditional,
        )
    }

    fn send_index(&self, binder: Process, receivers: impl IntoIterator<Item = Process>) -> Step {
        let index = self.binders.expr(self.me, &Expr::Index(binder));
        Step::Group(
            receivers
                .into_iter()
                .map(|to| (to, index.clone()))
                .collect(),
            Vec::new(),
        )
    }

    fn receive_indices(&self, with: &With, due: &[&Bound], body: &Block<'_>) -> Behaviour {
        let Some((first, rest)) = due.split_first() else {
            return self.block(body);
        };
        let picker = self.binders.process(process(&with.picker));
        let receive = Step::Group(Vec::new(), vec![(picker, PICKED.to_owned(), true)]);
        let rest = self.for_each_index(process(&first.member), |this| {
            this.receive_indices(with, rest, body)
        });
        [vec![receive], rest].concat()
    }
}

/// Who is told of the pick of `binder`, and by which label.
pub fn labels(
    with: &With,
    binders: &Binders,
    binder: Process,
    tells_all: bool,
) -> Vec<(Process, String)> {
    let taken = outer_of(binder).map(|outer| {
        binders
            .index(outer)
            .expect("a second picker needs the first index");
        binders.process(outer)
    });
    let member = binders.process(binder);
    let told = binders
        .members(binder)
        .filter(|&to| to == member || (tells_all && Some(to) != taken));
    let label = |to| {
        if to == member {
            &with.pick.label
        } else {
            &with.skip.label
        }
    };
    told.map(|to| (to, label(to).clone())).collect()
}
