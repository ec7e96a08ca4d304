//! How a value of a message type gets from generated code to the carrier, and back.

use std::any::type_name;
use std::task::{Context, Poll};

use super::dispatch::{Variant, specialise};
use super::process::Process;
use crate::carrier::Value;
use crate::encoding::Message;
use crate::error::BoxError;

/// How to send and receive a message type.
///
/// Sender and receiver both get it from [`message`], the only place with a `Message` bound, so a
/// type that lacks the bound gives two identical errors, which rustc prints once.
pub struct Codec<T> {
    pub(crate) send: Sender<T>,
    pub(crate) receive: Receiver<T>,
}

pub(crate) type Sender<T> = fn(&mut Process, usize, Value<'_, T>) -> Result<(), BoxError>;

/// Gives nothing if the run has stopped.
pub(crate) type Receiver<T> = fn(&mut Process, usize, &mut Context<'_>) -> Poll<Option<T>>;

/// The codec of `T`.
#[inline]
#[must_use]
pub fn message<T: Message>() -> Codec<T> {
    Codec { send, receive }
}

#[expect(clippy::missing_errors_doc, reason = "only generated code calls these")]
impl Process {
    /// Sends a value without waiting. A [`Room`](super::group::Room) must follow.
    #[inline]
    #[expect(clippy::needless_pass_by_value, reason = "keeps generated code short")]
    pub fn send<T>(&mut self, to: usize, codec: Codec<T>, value: T) -> Result<(), BoxError> {
        (codec.send)(self, to, Value::Moved(value))
    }

    /// The same for a value that the sender keeps.
    #[inline]
    #[expect(clippy::needless_pass_by_value, reason = "keeps generated code short")]
    pub fn send_borrowed<T>(
        &mut self,
        to: usize,
        codec: Codec<T>,
        (value, copy): (&T, fn(&T) -> T),
    ) -> Result<(), BoxError> {
        (codec.send)(self, to, Value::Kept(value, copy))
    }
}

#[inline]
fn send<T: Message>(process: &mut Process, to: usize, value: Value<'_, T>) -> Result<(), BoxError> {
    if process.fuel > 0 && process.carrier.put_value(Process::route(to), value.get()) {
        return Ok(());
    }
    specialise!(process.carrier, send_by::<_, T>(process, to, value))
}

#[inline(never)]
fn send_by<C: Variant, T: Message>(
    process: &mut Process,
    to: usize,
    value: Value<'_, T>,
) -> Result<(), BoxError> {
    let sent = C::of(&mut process.carrier).send(Process::route(to), value, process.site);
    process.sent(sent, "send", to, type_name::<T>())
}

fn receive<T: Message>(
    process: &mut Process,
    from: usize,
    cx: &mut Context<'_>,
) -> Poll<Option<T>> {
    specialise!(process.carrier, receive_by::<_, T>(process, from, cx))
}

#[inline(never)]
fn receive_by<C: Variant, T: Message>(
    process: &mut Process,
    from: usize,
    cx: &mut Context<'_>,
) -> Poll<Option<T>> {
    match C::of(&mut process.carrier).poll_value(Process::route(from), cx) {
        Poll::Ready(Ok(value)) => {
            process.trace("receive", from, type_name::<T>());
            Poll::Ready(Some(value))
        }
        Poll::Ready(Err(trouble)) => {
            process.not_received(trouble, from, format_args!("`{}`", type_name::<T>()));
            Poll::Ready(None)
        }
        Poll::Pending => Poll::Pending,
    }
}

/// A message type that `p.(&x)` can send.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be sent by reference, because it is not `Clone`",
    label = "the sender keeps this value, so the receiver needs a copy",
    note = "add `#[derive(Clone)]`, or leave out the `&` to move the value"
)]
pub trait Borrowed: Clone {}

#[diagnostic::do_not_recommend]
impl<T: Clone> Borrowed for T {}

/// A value that the sender keeps, and how to make the receiver's copy.
#[inline]
pub fn borrowed<T: Borrowed>(value: &T) -> (&T, fn(&T) -> T) {
    (value, T::clone)
}
