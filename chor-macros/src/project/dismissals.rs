//! What a picker does for the families that [serve](crate::choreography::Service) its loops: it tells only the member
//! that it picks, and dismisses all on every way out. A `def` may be called both in such a loop and outside it, so this
//! comes after calls are written out.

use crate::behaviour::{Action, Block, Label, Step, WithPart, outer_labels};
use crate::choreography::{Selection, Who};

/// Something that is around a step.
enum Frame<'c> {
    Scope(Label),
    /// A loop, with the dismissals that are its own.
    Served(Vec<&'c Selection>),
    /// The first block of a `try`, with the exits that have left it. `None` is `return`.
    Try(Vec<Option<Label>>),
}

#[derive(Default)]
struct Around<'c>(Vec<Frame<'c>>);

pub fn insert(body: &mut Block<'_>) {
    Around::default().block(body);
}

impl<'c> Around<'c> {
    fn serves(&self, family: Who) -> bool {
        self.0.iter().any(|frame| {
            matches!(frame, Frame::Served(items) if items.iter().any(|item| item.to.who == family))
        })
    }

    /// The steps that come before an exit to `target`. Those beyond a `try` wait for its verdict.
    fn before(&mut self, target: Option<Label>) -> Block<'c> {
        let mut steps = Vec::new();
        for frame in self.0.iter_mut().rev() {
            match frame {
                Frame::Scope(label) if Some(*label) == target => break,
                Frame::Scope(_) => {}
                Frame::Served(items) => steps.extend(dismiss(items)),
                Frame::Try(exits) => {
                    exits.extend((!exits.contains(&target)).then_some(target));
                    break;
                }
            }
        }
        steps
    }

    fn inside(&mut self, frame: Frame<'c>, visit: impl FnOnce(&mut Self)) -> Option<Frame<'c>> {
        self.0.push(frame);
        visit(self);
        self.0.pop()
    }

    fn block(&mut self, block: &mut Block<'c>) {
        for mut step in std::mem::take(block) {
            let (mut own, mut ends) = (Vec::new(), false);
            match &step {
                Step::Leave(label) => block.extend(self.before(Some(*label))),
                Step::Do(Action::Return(..), _) => block.extend(self.before(None)),
                // A `break` leaves this scope, so its variables are gone when the dismissal waits.
                Step::Scope(Some(label), inner) => {
                    if let [Step::Do(Action::Loop(_, part), _)] = &inner[..] {
                        own.extend(
                            part.dismissals
                                .iter()
                                .filter(|item| !self.serves(item.to.who)),
                        );
                        // After a merge, the `break` may be that of another loop than the one that was kept.
                        ends = !own.is_empty() && outer_labels(inner).contains(label);
                    }
                }
                _ => {}
            }
            let after = dismiss(&own).filter(|_| ends);
            self.inside(Frame::Served(own), |this| this.step(&mut step));
            block.extend([step].into_iter().chain(after));
        }
    }

    fn step(&mut self, step: &mut Step<'c>) {
        match step {
            Step::Scope(Some(label), body) => {
                self.inside(Frame::Scope(*label), |this| this.block(body));
            }
            Step::Do(Action::Try(..), blocks) => {
                let frame = self.inside(Frame::Try(Vec::new()), |this| this.block(&mut blocks[0]));
                self.block(&mut blocks[1]);
                let Some(Frame::Try(exits)) = frame else {
                    return;
                };
                for exit in exits {
                    let mut steps = self.before(exit);
                    if !steps.is_empty() {
                        steps.extend(exit.map(Step::Leave));
                        blocks.push(steps);
                    }
                }
            }
            _ => {
                if let Step::Do(Action::With(with, WithPart::Picker { tells_all, .. }), _) = step {
                    *tells_all = !self.serves(with.family());
                }
                step.blocks_mut()
                    .iter_mut()
                    .for_each(|block| self.block(block));
            }
        }
    }
}

fn dismiss<'c>(items: &[&'c Selection]) -> Option<Step<'c>> {
    (!items.is_empty()).then(|| Step::Do(Action::Select(items.to_vec()), Vec::new()))
}
