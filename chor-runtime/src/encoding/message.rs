//! What may be sent.

use serde::Serialize;
use serde::de::DeserializeOwned;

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
