//! The paper's opening scenario. Two search services each ask three stores for their price, then
//! exchange their best offers, and the service with the better one buys.
//!
//! ```text
//! cargo run --example exchange -- [ITEM]
//! ```

chor::choreography! {
    mod exchange;

    process alice(item: &str) -> Outcome, bob(item: &str) -> Outcome;
    process north(store: &Store), east(store: &Store), west(store: &Store);

    // Scatter. Each store gets a message of its own, and all three travel at once.
    {
        alice.query(item, "alice") -> north.query: Query,
        alice.query(item, "alice") -> east.query: Query,
        alice.query(item, "alice") -> west.query: Query,
    }
    // Gather. This takes as long as the slowest store.
    {
        north.store.price(&query) -> alice.a: Option<u32>,
        east.store.price(&query) -> alice.b: Option<u32>,
        west.store.price(&query) -> alice.c: Option<u32>,
    }
    {
        bob.query(item, "bob") -> north.query,
        bob.query(item, "bob") -> east.query,
        bob.query(item, "bob") -> west.query,
    }
    {
        north.store.price(&query) -> bob.a: Option<u32>,
        east.store.price(&query) -> bob.b: Option<u32>,
        west.store.price(&query) -> bob.c: Option<u32>,
    }
    let alice.mine: Option<u32> = cheapest([a, b, c]);
    let bob.mine: Option<u32> = cheapest([a, b, c]);

    // Exchange.
    { alice.mine -> bob.theirs, bob.mine -> alice.theirs }

    if alice.(mine.is_some() && mine == cheapest([mine, theirs])) {
        alice -> bob[Mine];
        return alice.Outcome::Buys(mine), bob.Outcome::Yields(mine);
    } else {
        alice -> bob[Yours];
        return alice.Outcome::Yields(mine), bob.Outcome::Buys(mine);
    }
}

/// The item, and who is asking.
type Query = (String, String);

fn query(item: &str, service: &str) -> Query {
    (item.to_owned(), service.to_owned())
}

fn cheapest<const N: usize>(offers: [Option<u32>; N]) -> Option<u32> {
    offers.into_iter().flatten().min()
}

/// What a service does in the end, and the best offer that it found.
#[derive(Debug, PartialEq)]
enum Outcome {
    Buys(Option<u32>),
    Yields(Option<u32>),
}

struct Store {
    prices: &'static [(&'static str, u32)],
    /// The service that gets a tenth off.
    partner: &'static str,
}

impl Store {
    fn price(&self, (item, service): &Query) -> Option<u32> {
        let &(_, price) = self.prices.iter().find(|(name, _)| name == item)?;
        Some(if service == self.partner {
            price - price / 10
        } else {
            price
        })
    }
}

#[tokio::main]
async fn main() -> Result<(), chor::Error> {
    let item = std::env::args().nth(1).unwrap_or("kettle".to_owned());
    let stores = [
        Store {
            prices: &[("kettle", 50), ("lamp", 30)],
            partner: "alice",
        },
        Store {
            prices: &[("kettle", 48)],
            partner: "bob",
        },
        Store {
            prices: &[("kettle", 60), ("lamp", 35)],
            partner: "bob",
        },
    ];

    let (alice, bob, north, east, west) = exchange::local();
    let (alice, bob, ..) = tokio::try_join!(
        exchange::run_alice(alice, &item),
        exchange::run_bob(bob, &item),
        exchange::run_north(north, &stores[0]),
        exchange::run_east(east, &stores[1]),
        exchange::run_west(west, &stores[2]),
    )?;
    for (service, outcome) in [("alice", alice), ("bob", bob)] {
        match outcome {
            Outcome::Buys(Some(price)) => println!("{service} buys the {item} for {price}"),
            Outcome::Yields(Some(price)) => println!("{service} found it for {price}, and yields"),
            Outcome::Buys(None) | Outcome::Yields(None) => println!("{service} found no {item}"),
        }
    }
    Ok(())
}

#[cfg(test)]
#[tokio::test]
async fn every_schedule_and_crash() {
    let store = |prices| Store {
        prices,
        partner: "bob",
    };
    let stores = [store(&[("lamp", 30)]), store(&[]), store(&[("lamp", 35)])];
    let scenario = async |sim: &chor::Sim| {
        let (alice, bob, north, east, west) = exchange::simulated(sim);
        let (alice, bob, ..) = tokio::try_join!(
            exchange::run_alice(alice, "lamp"),
            exchange::run_bob(bob, "lamp"),
            exchange::run_north(north, &stores[0]),
            exchange::run_east(east, &stores[1]),
            exchange::run_west(west, &stores[2]),
        )?;
        Ok([alice, bob])
    };
    let expected = [Outcome::Yields(Some(30)), Outcome::Buys(Some(27))];
    assert_eq!(chor::Check::new().run(scenario).await, expected);
}
