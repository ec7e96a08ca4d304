//! The parts of a group that wait for a message.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use super::Part;
use crate::carrier::Trouble;
use crate::endpoint::codec::{Codec, Receiver};
use crate::endpoint::dispatch::{Variant, specialise};
use crate::endpoint::process::Process;
use crate::endpoint::turns::{Direction, Turn};
use crate::error::{Failure, Site};

/// Receives a value.
pub struct Receive<T> {
    site: Site,
    from: usize,
    turn: Option<Turn>,
    receive: Receiver<T>,
    value: Option<T>,
}

impl<T> Unpin for Receive<T> {}

impl<T> Receive<T> {
    /// Receives from process `from`.
    #[inline]
    #[must_use]
    #[expect(clippy::needless_pass_by_value, reason = "keeps generated code short")]
    pub fn new(site: Site, from: usize, codec: Codec<T>) -> Self {
        Self {
            site,
            from,
            turn: None,
            receive: codec.receive,
            value: None,
        }
    }

    /// Lets the items before `position` in the group use the channel first.
    #[must_use]
    pub fn in_turn(self, process: &mut Process, position: usize) -> Self {
        let turn = Some(process.turns.join((self.from, Direction::In, position)));
        Self { turn, ..self }
    }

    /// What it has received, after a join that had it by reference.
    #[inline]
    pub fn value(&mut self) -> T {
        match self.value.take() {
            Some(value) => value,
            None => crate::util::unreachable(),
        }
    }
}

/// The value stays where it is. A debug build has room on the stack for each time that a value is moved,
/// and a join would move it many times.
impl<T> Part for &mut Receive<T> {
    type Output = ();

    #[inline]
    fn poll(self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        Pin::new(&mut **self.get_mut()).poll(process, cx)
    }

    #[inline]
    fn take(self: Pin<&mut Self>) -> Option<()> {
        self.value.is_some().then_some(())
    }

    #[inline]
    fn begin(&self, process: &mut Process) {
        process.at(self.site);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_alone(
        mut self: Pin<&mut Self>,
        process: &mut Process,
        cx: &mut Context<'_>,
    ) -> Option<Poll<Option<()>>> {
        let Poll::Ready(value) = (self.receive)(process, self.from, cx) else {
            return Some(Poll::Pending);
        };
        self.value = value;
        Some(Poll::Ready(self.take()))
    }
}

impl<T> Part for Receive<T> {
    type Output = T;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        if self.value.is_none() && !process.is_stopped() {
            ready!(process.turns.poll(self.turn, cx));
            process.at(self.site);
            self.value = ready!((self.receive)(process, self.from, cx));
            process.turns.finish(self.turn);
        }
        Poll::Ready(())
    }

    #[inline]
    fn take(mut self: Pin<&mut Self>) -> Option<T> {
        self.value.take()
    }

    #[inline]
    fn begin(&self, process: &mut Process) {
        process.at(self.site);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_alone(
        self: Pin<&mut Self>,
        process: &mut Process,
        cx: &mut Context<'_>,
    ) -> Option<Poll<Option<T>>> {
        Some((self.receive)(process, self.from, cx))
    }
}

/// Receives a label, and gives its position among those on offer.
pub struct Offer {
    site: Site,
    from: usize,
    labels: &'static [&'static str],
    chosen: Option<usize>,
}

impl Offer {
    /// Offers `labels` to process `from`.
    #[inline]
    #[must_use]
    pub fn new(site: Site, from: usize, labels: &'static [&'static str]) -> Self {
        Self {
            site,
            from,
            labels,
            chosen: None,
        }
    }
}

impl Part for Offer {
    type Output = usize;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        if self.chosen.is_none() && !process.is_stopped() {
            process.at(self.site);
            self.chosen = ready!(poll_label(process, self.from, self.labels, cx));
        }
        Poll::Ready(())
    }

    fn take(self: Pin<&mut Self>) -> Option<usize> {
        self.chosen
    }

    #[inline]
    fn begin(&self, process: &mut Process) {
        process.at(self.site);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll_alone(
        self: Pin<&mut Self>,
        process: &mut Process,
        cx: &mut Context<'_>,
    ) -> Option<Poll<Option<usize>>> {
        Some(poll_label(process, self.from, self.labels, cx))
    }
}

/// Gives nothing if the run has stopped.
#[inline]
fn poll_label(
    process: &mut Process,
    from: usize,
    labels: &[&str],
    cx: &mut Context<'_>,
) -> Poll<Option<usize>> {
    specialise!(
        process.carrier,
        poll_label_by::<_>(process, from, labels, cx)
    )
}

#[inline(never)]
fn poll_label_by<C: Variant>(
    process: &mut Process,
    from: usize,
    labels: &[&str],
    cx: &mut Context<'_>,
) -> Poll<Option<usize>> {
    let chosen = ready!(C::of(&mut process.carrier).poll_label(Process::route(from), labels, cx));
    Poll::Ready(match chosen {
        Ok(Some(chosen)) => {
            process.trace("offer", from, labels[chosen]);
            Some(chosen)
        }
        other => refuse(process, from, labels, other.err()),
    })
}

#[cold]
fn refuse(
    process: &mut Process,
    from: usize,
    labels: &[&str],
    failure: Option<Arc<Failure>>,
) -> Option<usize> {
    let trouble = failure.map_or(Trouble::Unexpected, Trouble::Peer);
    process.not_received(trouble, from, format_args!("label among {labels:?}"));
    None
}
