//! What a projection has that its source does not show, so that tests can tell that they cover it.

use std::collections::BTreeSet;

use crate::behaviour::{Action, Block, Step, WithPart, walk};
use crate::choreography::{Seat, With};
use crate::project::Endpoint;

pub const ALL: [&str; 12] = [
    "a pick that all hear",
    "a served pick",
    "a pick that is served at only some calls",
    "a served second pick",
    "a second pick that all hear",
    "a member as picker",
    "an index for a third party",
    "an index for the other members",
    "a forwarded index",
    "a served pick with an index of another family",
    "a dismissal before a return",
    "a dismissal before a jump",
];

/// Only a program with `try` or `par` has these.
const OF_BLOCKS: [&str; 3] = [
    "a dismissal after a verdict",
    "a pick in a `try`",
    "a pick in a `par`",
];

pub type Features = BTreeSet<&'static str>;

pub fn is_one(shape: &str) -> bool {
    ALL.contains(&shape) || OF_BLOCKS.contains(&shape)
}

pub fn of(endpoints: &[Endpoint<'_>]) -> Features {
    let mut search = Search::default();
    endpoints
        .iter()
        .for_each(|endpoint| search.block(&endpoint.body));
    search.features
}

#[derive(Default)]
struct Search {
    features: Features,
    /// The number of each `with`, and whether all hear of it there.
    picks: BTreeSet<(usize, bool)>,
}

impl Search {
    fn note(&mut self, is_there: bool, feature: &'static str) {
        assert!(is_one(feature));
        self.features.extend(is_there.then_some(feature));
    }

    fn block(&mut self, block: &Block<'_>) {
        for (position, step) in block.iter().enumerate() {
            match step {
                Step::Do(Action::With(with, part), _) => self.with(with, part),
                Step::Do(Action::Try(..), blocks) => {
                    self.note(blocks.len() > 2, "a dismissal after a verdict");
                    self.note(has_a_pick(&blocks[0]), "a pick in a `try`");
                }
                Step::Do(Action::Par(..), blocks) => {
                    self.note(blocks.iter().any(has_a_pick), "a pick in a `par`");
                }
                // The one after a loop that has ended is no such.
                Step::Do(Action::Select(items), _) if items[0].label == "no more" => {
                    let is_exit = !matches!(block[..position].last(), Some(Step::Scope(..)));
                    let next = block.get(position + 1).filter(|_| is_exit);
                    self.note(
                        matches!(next, Some(Step::Do(Action::Return(..), _))),
                        "a dismissal before a return",
                    );
                    self.note(
                        matches!(next, Some(Step::Leave(_))),
                        "a dismissal before a jump",
                    );
                }
                _ => {}
            }
            step.blocks().iter().for_each(|block| self.block(block));
        }
    }

    fn with(&mut self, with: &With, part: &WithPart<'_>) {
        let WithPart::Picker {
            tells_all,
            receivers,
            forwarded,
        } = part
        else {
            return;
        };
        let (tells_all, family) = (*tells_all, with.family());
        let is_second = with.bound.member.who.seat == Seat::Inner;
        let is_foreign = forwarded
            .iter()
            .any(|bound| bound.member.who.process != family.process);
        self.picks.insert((with.number, tells_all));
        self.note(tells_all, "a pick that all hear");
        self.note(!tells_all, "a served pick");
        self.note(
            self.picks.contains(&(with.number, !tells_all)),
            "a pick that is served at only some calls",
        );
        self.note(is_second && !tells_all, "a served second pick");
        self.note(is_second && tells_all, "a second pick that all hear");
        self.note(with.picker.who.seat != Seat::All, "a member as picker");
        self.note(
            receivers.iter().any(|&who| who != family),
            "an index for a third party",
        );
        self.note(
            receivers.contains(&family),
            "an index for the other members",
        );
        self.note(!forwarded.is_empty(), "a forwarded index");
        self.note(
            is_foreign && !tells_all,
            "a served pick with an index of another family",
        );
    }
}

fn has_a_pick(block: &Block<'_>) -> bool {
    let mut is_found = false;
    walk(block, &mut |action| {
        is_found |= matches!(action, Action::With(..));
    });
    is_found
}
