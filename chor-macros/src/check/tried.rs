//! `try` messages.

use std::rc::Rc;

use super::{Checker, well_formed};
use crate::choreography::{Actor, Communication, Expr, Kind, Seat, Tried};
use crate::code::{Code, Pattern};
use crate::diagnostics::{Place, Result};
use crate::syntax::{Binder, Clauses, Interaction, Located};

impl Checker<'_> {
    pub(super) fn tried(
        &mut self,
        items: Vec<Interaction>,
        clauses: Clauses<Located>,
        place: Place,
    ) -> Result<Kind> {
        let (mut items, selections, mut sound) = self.items(items, true);
        if let Some(selection) = selections.first() {
            let what = "`try` takes no selection: a process that missed the label would not know how to go on";
            let help = "send the choice as a value, or put it in the first block of `try p { … } catch { … }`";
            sound = Err(self.errors.error(selection.place, what, help));
        }
        sound = sound.and(well_formed::multicom(&items, self.errors));
        let receiver = sound.and_then(|()| self.receiver(&items, &clauses, place));
        // Only `until` sees the targets.
        let early = receiver.and_then(|receiver| {
            let mut clause = |word, clause| self.clause_at(word, clause, receiver.as_ref());
            let (within, unless) = (
                clause("within", clauses.within),
                clause("unless", clauses.unless),
            );
            Ok((within?, unless?, receiver))
        });
        for item in &items {
            self.declare(item.to.who, item.target.pattern(), None, false);
        }
        let (within, unless, receiver) = early?;
        let until = self.clause_at("until", clauses.until, receiver.as_ref())?;
        let tried = Rc::new(Tried {
            clauses: Clauses {
                until,
                within,
                unless,
            },
            binder: receiver.filter(|receiver| receiver.each),
        });
        items
            .iter_mut()
            .for_each(|item| item.tried = Some(Rc::clone(&tried)));
        Ok(Kind::Multicom(items))
    }

    /// Where the `clauses` stand, if there are any.
    fn receiver(
        &mut self,
        items: &[Communication],
        clauses: &Clauses<Located>,
        place: Place,
    ) -> Result<Option<Actor>> {
        let Some(first) = items.first() else {
            return Err(self.errors.error(
                place,
                "this `try` has no message",
                "put a communication in the braces",
            ));
        };
        let Some((word, clause)) = clauses.iter().next() else {
            return Ok(None);
        };
        if let Some(other) = items.iter().find(|item| item.to.who != first.to.who) {
            let what = format!(
                "with `{word}`, a `try` has one receiver, but this has `{}` and `{}`",
                first.to, other.to
            );
            let help = "give each receiver a `try` of its own; to wait at the same time, put them in the blocks of a `par`";
            return Err(self.errors.error(other.place, what, help));
        }
        let named = items.iter().find(|item| item.to.name == clause.process);
        Ok(Some(named.unwrap_or(first).to.clone()))
    }

    /// The binder of a comprehension is in scope again for it.
    fn clause_at(
        &mut self,
        word: &str,
        clause: Option<Located>,
        receiver: Option<&Actor>,
    ) -> Result<Option<Expr>> {
        let Some(receiver) = receiver else {
            return Ok(None);
        };
        self.scoped(|this| {
            if receiver.each {
                let family = this.declared(receiver.who.process);
                let binder = Binder {
                    name: receiver.name.clone(),
                    family: family.name.clone(),
                };
                this.bind(&binder, &family, Seat::All)?;
            }
            this.clause(word, clause, receiver, "receives")
        })
    }

    /// What a communication may not have after `try`.
    pub(super) fn check_tried(&mut self, target: &Pattern, filter: Option<&Code>) -> Result<()> {
        if let Some(filter) = filter {
            let help = "send an `Option` to all, or put the message in the first block of `try p { … } catch { … }`";
            return Err(self.errors.error(
                filter.place,
                "a `try` message cannot have a filter",
                help,
            ));
        }
        if target.as_variable().is_none() && !target.is_wildcard() {
            let what = "a `try` message gives a `Result`, so its target is a plain name";
            let help = format!(
                "receive into a variable, and then take it apart: `if let Ok({target}) = q.x {{ … }}`"
            );
            return Err(self.errors.error(Place::of(target), what, help));
        }
        Ok(())
    }
}
