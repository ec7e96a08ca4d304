//! Generated choreographies, compiled by the real macro and run on the real runtime.

use std::fmt::Write;
use std::ops::RangeFrom;

use chor_testkit::model::binders::Binders;
use chor_testkit::model::print::name;
use chor_testkit::model::{Program, SECOND, generate, sequential};
use chor_testkit::scratch::{Scratch, root};

use super::features;
use super::network::{Case, INPUTS, case};

const SUPPORT: &str = "
#![allow(unused)]
mod world;
use world::*;
use std::sync::Mutex;
use chor::Sim;

/// Rendezvous, channels of one message, and the default. Then come the simulators.
const CAPACITIES: [usize; 3] = [0, 1, chor::__private::CAPACITY];
const SEQUENTIAL: usize = 3;

async fn slow(value: u32) -> u32 {
    tokio::task::yield_now().await;
    value
}

/// The sequential simulator of the moment, and what was logged during which of its steps.
static LOGS: Mutex<(Option<Sim>, Vec<(usize, u32)>)> = Mutex::new((None, Vec::new()));

fn log(value: u32, world: &mut World) {
    if let (Some(sim), logs) = &mut *LOGS.lock().unwrap() {
        logs.push((sim.trace().steps().len(), value));
    }
    world::log(value, world);
}

