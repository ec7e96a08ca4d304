//! A user's build times: a small program with chor, beside the same by hand on tokio and serde.
//!
//! Both use cargo's default profiles, and sources that are already downloaded. An incremental build
//! follows a change to the protocol's local code.

use std::fs;
use std::rc::Rc;
use std::time::Instant;

use chor_benches::harness::{Case, Options, Sample, compare};
use chor_benches::work::counted;
use chor_testkit::scratch::{Scratch, root};

const SHARED: &str = r#"
#[derive(serde::Serialize, serde::Deserialize)]
struct Order { title: String, copies: u64 }

fn order() -> Order { Order { title: "Dune".to_owned(), copies: 1 } }
"#;

const WITH_CHOR: &str = r#"
chor::choreography! {
    process buyer -> u64, seller;
    buyer.order() -> seller.wanted: Order;
    seller.(wanted.copies * PRICE) -> buyer.price: u64;
    if buyer.(price > 0) notify seller {
        buyer.price -> seller.payment;
        seller.assert!(payment > 0);
    }
    return buyer.price;
}

#[tokio::main]
async fn main() {
    let (buyer, seller) = local();
    print!("{}", tokio::try_join!(run_buyer(buyer), run_seller(seller)).unwrap().0);
}
"#;

const BY_HAND: &str = r#"
use tokio::sync::oneshot::channel;

#[tokio::main]
async fn main() {
    let ((ask, asked), (quote, quoted), (pay, paid)) = (channel::<Order>(), channel(), channel());
    let buyer = async {
        assert!(ask.send(order()).is_ok());
        let price: u64 = quoted.await.unwrap();
        pay.send((price > 0).then_some(price)).unwrap();
        price
    };
    let seller = async {
        quote.send(asked.await.unwrap().copies * PRICE).unwrap();
        if let Some(payment) = paid.await.unwrap() {
            assert!(payment > 0);
        }
    };
    print!("{}", tokio::join!(buyer, seller).0);
}
"#;

/// A crate with a target directory of its own.
struct Program {
    scratch: Scratch,
    source: &'static str,
    profile: &'static str,
}

impl Program {
    fn new(name: &str, dependency: &str, source: &'static str, profile: &'static str) -> Self {
        let scratch = Scratch::new(&format!("builds-{name}"));
        let manifest = format!(
            r#"
            [package]
            name = "user"
            edition = "2024"
            [workspace]
            [dependencies]
            {dependency}
            serde = {{ version = "1", features = ["derive"] }}
            tokio = {{ version = "1", features = ["macros", "rt-multi-thread", "sync"] }}
            "#
        );
        scratch.write("Cargo.toml", manifest);
        // Building this program has downloaded the versions in this lock file.
        scratch.write("Cargo.lock", include_str!("../../Cargo.lock"));
        Self {
            scratch,
            source,
            profile,
        }
    }

    fn cargo(&self, command: &str) -> String {
        (self.scratch).succeed(&[command, "--profile", self.profile, "--target-dir", "target"])
    }

    /// Times `n` builds, each with another price. The result is the price that the last one prints.
    fn builds(&self, n: u64, clean: bool) -> Sample {
        let build = |price: u64| {
            if clean {
                let _ = fs::remove_dir_all(self.scratch.directory().join("target"));
            }
            let source = self.source.replace("PRICE", &price.to_string());
            self.scratch.write("src/main.rs", source + SHARED);
            let start = Instant::now();
            self.cargo("build");
            start.elapsed()
        };
        if !clean {
            build(n + 1);
        }
        Sample {
            elapsed: (1..=n).map(build).sum(),
            result: self.cargo("run").parse().unwrap(),
        }
    }
}

fn main() {
    let chor = format!("chor = {{ path = {:?} }}", root());
    let mut cases = Vec::new();
    for profile in ["dev", "release"] {
        let programs = [("chor", chor.as_str(), WITH_CHOR), ("tokio", "", BY_HAND)];
        let programs = programs.map(|(name, dependency, source)| {
            let program = Program::new(&format!("{name}-{profile}"), dependency, source, profile);
            (name, Rc::new(program))
        });
        for (kind, clean) in [("clean", true), ("incremental", false)] {
            let mut case = Case::new(format!("{kind} {profile}"), "build", counted).slow(3);
            for (name, program) in programs.clone() {
                case = case.with(name, move |n| program.builds(n, clean));
            }
            cases.push(case);
        }
    }
    compare("Build times", &cases, &Options::from_args(&cases));
}
