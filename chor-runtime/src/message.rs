//! What may be sent, and how a value of such a type gets to and from each carrier.

use std::any::type_name;
use std::task::{Context, Poll, ready};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::BoxError;
use crate::process::Process;
use crate::run::unreachable;
use crate::transport::queue::Inbox;
use crate::transport::{Carrier, Trouble};

/// A type that processes can send to each other: any `Serialize + DeserializeOwned + Send + 'static`.
///
/// In process, a value moves to its receiver and is never encoded. On a network it goes through
/// serde, as MessagePack with field names.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be sent between processes",
    label = "not a message type",
    note = "a message must be `Serialize + DeserializeOwned + Send + 'static`",
    note = "for a type of your own, add `#[derive(serde::Serialize, serde::Deserialize)]`"
)]
pub trait Message: Serialize + DeserializeOwned + Send + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + Send + 'static> Message for T {}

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

/// A value to send.
pub(crate) enum Value<'v, T> {
    Moved(T),
    /// With the way to copy it, which is needed only if it is not encoded.
    Kept(&'v T, fn(&T) -> T),
}

impl<T> Value<'_, T> {
    pub(crate) fn get(&self) -> &T {
        match self {
            Self::Moved(value) => value,
            Self::Kept(value, _) => value,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn into_owned(self) -> T {
        match self {
            Self::Moved(value) => value,
            Self::Kept(value, copy) => copy(value),
        }
    }
}

// Each carrier has a function of its own, so that none pays for the frame of another.

#[inline]
fn send<T: Message>(process: &mut Process, to: usize, value: Value<'_, T>) -> Result<(), BoxError> {
    if let Carrier::Local(_) = process.carrier {
        send_here(process, to, value)
    } else {
        send_elsewhere(process, to, value)
    }
}

#[inline(never)]
fn send_here<T: Message>(
    process: &mut Process,
    to: usize,
    value: Value<'_, T>,
) -> Result<(), BoxError> {
    let Carrier::Local(local) = &mut process.carrier else {
        return unreachable();
    };
    let sent = local.send(to, value.into_owned()).map_err(Trouble::Peer);
    process.sent(sent, "send", to, type_name::<T>())
}

#[inline(never)]
fn send_elsewhere<T: Message>(
    process: &mut Process,
    to: usize,
    value: Value<'_, T>,
) -> Result<(), BoxError> {
    let sent = match &mut process.carrier {
        #[cfg(feature = "net")]
        Carrier::Net(net) => net.send(to, value),
        Carrier::Sim(seat) => seat.send(process.site, to, value),
        Carrier::Local(_) => unreachable(),
    };
    process.sent(sent, "send", to, type_name::<T>())
}

fn receive<T: Message>(
    process: &mut Process,
    from: usize,
    cx: &mut Context<'_>,
) -> Poll<Option<T>> {
    let Carrier::Local(local) = &mut process.carrier else {
        return receive_elsewhere(process, from, cx);
    };
    let value = ready!(local.poll_take(from, cx, Inbox::take_value)).map_err(Trouble::Peer);
    Poll::Ready(received(
        process,
        from,
        value.and_then(|value| value.ok_or(Trouble::Unexpected)),
    ))
}

#[inline(never)]
fn receive_elsewhere<T: Message>(
    process: &mut Process,
    from: usize,
    cx: &mut Context<'_>,
) -> Poll<Option<T>> {
    let value = ready!(match &mut process.carrier {
        #[cfg(feature = "net")]
        Carrier::Net(net) => net.poll_value(from, cx),
        Carrier::Sim(seat) => seat.poll_value(from, cx),
        Carrier::Local(_) => unreachable(),
    });
    Poll::Ready(received(process, from, value))
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn received<T>(process: &mut Process, from: usize, value: Result<T, Trouble>) -> Option<T> {
    match value {
        Ok(value) => {
            process.trace("receive", from, type_name::<T>());
            Some(value)
        }
        Err(trouble) => {
            process.not_received(trouble, from, format_args!("`{}`", type_name::<T>()));
            None
        }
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
