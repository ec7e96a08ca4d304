//! The protocol, and the work of each process.

use std::time::Duration;

use serde::{Deserialize, Serialize};

#[derive(Deserialize, Serialize)]
pub struct Order {
    pub item: String,
    pub count: u32,
}

#[derive(Deserialize, Serialize)]
pub struct Receipt {
    pub cents: u64,
    pub user: String,
    /// The names in the certificate of the front end that took the order.
    pub via: Vec<String>,
}

chor::choreography! {
    pub mod checkout;
    process front(order: Order) -> Option<Receipt>;
    process stock;
    process billing(user: String, via: Vec<String>);

    front.order -> stock.order: Order;
    if let Some(cents) = stock.price(&order).await notify front, billing {
        stock.cents -> billing.cents: u64;
        billing.Receipt { cents, user, via } -> front.receipt: Receipt;
        return front.Some(receipt);
    }
    return front.None;
}

/// Stands for a database, in which looking for a piano takes an hour.
async fn price(order: &Order) -> Option<u64> {
    let (cents, wait) = match &*order.item {
        "kettle" => (3900, Duration::from_millis(5)),
        "piano" => (900_000, Duration::from_secs(3600)),
        _ => return None,
    };
    tokio::time::sleep(wait).await;
    Some(cents * u64::from(order.count))
}
