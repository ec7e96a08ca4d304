//! The projection of a choice: those who evaluate its guard branch, and every other process merges.

use super::flow::NodeId;
use super::merge::{Conflict, Merge, Part};
use super::projector::{Position, Projector};
use super::unprojectable::Unprojectable;
use crate::behaviour::Action;
use crate::choreography::{Branch, Choice, Seat, Selection};
use crate::syntax::Form;

impl<'c> Projector<'_, 'c> {
    pub(super) fn choice(
        &mut self,
        choice: &'c Choice,
        position: Position,
        next: NodeId,
    ) -> NodeId {
        if choice.guard.is_known_to(self.me) {
            return self.decide(choice, position, next);
        }
        let branches = choice.branches.iter();
        let starts: Vec<_> = branches
            .map(|branch| self.block(&branch.body, position, next))
            .collect();
        let me = self.me;
        let notice = |branch: &'c Branch| branch.notices.iter().find(|notice| notice.to.who == me);
        let notices: Option<Vec<_>> = choice.branches.iter().map(notice).collect();
        if notices
            .as_ref()
            .is_none_or(|notices| !self.is_sent(choice, notices[0]))
        {
            let parts: Vec<_> = starts
                .iter()
                .map(|&start| Part { start, end: next })
                .collect();
            match (self.merge_all(choice, &parts, position), &notices) {
                (Ok(merged), _) => return merged,
                (Err(conflict), _) if matches!(*conflict, Conflict::Broken) => {
                    return self.out.flow.broken();
                }
                (Err(_), Some(_)) => {
                    self.told.insert((choice.id, me));
                }
                (Err(conflict), _) => return self.fail(choice, &parts, position, *conflict),
            }
        }
        self.add(Action::Offer(notices.unwrap_or_default()), starts, position)
    }

    fn is_sent(&self, choice: &Choice, notice: &Selection) -> bool {
        !choice.infers || self.told.contains(&(choice.id, notice.to.who))
    }

    fn decide(&mut self, choice: &'c Choice, position: Position, next: NodeId) -> NodeId {
        let inside = if choice.form == Form::If {
            position
        } else {
            position.raised()
        };
        let starts = choice.branches.iter().map(|branch| {
            let start = self.block(&branch.body, inside, next);
            let notices: Vec<_> = branch
                .notices
                .iter()
                .filter(|notice| self.is_sent(choice, notice))
                .collect();
            if notices.is_empty() {
                start
            } else {
                self.add(Action::Select(notices), vec![start], inside.deeper())
            }
        });
        let starts: Vec<_> = starts.collect();
        if choice.guard.shared().is_some() && starts.iter().all(|&start| start == next) {
            return next;
        }
        self.add(Action::Choose(choice), starts, position)
    }

    pub(super) fn merge_procedures(&mut self, choice: &'c Choice, parts: [Part; 2]) -> NodeId {
        let position = Position::default();
        match self.merge_all(choice, &parts, position) {
            Ok(merged) => merged,
            Err(conflict) => {
                let can_be_told = choice.branches[0]
                    .notices
                    .iter()
                    .any(|n| n.to.who == self.me);
                if choice.infers && can_be_told && !matches!(*conflict, Conflict::Broken) {
                    self.told.insert((choice.id, self.me));
                }
                self.out.failures.push(Unprojectable {
                    choice,
                    who: self.me,
                    branches: None,
                    conflict: *conflict,
                    first: Vec::new(),
                    obstacle: None,
                });
                self.out.flow.broken()
            }
        }
    }

    /// Merges by halves, so that each step is copied only a few times however many arms there are.
    fn merge_all(
        &mut self,
        choice: &'c Choice,
        parts: &[Part],
        position: Position,
    ) -> Result<NodeId, Box<Conflict<'c>>> {
        let (first, second) = match parts {
            [only] => return Ok(only.start),
            _ => parts.split_at(parts.len() / 2),
        };
        let halves = [
            Part {
                start: self.merge_all(choice, first, position)?,
                end: first[0].end,
            },
            Part {
                start: self.merge_all(choice, second, position)?,
                end: second[0].end,
            },
        ];
        let merge = Merge {
            flow: &mut self.out.flow,
            procedures: &mut self.out.procedures,
            me: self.me,
            choice,
            height: position.height,
            depth: position.depth,
        };
        merge.run(halves)
    }

    /// Records that `parts` do not merge, with the first two that do not.
    fn fail(
        &mut self,
        choice: &'c Choice,
        parts: &[Part],
        position: Position,
        conflict: Conflict<'c>,
    ) -> NodeId {
        let mut pairs = (0..parts.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
        let pair = pairs.find_map(|pair| {
            let conflict = self
                .merge_all(choice, &pair.map(|index| parts[index]), position)
                .err()?;
            Some((Some(pair), *conflict))
        });
        let (branches, conflict) = pair.unwrap_or((None, conflict));
        let first = |part: &Part| {
            self.out
                .flow
                .action(part.start)
                .filter(|_| part.start != part.end)
                .cloned()
        };
        let first = parts.iter().map(first).collect();
        self.out.failures.push(Unprojectable {
            choice,
            who: self.me,
            branches,
            conflict,
            first,
            obstacle: self.obstacle.filter(|_| self.me.seat == Seat::All),
        });
        self.out.flow.broken()
    }
}
