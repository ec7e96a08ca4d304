//! All receives of a `try` message, as one part of its group.

use std::ops::ControlFlow;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::Part;
use crate::endpoint::clauses::Clauses;
use crate::endpoint::codec::{Codec, Receiver};
use crate::endpoint::crowd::Waits;
use crate::endpoint::missing::Missing;
use crate::endpoint::outcome::{Outcome, value};
use crate::endpoint::process::Process;
use crate::error::Site;
use crate::protocol::Role;
use crate::sim::Gate;

/// The messages that a `try` waits for, by position. The macro nests these in pairs.
pub trait Expected {
    /// The targets.
    type Output;

    /// How many messages there are.
    fn count(&self) -> usize;

    /// The targets before anything has come.
    fn late(&self, process: &Process) -> Self::Output;

    /// One of the messages, and its target.
    fn visit<R>(&self, position: usize, output: &mut Self::Output, visitor: impl Visitor<R>) -> R;
}

/// What is done with a message of any type.
pub trait Visitor<R> {
    /// The message comes from process `from`.
    fn visit<T>(self, from: usize, item: &Item<T>, target: &mut Result<T, Missing>) -> R;
}

/// What the messages of one communication share.
pub struct Item<T> {
    site: Site,
    receive: Receiver<T>,
}

/// The message of one sender.
pub struct One<T>(usize, Item<T>);

/// One message from each member.
pub struct Gather<T>(Role, Item<T>);

impl<T> One<T> {
    /// Expects it from process `from`.
    #[must_use]
    pub fn new(site: Site, from: usize, Codec { receive, .. }: Codec<T>) -> Self {
        Self(from, Item { site, receive })
    }
}

impl<T> Gather<T> {
    /// Expects them from `family`.
    #[must_use]
    pub fn new(site: Site, family: Role, Codec { receive, .. }: Codec<T>) -> Self {
        Self(family, Item { site, receive })
    }
}

fn late<T>(process: &Process, from: usize) -> Result<T, Missing> {
    let sender = process.cast.name(from);
    Err(Missing { sender, loss: None })
}

impl<T> Expected for One<T> {
    type Output = Result<T, Missing>;

    fn count(&self) -> usize {
        1
    }

    fn late(&self, process: &Process) -> Self::Output {
        late(process, self.0)
    }

    fn visit<R>(&self, _: usize, output: &mut Self::Output, visitor: impl Visitor<R>) -> R {
        visitor.visit(self.0, &self.1, output)
    }
}

impl<T> Expected for Gather<T> {
    type Output = Vec<Result<T, Missing>>;

    fn count(&self) -> usize {
        self.0.family().len()
    }

    fn late(&self, process: &Process) -> Self::Output {
        self.0.numbers().map(|from| late(process, from)).collect()
    }

    fn visit<R>(&self, index: usize, output: &mut Self::Output, visitor: impl Visitor<R>) -> R {
        visitor.visit(self.0.at(index), &self.1, &mut output[index])
    }
}

impl<A: Expected, B: Expected> Expected for (A, B) {
    type Output = (A::Output, B::Output);

    fn count(&self) -> usize {
        self.0.count() + self.1.count()
    }

    fn late(&self, process: &Process) -> Self::Output {
        (self.0.late(process), self.1.late(process))
    }

    fn visit<R>(&self, position: usize, output: &mut Self::Output, visitor: impl Visitor<R>) -> R {
        match position.checked_sub(self.0.count()) {
            None => self.0.visit(position, &mut output.0, visitor),
            Some(position) => self.1.visit(position, &mut output.1, visitor),
        }
    }
}

