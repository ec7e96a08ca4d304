//! The events that each statement calls for.

use super::logs::{Duty, Key};
use super::{Breach, Judged, Replay};
use crate::faulty::world::{has_cuts, is_calm};
use crate::faulty::{Block, Choice, Clauses, Code, Form, Message, Site, Statement, Tag, Try, With};
use crate::model::binders::Binders;
use crate::model::{OUTER, Process};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flow {
    On,
    Break(Tag),
    Continue(Tag),
    Return,
}

/// The key of the event at `site`, for each for whom `process` stands.
fn keys(process: Process, site: Site, binders: &Binders) -> Vec<Key> {
    let index = site
        .index
        .and_then(|binder| binders.index(binder))
        .unwrap_or(0);
    binders
        .processes(process)
        .into_iter()
        .map(|process| (process, site.tag, index))
        .collect()
}

impl<'r> Replay<'r> {
    pub(super) fn block(
        &mut self,
        block: &'r Block,
        binders: &Binders,
        duty: Duty,
    ) -> Judged<Flow> {
        for statement in block {
            let flow = self.statement(statement, binders, duty)?;
            if flow != Flow::On {
                return Ok(flow);
            }
        }
        Ok(Flow::On)
    }

    fn statement(
        &mut self,
        statement: &'r Statement,
        binders: &Binders,
        duty: Duty,
    ) -> Judged<Flow> {
        match statement {
            Statement::Local(process, Code(_, site)) => {
                for key in keys(*process, *site, binders) {
                    self.value(key, duty)?;
                }
            }
            Statement::Group(messages, clauses) => self.group(messages, *clauses, binders, duty)?,
            Statement::Run(_, message) => {
                self.group(std::slice::from_ref(message), None, binders, duty)?;
            }
            Statement::Choice(choice) if matches!(choice.form, Form::While | Form::For) => {
                return self.repeat(choice.guard.tag, |this| this.choice(choice, binders, duty));
            }
            Statement::Choice(choice) => return self.choice(choice, binders, duty),
            Statement::Loop(tag, body) => {
                return self.repeat(*tag, |this| this.block(body, binders, duty));
            }
            Statement::Break(tag) => return Ok(Flow::Break(*tag)),
            Statement::Continue(tag) => return Ok(Flow::Continue(*tag)),
            Statement::Return(results) => {
                for key in results
                    .iter()
                    .flat_map(|(process, code)| keys(*process, code.1, binders))
                {
                    self.results[key.0] = self.value(key, duty)?;
                }
                return Ok(Flow::Return);
            }
            Statement::Def(tag, body) => drop(self.defs.insert(*tag, body)),
            Statement::Call(tag, _) => return self.block(self.defs[tag], binders, duty),
            Statement::Members(binder, body) => {
                for index in binders.candidates(*binder) {
                    self.block(body, &binders.with(*binder, index), duty)?;
                }
            }
            Statement::With(with) => self.with(with, binders, duty)?,
            Statement::Try(attempt) => return self.attempt(attempt, binders, duty),
            Statement::Par(par) if par.is_for => {
                let turn = |this: &mut Self, index| {
                    this.block(&par.blocks[0], &binders.with(OUTER, index), duty)
                };
                self.in_any_order(binders.candidates(OUTER), turn)?;
            }
            Statement::Par(par) => drop(
                self.in_any_order(&par.blocks, |this, block| this.block(block, binders, duty))?,
            ),
        }
        Ok(Flow::On)
    }

    /// What local code has given, unless it has failed or not run.
    fn value(&mut self, key: Key, duty: Duty) -> Judged<Option<u32>> {
        let value = self.logs.take(key, duty)?.map(|values| values[0]);
        if value == Some(None) {
            self.count("failure with `?`");
            self.logs.stop(key, duty)?;
        }
        Ok(value.flatten())
    }

    fn in_any_order<T, R>(
        &mut self,
        parts: impl IntoIterator<Item = T>,
        mut replay: impl FnMut(&mut Self, T) -> Judged<R>,
    ) -> Judged<Vec<R>> {
        let start = self.logs.cursors.clone();
        let part = |part| {
            let others = std::mem::replace(&mut self.logs.cursors, start.clone());
            let result = replay(self, part);
            self.logs.join(&others);
            result
        };
        parts.into_iter().map(part).collect()
    }

