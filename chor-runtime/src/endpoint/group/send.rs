//! The parts of a group that send.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;

use super::Part;
use crate::carrier::Value;
use crate::endpoint::codec::{Codec, Sender};
use crate::endpoint::outcome::{LocalCodeMayNotReturn, Outcome};
use crate::endpoint::process::Process;
use crate::endpoint::turns::{Direction, Turn};
use crate::error::Site;

/// Holds a sender back until its receiver is close enough behind.
pub struct Room {
    site: Site,
    to: usize,
    turn: Option<Turn>,
    found: bool,
}

impl Room {
    /// Waits for room in the channel to process `to`.
    #[inline]
    #[must_use]
    pub fn new(site: Site, to: usize) -> Self {
        Self {
            site,
            to,
            turn: None,
            found: false,
        }
    }

    /// Lets the items before `position` in the group use the channel first.
    #[must_use]
    pub fn in_turn(self, process: &mut Process, position: usize) -> Self {
        let turn = Some(process.turns.join((self.to, Direction::Out, position)));
        Self { turn, ..self }
    }

    /// It must be asked after the send.
    #[inline]
    pub(super) fn is_needless(&self, process: &Process) -> bool {
        !process.is_ahead && self.turn.is_none()
    }
}

impl Part for Room {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        self.found |= self.is_needless(process);
        if !self.found && !process.is_stopped() {
            ready!(process.turns.poll(self.turn, cx));
            process.at(self.site);
            let delivery = ready!(process.carrier.poll_room(Process::route(self.to), cx));
            self.found = process.delivered(delivery).is_some();
            process.turns.finish(self.turn);
        }
        Poll::Ready(())
    }

    fn take(self: Pin<&mut Self>) -> Option<()> {
        self.found.then_some(())
    }
}

pin_project! {
    /// Evaluates a send expression that awaits, then sends its value.
    pub struct Later<T, F> {
        #[pin]
        expression: Option<F>,
        started: bool,
        value: Option<T>,
        send: Sender<T>,
        room: Room,
    }
}

impl<T, F: Future<Output = Outcome<T>>> Later<T, F> {
    /// Sends the value of `expression` by the channel of `room`.
    #[expect(clippy::needless_pass_by_value, reason = "keeps generated code short")]
    pub fn new(room: Room, codec: Codec<T>, expression: F) -> Self {
        Self {
            expression: Some(expression),
            started: false,
            value: None,
            send: codec.send,
            room,
        }
    }
}

impl<T, F: Future<Output = Outcome<T>>> Part for Later<T, F> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, process: &mut Process, cx: &mut Context<'_>) -> Poll<()> {
        let mut this = self.project();
        if process.is_stopped() && process.carrier.is_a_block() {
            return Poll::Ready(());
        }
        if !*this.started && !process.is_stopped() {
            *this.started = true;
            process.awaiting += 1;
        }
        if *this.started
            && let Some(expression) = this.expression.as_mut().as_pin_mut()
        {
            process.at(this.room.site);
            let outcome = ready!(expression.poll(cx));
            this.expression.set(None);
            process.awaiting -= 1;
            match outcome {
                Ok(LocalCodeMayNotReturn(value)) => *this.value = Some(value),
                Err(error) => process.stop(error),
            }
        }
        if this.value.is_some() && !process.is_stopped() {
            ready!(process.turns.poll(this.room.turn, cx));
            process.at(this.room.site);
            if let Some(value) = this.value.take() {
                // A failure is recorded in the process, where `Join` finds it.
                let _ = (this.send)(process, this.room.to, Value::Moved(value));
            }
        }
        Pin::new(this.room).poll(process, cx)
    }

    fn take(self: Pin<&mut Self>) -> Option<()> {
        Pin::new(self.project().room).take()
    }
}

/// Makes an `async` block take a value by move, while it borrows the user's variables.
pub struct Moved<T>(pub T);

impl<T> Moved<T> {
    /// The value.
    pub fn into_inner(self) -> T {
        self.0
    }
}
