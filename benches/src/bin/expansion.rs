//! How long rustc takes to expand long choreographies, and to build them.
//!
//! To time expansion alone, the module is put under a false `#[cfg]`: the macro does all its work,
//! and rustc parses the result and drops it. The time of an empty crate is subtracted.

use std::time::{Duration, Instant};

use chor_testkit::scratch::Scratch;

const ROUNDS: usize = 5;

/// A name, a size, and the statements that count as that many of the size.
const CASES: [(&str, usize, &str, usize); 3] = [
    ("statements", 2000, "p.(x + 1) -> q.y; q.(y + 1) -> p.x;", 2),
    ("selections", 1000, "p -> q[Next];", 1),
    (
        "conditionals",
        40,
        "if p.(x % 2 == 0) { p -> q[A]; p.x -> q.y; } else { p -> q[B]; q.y -> p.x; }",
        1,
    ),
];

fn source(body: &str, attribute: &str) -> String {
    format!(
        "chor::choreography! {{
            {attribute} pub mod long;
            process p(x: u64) -> u64, q(y: u64) -> u64;
            {body}
            return p.x, q.y;
        }}"
    )
}

fn time(scratch: &Scratch, source: &str, command: &str) -> Duration {
    scratch.write("src/main.rs", source);
    let start = Instant::now();
    scratch.succeed(&[command]);
    start.elapsed()
}

fn main() {
    const RUN: &str = "#[tokio::main] async fn main() {
        let (p, q) = long::local();
        tokio::try_join!(long::run_p(p, 0), long::run_q(q, 0)).unwrap();
    }";
    let scratch = Scratch::new("expansion");
    let expand = |body: &str| {
        let source = source(body, "#[cfg(any())]") + "fn main() {}";
        time(&scratch, &source, "check")
    };
    expand("");
    time(&scratch, &(source("", "") + RUN), "build");

    println!("| Choreography | Expansion | Ten times the size takes | Debug build |");
    println!("|---|---|---|---|");
    for (name, size, text, counts_as) in CASES {
        let body = text.repeat(size / counts_as);
        let bodies = [String::new(), body.clone(), body.repeat(10)];
        let mut times = [(); 3].map(|()| Vec::new());
        for _ in 0..ROUNDS {
            for (body, times) in bodies.iter().zip(&mut times) {
                times.push(expand(&body.replace(';', ";\n")));
            }
        }
        let [empty, once, tenfold] = times.map(|mut times| {
            times.sort();
            times[ROUNDS / 2].as_secs_f64()
        });
        let build = time(&scratch, &(source(&body, "") + RUN), "build");
        println!(
            "| {size} {name} | {:.2} s | {:.1}× | {:.0} s |",
            once - empty,
            (tenfold - empty) / (once - empty),
            build.as_secs_f64(),
        );
    }

    println!("\n| Statements on `String` | Debug build |\n|---|---|");
    for size in [100, 200, 400] {
        let body = "p.x.clone() -> q.y; q.y.clone() -> p.x;\n".repeat(size / 2);
        let source =
            source(&body, "").replace("u64", "String") + &RUN.replace('0', "String::new()");
        let build = time(&scratch, &source, "build");
        println!("| {size} | {:.0} s |", build.as_secs_f64());
    }
}