    fn group(
        &mut self,
        messages: &[Message],
        clauses: Option<Clauses>,
        binders: &Binders,
        duty: Duty,
    ) -> Judged<()> {
        let receivers = messages.iter().flat_map(|it| {
            binders
                .each(it.to)
                .into_iter()
                .map(move |binders| (it, binders))
        });
        let receivers: Vec<_> = receivers.collect();
        let sent = self.in_any_order(&receivers, |this, (it, binders)| {
            this.in_any_order(keys(it.from, it.value.1, binders), |this, key| {
                Ok((key.0, this.value(key, duty)?))
            })
        })?;
        let mut has_enough = vec![false; self.records.len()];
        for ((message, binders), sent) in receivers.iter().zip(sent) {
            let to = binders.process(message.to);
            let Some(got) = self
                .logs
                .take(keys(to, message.receipt, binders)[0], duty)?
            else {
                continue;
            };
            if std::ptr::eq(*message, messages.as_ptr()) {
                let until = clauses.and_then(|clauses| clauses.until);
                has_enough[to] = until.is_some_and(|count| got.iter().flatten().count() >= count);
            }
            let may_be_late =
                has_enough[to] || (!is_calm(self.seed) && clauses.is_some_and(Clauses::is_timed));
            let what = format!(
                "process {to} has got {got:?} at {} for {sent:?}",
                message.receipt.tag
            );
            for (&got, (from, sent)) in got.iter().zip(sent) {
                match got {
                    Some(_) if got == sent => self.count("message"),
                    Some(_) => return Err((Breach::Binding, what)),
                    None if !self.logs.is_alive(from) => self.count("message of one who is gone"),
                    None if may_be_late => self.count("late message"),
                    None if has_cuts(self.seed) && self.fallible[from] => {}
                    // The sender may have heard the verdict first, and finished.
                    None if duty == Duty::Nobody && self.fallible[from] && sent.is_none() => {}
                    None => return Err((Breach::Groundless, what)),
                }
            }
        }
        Ok(())
    }

    /// If the decider has been stopped, those who go on have the same steps in all branches.
    fn choice(&mut self, choice: &'r Choice, binders: &Binders, duty: Duty) -> Judged<Flow> {
        let position = self.value(keys(choice.decider, choice.guard, binders)[0], duty)?;
        let last = if choice.form == Form::Match { 2 } else { 1 };
        match choice.branches.get(position.unwrap_or(last) as usize) {
            Some(branch) => self.block(branch, binders, duty),
            None => Ok(Flow::Break(choice.guard.tag)),
        }
    }

    /// If the picker has been stopped, those who go on have the same steps for all members.
    fn with(&mut self, with: &'r With, binders: &Binders, duty: Duty) -> Judged<()> {
        let picked = self.value(keys(with.picker, with.site, binders)[0], duty)?;
        if picked.is_some() {
            self.count(if duty == Duty::Nobody {
                "pick in a failed block"
            } else {
                "pick"
            });
        }
        let index = picked.map_or(binders.candidates(with.binder)[0], |index| index as usize);
        self.block(&with.body, &binders.with(with.binder, index), duty)
            .map(drop)
    }

    fn repeat(
        &mut self,
        tag: Tag,
        mut round: impl FnMut(&mut Self) -> Judged<Flow>,
    ) -> Judged<Flow> {
        loop {
            match round(self)? {
                Flow::Break(own) if own == tag => return Ok(Flow::On),
                Flow::Continue(own) if own == tag => {}
                Flow::On => {}
                exit => return Ok(exit),
            }
        }
    }

    fn attempt(&mut self, attempt: &'r Try, binders: &Binders, duty: Duty) -> Judged<Flow> {
        let marks = |site| {
            attempt
                .marked
                .iter()
                .flat_map(move |&process| keys(process, site, binders))
        };
        let mut caught = Vec::new();
        for (before, catch) in marks(attempt.site).zip(marks(attempt.site.next())) {
            self.value(before, duty)?;
            // One after the next mark belongs to a later round.
            let next = self.logs.peek(before).unwrap_or(usize::MAX);
            caught.extend(
                self.logs
                    .peek(catch)
                    .filter(|&at| at < next)
                    .map(|at| (catch.0, at)),
            );
        }
        if caught.is_empty() && !(duty == Duty::Nobody && self.guess()) {
            let inside = if duty == Duty::Nobody {
                duty
            } else {
                Duty::All
            };
            let flow = self.block(&attempt.body, binders, inside)?;
            if inside == Duty::All {
                self.count(if flow == Flow::On {
                    "good verdict"
                } else {
                    "exit after a good verdict"
                });
            }
            return Ok(flow);
        } else if is_calm(self.seed) {
            return Err((
                Breach::Groundless,
                format!("the block after {} has failed", attempt.site.tag),
            ));
        }
        self.count(if duty == Duty::Nobody {
            "bad verdict in a failed block"
        } else {
            "bad verdict"
        });
        let outside = self.logs.cursors.clone();
        for (process, at) in caught {
            self.logs.cursors[process].limit = at;
        }
        self.block(&attempt.body, binders, Duty::Nobody)?;
        for (cursor, outside) in self.logs.cursors.iter_mut().zip(outside) {
            (cursor.limit, cursor.is_stopped) = (outside.limit, outside.is_stopped);
        }
        for catch in marks(attempt.site.next()) {
            self.value(catch, duty)?;
        }
        self.block(&attempt.handler, binders, duty)
    }

    fn guess(&mut self) -> bool {
        self.guessed += 1;
        self.guesses
            .checked_shr(self.guessed - 1)
            .is_some_and(|bits| bits & 1 == 1)
    }
}
