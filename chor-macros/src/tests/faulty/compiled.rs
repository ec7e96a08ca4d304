//! A batch that is compiled by the real macro, and run on the real runtime.

use std::fmt::Write;

use chor_testkit::faulty::replay::{self, Tally};
use chor_testkit::faulty::world::Record;
use chor_testkit::faulty::{HARNESS, Program, WORLD, program};
use chor_testkit::model::print::name;
use chor_testkit::scratch::Scratch;

use super::{SHAPES, assert_varied};
use crate::project::Endpoint;
use crate::tests::{batch_unit, compile, features};

/// The capacity of the channels, or the simulator.
const CARRIERS: [Option<usize>; 4] = [Some(0), Some(1), Some(64), None];
const SCHEDULES: u64 = 40;

/// How deep the first blocks of `try` are nested in `source`.
fn depth(source: &str) -> u64 {
    let depths = source.lines().map(str::trim).scan(0, |depth, line| {
        *depth += u64::from(line.starts_with("try ") && line.ends_with('{'));
        *depth -= u64::from(line.starts_with("} catch"));
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

/// Some programs for each shape, all with a `try` block and half with one in another. Long ones are slow to compile.
fn batch() -> Vec<(u64, Program)> {
    let having = |(shape, first): (&'static str, u64)| {
        let fits = move |(_, program): &(u64, Program)| {
            let source = program.to_string();
            let has_blocks = source.len() < 3000 && depth(&source) > first % 2;
            let is_written = source.contains(shape);
            let is_likely = is_written || (features::is_one(shape) && source.contains("with s"));
            let has_it = |_: &_, endpoints: &[Endpoint<'_>]| {
                is_written || features::of(endpoints).contains(shape)
            };
            has_blocks && is_likely && compile(&source, has_it) == Ok(true)
        };
        let programs = (first * 1_000_000..).map(|seed| (seed, program(seed)));
        programs.filter(fits).take(batch_unit().div_ceil(6))
    };
    SHAPES.into_iter().zip(1..).flat_map(having).collect()
}

/// An expression for what the harness calls `Compiled`.
fn compiled(module: &str, program: &Program) -> String {
    let (singles, size) = (program.singles(), program.family.unwrap_or(0));
    let names = (0..singles)
        .map(name)
        .chain((0..size).map(|index| format!("f[{index}]")));
    let (names, fallible): (Vec<_>, _) = (names.collect(), program.fallible());
    let endpoint = |name: &String| {
        format!(
            "endpoint!({module}::run_{})",
            name.split('[').next().unwrap()
        )
    };
    let endpoints = names.iter().map(endpoint).collect::<Vec<_>>().join(", ");
    let singles = names[..singles].join(", ");
    let (size, pattern, members) = match program.family {
        Some(size) => (format!(", {size}"), format!("({singles}, f)"), "f"),
        None => (String::new(), format!("({singles})"), "[]"),
    };
    let list = format!("[{singles}].into_iter().chain({members}).collect()");
    format!(
        "Compiled {{
            names: &{names:?}, fallible: &{fallible:?}, endpoints: vec![{endpoints}],
            local: |capacity| {{ let {pattern} = {module}::__Choreography::local(capacity{size}); {list} }},
            simulated: |sim| {{ let {pattern} = {module}::simulated(sim{size}); {list} }},
        }}"
    )
}

#[test]
fn compiled_endpoints_finish_agree_and_take_only_their_own_messages() {
    let batch = batch();
    let (mut source, mut programs) = (format!("#![allow(warnings)]\n{HARNESS}"), String::new());
    for (seed, program) in &batch {
        let _ = writeln!(source, "chor::choreography! {{ mod m{seed};\n{program} }}");
        let _ = writeln!(
            programs,
            "({seed}, {}),",
            compiled(&format!("m{seed}"), program)
        );
    }
    let _ = write!(
        source,
        "#[tokio::main(flavor = \"current_thread\", start_paused = true)]
        async fn main() {{
            for (seed, program) in [{programs}] {{
                for schedule in seed * {SCHEDULES}_u64..(seed + 1) * {SCHEDULES} {{
                    for carrier in {CARRIERS:?} {{ run(&program, schedule, carrier).await }}
                }}
            }}
        }}"
    );
    let output = Scratch::new("faulty")
        .write("src/main.rs", &source)
        .write("src/world.rs", WORLD)
        .succeed(&["run"]);

    let (mut lines, mut tallies) = (output.lines(), CARRIERS.map(|_| Tally::new()));
    for (seed, program) in &batch {
        for schedule in seed * SCHEDULES..(seed + 1) * SCHEDULES {
            for (carrier, tally) in CARRIERS.iter().zip(&mut tallies) {
                let records: Vec<_> = program
                    .fallible()
                    .iter()
                    .map(|_| Record::parse(lines.next().unwrap()))
                    .collect();
                if let Err(breach) = replay::check(program, schedule, &records, tally) {
                    let report = replay::report(program, &records, &breach);
                    panic!("seed {seed}, schedule {schedule}, capacity {carrier:?}: {report}");
                }
            }
        }
    }
    assert_eq!(lines.next(), None);
    tallies.iter().for_each(|tally| assert_varied(tally, 1));
}
