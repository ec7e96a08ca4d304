//! Tests that need the compiler's own data types. All others are in the `chor` package.

mod compiled;
mod faulty;
mod features;
mod instance;
mod mutation;
mod network;
mod paper;
mod plain;
mod projection;
mod theorems;

use crate::behaviour::Printer;
use crate::choreography::Choreography;
use crate::diagnostics::Diagnostics;
use crate::project::Endpoint;
use crate::{check, parse, project};

/// `CHOR_SEEDS=10000` searches for longer.
fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("CHOR_SEEDS").map_or(default, |seeds| seeds.parse().unwrap())
}

/// The size of a compiled batch is a multiple of this, which `CHOR_COMPILED` sets.
fn batch_unit() -> usize {
    std::env::var("CHOR_COMPILED").map_or(6, |count| count.parse().unwrap())
}

/// Projects `source`, and hands the result to `inspect`. The error holds the messages.
fn compile<T>(
    source: &str,
    inspect: impl FnOnce(&Choreography, &[Endpoint<'_>]) -> T,
) -> Result<T, Vec<String>> {
    let mut errors = Diagnostics::default();
    let (header, body) = parse::parse(source.parse().unwrap(), &mut errors);
    let choreography = check::check(header, body, &mut errors);
    match project::project(&choreography, &mut errors) {
        Some(projected) if errors.messages().is_empty() => {
            Ok(inspect(&choreography, &projected.endpoints))
        }
        _ => Err(errors.messages()),
    }
}

/// The behaviour of each process as its rustdoc shows it, with `;` for line breaks.
#[track_caller]
fn behaviours(source: &str) -> Vec<String> {
    let print = |choreography: &Choreography, endpoints: &[Endpoint<'_>]| {
        let print = |endpoint: &Endpoint<'_>| {
            let text = Printer::new(choreography).behaviour(&endpoint.behaviour);
            let lines: Vec<_> = text
                .lines()
                .map(str::trim)
                .filter(|line| !line.is_empty())
                .collect();
            lines.join("; ").replace("{; ", "{ ").replace("; }", " }")
        };
        endpoints.iter().map(print).collect()
    };
    match compile(source, print) {
        Ok(behaviours) => behaviours,
        Err(errors) => panic!("refused: {}", errors.join("\n")),
    }
}

/// Asserts that `source` gives exactly one error, which contains `reason`.
#[track_caller]
fn refused(source: &str, reason: &str) {
    let errors = compile(source, |_, _| ()).expect_err("it was accepted");
    assert!(
        errors.len() == 1 && errors[0].contains(reason),
        "{}",
        errors.join("\n")
    );
}
