//! chor beside hand-written code and its peers, in process and over loopback. See `--help`.

mod blocks;
mod cases;
mod crowds;
mod growth;
mod heap;
mod local;
mod picks;
mod tcp;

use chor_benches::harness::{Options, compare};

fn main() {
    let (tables, growth) = (cases::tables(), growth::cases());
    let cases = tables.iter().flat_map(|(_, cases)| cases);
    let options = Options::from_args(cases.chain(&growth));

    let mut verdicts = Vec::new();
    for (title, cases) in &tables {
        verdicts.extend(compare(title, cases, &options));
    }
    growth::print_times(&growth, &options);
    growth::print_heap(&options);
    blocks::print_heap(&options);

    if !verdicts.is_empty() {
        let met = verdicts.iter().filter(|met| **met).count();
        println!("\nTargets met: {met} of {}.", verdicts.len());
    }
}