/// Takes the message, or the loss of a fallible sender. The loss of any other stops the run.
struct Take<'a, 'c>(&'a mut Process, &'a mut Context<'c>);

impl Visitor<Poll<()>> for Take<'_, '_> {
    fn visit<T>(self, from: usize, item: &Item<T>, target: &mut Result<T, Missing>) -> Poll<()> {
        let Self(process, cx) = self;
        process.at(item.site);
        process.note_wait(from);
        let arrival = ready!(process.carrier.mux().poll_arrival(from, cx));
        if process.check_halt().is_err() {
            return Poll::Ready(());
        }
        match arrival {
            Err(failure) if process.cast.is_fallible(from) => {
                ready!(process.poll_gate(Gate::Receive(from), cx));
                let (sender, loss) = (process.cast.name(from), Some(failure));
                process.note("miss", from, |name| format!("finds {name} gone"));
                *target = Err(Missing { sender, loss });
            }
            _ => {
                if let Some(value) = ready!((item.receive)(process, from, cx)) {
                    *target = Ok(value);
                }
            }
        }
        Poll::Ready(())
    }
}

/// Makes the message late.
struct GiveUp<'a>(&'a mut Process);

impl Visitor<()> for GiveUp<'_> {
    fn visit<T>(self, from: usize, item: &Item<T>, target: &mut Result<T, Missing>) {
        let Self(process) = self;
        process.at(item.site);
        let (sender, loss) = (
            process.cast.name(from),
            process.carrier.mux().skip(from).err(),
        );
        process.note("miss", from, |name| format!("goes on without {name}"));
        let loss = loss.filter(|_| process.cast.is_fallible(from));
        *target = Err(Missing { sender, loss });
    }
}

/// Waits for what is expected, until a clause ends that.
pub struct Tried<E: Expected, C, U> {
    site: Site,
    expected: E,
    /// It is there from the first poll, except while the condition has it.
    output: Option<E::Output>,
    waits: Waits,
    /// The condition of `until`, and the other clauses. They are dropped when the wait ends.
    clauses: Option<(C, Clauses<U>)>,
    /// If not, the condition is `false`.
    has_until: bool,
}

impl<E: Expected, C, U> Unpin for Tried<E, C, U> {}

impl<E: Expected, C: FnMut(E::Output) -> (Outcome<bool>, E::Output), U: Future> Tried<E, C, U> {
    /// `until` takes the targets by value and gives them back, so that they have their own types in it.
    pub fn new(site: Site, expected: E, clauses: Clauses<U>, has_until: bool, until: C) -> Self {
        Self {
            site,
            waits: Waits::new(expected.count()),
            expected,
            output: None,
            clauses: Some((until, clauses)),
            has_until,
        }
    }

    fn poll_end(&mut self, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        let Self {
            site,
            expected,
            output,
            waits,
            clauses: Some((until, clauses)),
            has_until,
        } = self
        else {
            return Poll::Ready(());
        };
        process.race(*has_until, clauses.has_unless());
        let mut is_over = |process: &mut Process, output: &mut Option<E::Output>| {
            if let Some(targets) = output.take_if(|_| !process.is_stopped()) {
                process.at(site);
                let (holds, targets) = until(targets);
                *output = Some(targets);
                match value(holds) {
                    Ok(holds) => return holds,
                    Err(error) => process.stop(error),
                }
            }
            true
        };
        if output.is_none() {
            *output = Some(expected.late(process));
            if is_over(process, output) {
                return Poll::Ready(());
            }
        }
        let waited = waits.poll(cx, &mut |position, cx| {
            if let Some(targets) = output {
                ready!(expected.visit(position, targets, Take(process, cx)));
            }
            Poll::Ready(if is_over(process, output) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        });
        if waited.is_pending() {
            ready!(clauses.poll(process, cx));
        }
        Poll::Ready(())
    }
}

impl<E: Expected, C: FnMut(E::Output) -> (Outcome<bool>, E::Output), U: Future> Part
    for Tried<E, C, U>
{
    type Output = E::Output;

    fn poll(self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        let this = self.get_mut();
        if !process.is_stopped() {
            ready!(this.poll_end(process, cx));
        }
        if this.clauses.take().is_none() {
            return Poll::Ready(());
        }
        process.end_race();
        if let Some(targets) = this.output.as_mut().filter(|_| !process.is_stopped()) {
            for position in (0..this.expected.count()).filter(|&at| !this.waits.is_finished(at)) {
                this.expected.visit(position, targets, GiveUp(process));
            }
        }
        Poll::Ready(())
    }

    fn take(self: Pin<&mut Self>) -> Option<Self::Output> {
        self.get_mut().output.take()
    }
}
