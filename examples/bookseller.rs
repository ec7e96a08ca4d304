//! A buyer asks for the price of a book, and buys it if it is within budget.
//!
//! ```text
//! cargo run --example bookseller -- [TITLE] [BUDGET]
//! ```

use std::collections::BTreeMap;
use std::process::ExitCode;

use serde::{Deserialize, Serialize};

chor::choreography! {
    mod bookseller;

    process buyer(title: String, budget: u32) -> Option<Receipt>;
    process seller(shop: &Shop);

    buyer.title -> seller.title;
    seller.shop.price(&title)? -> buyer.price: u32;
    buyer.println!("buyer: it costs {price}, and I have {budget}");
    if buyer.(price <= budget) {
        buyer -> seller[Buy];
        seller.shop.ship(title).await -> buyer.receipt: Receipt;
        return buyer.Some(receipt);
    } else {
        buyer -> seller[Quit];
        return buyer.None;
    }
}

#[derive(Deserialize, Serialize)]
struct Receipt {
    title: String,
    days: u32,
}

struct Shop {
    prices: BTreeMap<&'static str, u32>,
}

impl Shop {
    fn price(&self, title: &str) -> Result<u32, String> {
        self.prices.get(title).copied().ok_or_else(|| {
            let titles: Vec<_> = self.prices.keys().collect();
            format!("no book is called {title:?}; there are {titles:?}")
        })
    }

    async fn ship(&self, title: String) -> Receipt {
        // A real shop would wait for its warehouse here.
        tokio::task::yield_now().await;
        Receipt { title, days: 3 }
    }
}

#[tokio::main]
async fn main() -> ExitCode {
    let mut arguments = std::env::args().skip(1);
    let title = arguments.next().unwrap_or("Dune".to_owned());
    let budget = arguments.next().map_or(Ok(100), |budget| budget.parse());
    let (Ok(budget), None) = (budget, arguments.next()) else {
        eprintln!("usage: bookseller [TITLE] [BUDGET], where BUDGET is a whole number");
        return ExitCode::FAILURE;
    };
    let shop = Shop {
        prices: [("Dune", 40), ("Emma", 15), ("Ulysses", 120)].into(),
    };

    let (buyer, seller) = bookseller::local();
    let run = tokio::try_join!(
        bookseller::run_buyer(buyer, title, budget),
        bookseller::run_seller(seller, &shop),
    );
    match run {
        Ok((Some(Receipt { title, days }), ())) => println!("bought {title}, due in {days} days"),
        Ok((None, ())) => println!("declined"),
        Err(error) => {
            eprintln!("{error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

#[cfg(test)]
#[tokio::test]
async fn every_schedule_and_crash() {
    let shop = Shop {
        prices: [("Dune", 40)].into(),
    };
    for (budget, expected) in [(100, Some(3)), (39, None)] {
        let scenario = async |sim: &chor::Sim| {
            let (buyer, seller) = bookseller::simulated(sim);
            let (receipt, ()) = tokio::try_join!(
                bookseller::run_buyer(buyer, "Dune".to_owned(), budget),
                bookseller::run_seller(seller, &shop)
            )?;
            Ok(receipt.map(|receipt| receipt.days))
        };
        assert_eq!(chor::Check::new().run(scenario).await, expected);
    }
}
