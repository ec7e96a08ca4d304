//! What may be sent.

use std::any::type_name;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::encoding::{decode, encode};
use crate::transport::{Limits, Parcel, VALUE};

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

/// All that a transport needs to know of a message type.
///
/// Sender and receiver both get it from [`message`], the only place with a `Message` bound, so a
/// type that lacks the bound gives two identical errors, which rustc prints once.
pub struct Codec<T> {
    pub(crate) name: fn() -> &'static str,
    /// The value as a trace shows it.
    pub(crate) show: fn(&T) -> String,
    pub(crate) pack: fn(T) -> Parcel,
    pub(crate) encode: fn(&T, Limits) -> Result<Parcel, String>,
    /// Gives nothing if the parcel is not a value of this type, and an error if it does not decode.
    pub(crate) unpack: fn(Parcel) -> Option<Result<T, String>>,
}

/// The codec of `T`.
#[must_use]
pub fn message<T: Message>() -> Codec<T> {
    Codec {
        name: type_name::<T>,
        show: crate::sim::show,
        pack: |value| Parcel::Value(Box::new(value)),
        encode: |value, Limits { size, nesting }| {
            let mut bytes = vec![VALUE];
            encode(value, &mut bytes, nesting)?;
            match bytes.len() - 1 {
                length if length > size => Err(format!(
                    "it takes {length} bytes, and `max_message_size` is {size}"
                )),
                _ => Ok(Parcel::Encoded { bytes, nesting }),
            }
        },
        unpack: |parcel| match parcel {
            Parcel::Value(value) => value.downcast().ok().map(|value| Ok(*value)),
            Parcel::Encoded { bytes, nesting } => {
                Some(decode(bytes.strip_prefix(&[VALUE])?, nesting))
            }
            Parcel::Label(_) => None,
        },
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
pub fn borrowed<T: Borrowed>(value: &T) -> (&T, fn(&T) -> T) {
    (value, T::clone)
}