/// Prints the trace as the model does, which knows nothing of `notify`, of what a `with` tells, or of empty groups.
fn print_trace(singles: usize, second: usize) {
    let (Some(sim), logs) = std::mem::take(&mut *LOGS.lock().unwrap()) else { return };
    let number = |name: &str| {
        let digits: usize = name.trim_matches(|c: char| !c.is_numeric()).parse().unwrap();
        digits + if name.starts_with('f') { singles } else if name.starts_with('g') { second } else { 0 }
    };
    let (trace, mut lines) = (sim.trace(), Vec::new());
    let is_added = |source: &str| source.starts_with(\"notify\") || source.starts_with(\"with \");
    for step in trace.steps().iter().filter(|step| !is_added(step.source())) {
        let mut words: Vec<_> = step.messages().map(|(p, q, x)| format!(\"{}>{}={x}\", number(p), number(q))).collect();
        words.sort();
        if words.is_empty() && step.source().contains(\" -> \") { continue }
        if words.is_empty() { words.extend(step.processes().map(|p| number(p).to_string())) }
        words.extend(logs.iter().filter(|(at, _)| *at == step.number()).map(|(_, x)| format!(\"logs {x}\")));
        lines.push(words.join(\" \"));
    }
    println!(\"{lines:?}\");
}

fn simulator(mode: usize, seed: u32) -> Sim {
    if mode > SEQUENTIAL { return Sim::seeded(seed.into()) }
    LOGS.lock().unwrap().0.insert(Sim::sequential()).clone()
}

/// Runs a process on a task of its own, and prints its result and its world.
macro_rules! spawn {
    ($run:path, $ctx:expr, $seed:expr, $process:expr) => {
        tokio::spawn(async move {
            let [seed, a, b] = inputs($seed, $process);
            let mut world = World::new(seed);
            let limit = std::time::Duration::from_secs(60);
            let result = tokio::time::timeout(limit, $run($ctx, &mut world, a, b)).await;
            format!(\"{:?} {world:?}\", result.expect(\"deadlock\").unwrap())
        })
    };
}
";

/// Three sizes of channel, the sequential simulator and a seeded one.
const MODES: std::ops::Range<usize> = 0..5;
const SEQUENTIAL: usize = 3;

/// The cases among `seeds` whose source is short and `fits`.
fn short(
    generate: fn(u64) -> Program,
    seeds: RangeFrom<u64>,
    fits: impl Fn(&str) -> bool,
) -> impl Iterator<Item = Case> {
    seeds.filter_map(move |seed| {
        let program = generate(seed);
        let source = program.to_string();
        (source.len() < 1800 && fits(&source)).then(|| case(seed, program))?
    })
}

/// Picking programs, of which at `least` so many have each shape. Most have several, which keeps the batch small.
fn picking(least: usize) -> Vec<Case> {
    let written = [
        "if n <",
        "..n ",
        "index(z)",
        ".index()",
        "as usize % 3",
        "if j != c",
    ];
    let mut wanted = [&features::ALL[..], &written].concat();
    let mut batch: Vec<Case> = Vec::new();
    for case in short(generate::picking, 20_000_000.., |_| true).take(2000 * least) {
        if wanted.iter().any(|shape| case.has(shape)) {
            batch.push(case);
            wanted.retain(|shape| batch.iter().filter(|case| case.has(shape)).count() < least);
        }
        if wanted.is_empty() {
            return batch;
        }
    }
    panic!("too few programs have {wanted:?}")
}

fn batch() -> Vec<Case> {
    let per_shape = super::batch_unit();
    let shapes = [
        "def Y",
        "[T",
        "slow(",
        "break '",
        "continue '",
        "match",
        "for k",
        "[i]",
        "% f.len()",
        "for r in f",
    ];
    let having = |(shape, n): (&'static str, u64)| {
        short(generate::program, n * 1_000_000.., move |source| {
            source.contains(shape)
        })
        .take(per_shape)
    };
    let batch = shapes.into_iter().zip(1..).flat_map(having);
    batch.chain(picking(per_shape.div_ceil(6))).collect()
}

#[test]
fn compiled_endpoints_follow_the_sequential_semantics() {
    let batch = batch();
    let mut source = SUPPORT.to_owned();
    let mut main = String::new();
    for Case { seed, program, .. } in &batch {
        let contexts: Vec<_> = program.declared().into_iter().map(name).collect();
        let (singles, binders) = (program.singles(), Binders::new(program));
        let second = binders.members(SECOND).start;
        let tasks = (0..singles).map(|p| format!("spawn!(m{seed}::run_p{p}, p{p}, seed, {p})"));
        let (contexts, tasks) = (contexts.join(", "), tasks.collect::<Vec<_>>().join(", "));
        let (mut sizes, mut members) = (String::new(), String::new());
        for &family in &program.declared()[singles..] {
            let (name, numbers) = (name(family), binders.members(family));
            let spawn = format!("|(ctx, p)| spawn!(m{seed}::run_{name}, ctx, seed, p)");
            let _ = write!(sizes, ", {}", numbers.len());
            let _ = write!(
                members,
                "tasks.extend({name}.into_iter().zip({numbers:?}).map({spawn}));"
            );
        }
        let _ = write!(
            source,
            "chor::choreography! {{ mod m{seed};\n{program} }}
            async fn t{seed}(seed: u32, mode: usize) {{
                let ({contexts}) = match CAPACITIES.get(mode) {{
                    Some(&capacity) => m{seed}::__Choreography::local(capacity{sizes}),
                    None => m{seed}::simulated(&simulator(mode, seed){sizes}),
                }};
                let mut tasks = vec![{tasks}];
                {members}
                for task in tasks {{ println!(\"{{}}\", task.await.unwrap()); }}
                print_trace({singles}, {second});
            }}\n"
        );
        let _ = writeln!(
            main,
            "for s in {INPUTS:?} {{ for m in {MODES:?} {{ t{seed}(s, m).await }} }}"
        );
    }
    let _ = write!(source, "#[tokio::main] async fn main() {{ {main} }}");
    let world =
        std::fs::read_to_string(root().join("tests/chor-testkit/src/model/world.rs")).unwrap();
    let scratch = Scratch::new("generated");
    let output = scratch
        .write("src/main.rs", &source)
        .write("src/world.rs", &world)
        .succeed(&["run"]);

    let mut lines = output.lines();
    for case in &batch {
        for expected in expected(case) {
            assert_eq!(
                lines.next(),
                Some(&*expected),
                "seed {}:\n{}",
                case.seed,
                case.program
            );
        }
    }
    assert_eq!(lines.next(), None);
}

/// The lines that the model says its program prints.
fn expected(case: &Case) -> Vec<String> {
    let mut lines = Vec::new();
    for (input, mode) in INPUTS.flat_map(|input| MODES.map(move |mode| (input, mode))) {
        let mut trace = Vec::new();
        for memory in sequential::traced(&case.resolved, input, &mut trace).unwrap() {
            let result = memory
                .result
                .map_or("()".to_owned(), |result| result.to_string());
            lines.push(format!("{result} {:?}", memory.world));
        }
        lines.extend((mode == SEQUENTIAL).then(|| format!("{trace:?}")));
    }
    lines
}
