//! An order that takes stock, then payment, then a place on a van. If a service declines, crashes or
//! takes too long, what the others have done is undone.
//!
//! ```text
//! cargo run --example saga -- [(stock | payment | shipping) (declines | crashes | stalls)]
//! cargo run --example saga -- shipping crashes
//! ```
//!
//! Silence does not tell what a service has done. A shipper that has crashed or does not answer may
//! have sent the parcel, and a payment service may have kept the money. The outcome names those, for
//! somebody to look into. If `order` itself dies, nothing is undone: that would take a log on disk.

use std::collections::HashMap;
use std::process::ExitCode;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::{sleep, timeout};

chor::choreography! {
    pub mod saga;

    process order(id: u64, count: u64, price: u64, limit: Duration) -> Outcome;
    fallible process stock(items: &Ledger), payment(money: &Ledger), shipping(vans: &Ledger);

    { order.id -> stock.id, order.id -> payment.id, order.id -> shipping.id }
    let order.may_have_left = false;
    try order within order.limit {
        order.count -> stock.count;
        stock.items.take(id, count).await? -> order._: ();
        order.(count * price) -> payment.total: u64;
        payment.money.take(id, total).await? -> order._: ();

        // A parcel cannot be called back, so this step is the last.
        order.{ may_have_left = true; }
        order.() -> shipping._: ();
        shipping.vans.take(id, 1).await? -> order._: ();
    } catch order.error {
        // The parcel may have left just as time ran out, and then the order stands.
        try shipping.vans.close(id) -> order.has_left: bool until order.(!may_have_left) within order.limit;
        if order.(has_left != Ok(true)) notify stock, payment {
            try { stock.items.undo(id) -> order.released: (), payment.money.undo(id) -> order.refunded: () }
                within order.limit;
            let order.doubts = [
                released.is_err().then_some("stock"),
                refunded.is_err().then_some("payment"),
                (may_have_left && has_left.is_err()).then_some("shipping"),
            ];
            return order.Outcome::Cancelled(error, doubts.into_iter().flatten().collect());
        }
    }
    return order.Outcome::Shipped;
}

/// How an order has ended.
#[derive(Debug)]
pub enum Outcome {
    /// All three services have done their part.
    Shipped,
    /// Why, and the services whose part may still stand. All other parts are undone.
    Cancelled(chor::Error, Vec<&'static str>),
}

/// Stands for the database behind a service. A request to it lands even if the caller has given up.
pub struct Ledger {
    books: Arc<Mutex<Books>>,
    latency: Duration,
}

struct Books {
    left: u64,
    /// What each order has taken. An order that is in here can take no more.
    taken: HashMap<u64, u64>,
}

impl Ledger {
    pub(crate) fn new(left: u64, latency: Duration) -> Self {
        let taken = HashMap::new();
        let books = Arc::new(Mutex::new(Books { left, taken }));
        Self { books, latency }
    }

    pub(crate) fn left(&self) -> u64 {
        self.books.lock().unwrap().left
    }

    async fn take(&self, id: u64, amount: u64) -> Result<(), &'static str> {
        let (books, latency) = (Arc::clone(&self.books), self.latency);
        let request = tokio::spawn(async move {
            sleep(latency).await;
            let mut books = books.lock().unwrap();
            if books.taken.contains_key(&id) {
                return Err("the order is closed");
            }
            books.left = books.left.checked_sub(amount).ok_or("declined")?;
            books.taken.insert(id, amount);
            Ok(())
        });
        request.await.unwrap()
    }

    /// Says whether the order has taken anything. If not, it never will.
    fn close(&self, id: u64) -> bool {
        *self.books.lock().unwrap().taken.entry(id).or_insert(0) > 0
    }

    /// Leaves an entry behind, or a charge that is still on its way would land after its refund.
    fn undo(&self, id: u64) {
        let mut books = self.books.lock().unwrap();
        books.left += books.taken.insert(id, 0).unwrap_or(0);
    }
}

#[tokio::main]
async fn main() -> ExitCode {
    const STEP: Duration = Duration::from_millis(40);
    let (mut amounts, mut latencies, mut lifetimes) = ([10, 100, 5], [STEP; 3], [Duration::MAX; 3]);
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let mut services = ["stock", "payment", "shipping"].into_iter().zip(0_u8..);
    let service = services.find(|(name, _)| arguments.len() == 2 && arguments[0] == *name);
    match service.map(|(_, turn)| (turn, arguments[1].as_str())) {
        None if arguments.is_empty() => {}
        Some((turn, "declines")) => amounts[usize::from(turn)] = 0,
        Some((turn, "stalls")) => latencies[usize::from(turn)] = 15 * STEP,
        // In the middle of its request.
        Some((turn, "crashes")) => lifetimes[usize::from(turn)] = STEP * turn.into() + STEP / 2,
        _ => {
            eprintln!("usage: saga [(stock | payment | shipping) (declines | crashes | stalls)]");
            return ExitCode::FAILURE;
        }
    }
    let [items, money, vans] = [0, 1, 2].map(|i| Ledger::new(amounts[i], latencies[i]));

    let (order, stock, payment, shipping) = saga::local();
    let (outcome, ..) = tokio::join!(
        saga::run_order(order, 1, 2, 15, 10 * STEP),
        timeout(lifetimes[0], saga::run_stock(stock, &items)),
        timeout(lifetimes[1], saga::run_payment(payment, &money)),
        timeout(lifetimes[2], saga::run_shipping(shipping, &vans)),
    );
    match outcome.expect("only fallible processes are killed") {
        Outcome::Shipped => println!("shipped"),
        Outcome::Cancelled(why, doubts) => println!("cancelled: {why}\nin doubt: {doubts:?}"),
    }
    // Lets requests that are still on their way land.
    sleep(10 * STEP).await;
    let left = [items, money, vans].map(|ledger| ledger.left());
    println!("items, money and vans: {amounts:?} before, {left:?} after");
    ExitCode::SUCCESS
}
