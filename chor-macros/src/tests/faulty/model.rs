//! The real projection on the model's network, as it is meant to be and with flaws.

use std::collections::BTreeMap;
use std::rc::Rc;

use chor_testkit::faulty::channels::{Channels, Flaw, Port};
use chor_testkit::faulty::replay::{self, Breach, Tally};
use chor_testkit::faulty::schedule::{Network, Task};
use chor_testkit::faulty::world::{End, Record, World, crashes, runs};
use chor_testkit::faulty::{Program, program};

use super::interpreter::{Flow, Strand};
use super::{SHAPES, assert_varied};
use crate::project::Endpoint;
use crate::tests::features::Features;
use crate::tests::{compile, features, seeds};

/// Each degree of trouble, with each size of channel.
const SCHEDULES: u64 = 12;

/// With all that is needed to understand it.
type Reported = (Breach, String);

fn run(
    program: &Program,
    endpoints: &[Endpoint<'_>],
    seed: u64,
    flaw: Option<Flaw>,
) -> Vec<Record> {
    let (fallible, capacity) = (program.fallible(), usize::try_from(seed % 3).unwrap());
    let (processes, crashes) = (0..fallible.len(), crashes(seed, &fallible));
    let network = Network::new(Channels::new(capacity, fallible, flaw), seed);
    let worlds: Vec<_> = processes.clone().map(|me| World::new(seed, me)).collect();
    let task = |me: usize| -> Task<'_, End> {
        let ports = processes.clone().map(|peer| {
            (
                peer,
                Port {
                    me,
                    peer,
                    path: Vec::new(),
                },
            )
        });
        let mut strand = Strand {
            network: &network,
            world: &worlds[me],
            me,
            family: program.singles(),
            binders: program.binders(),
            ports: Rc::new(ports.collect()),
            targets: BTreeMap::new(),
        };
        Box::pin(async move {
            let mut result = None;
            for _ in 0..runs(seed) {
                result = match strand.block(&endpoints[me.min(strand.family)].body).await {
                    Ok(Flow::Return(result)) => result,
                    Ok(_) => None,
                    Err(why) => return End::Failed(why),
                };
            }
            End::Finished(result)
        })
    };
    let ends = network.run(processes.clone().map(task).collect(), crashes);
    ends.into_iter()
        .zip(&worlds)
        .map(|(end, world)| Record {
            end,
            log: world.log(),
        })
        .collect()
}

/// The runs of the program with this `seed` that go wrong, and its features. The error is the compiler's.
fn breaches(
    seed: u64,
    flaw: Option<Flaw>,
    tally: &mut Tally,
) -> Result<(Vec<Reported>, Features), Vec<String>> {
    let program = program(seed);
    compile(&program.to_string(), |_, endpoints| {
        let breach = |schedule| {
            let records = run(&program, endpoints, schedule, flaw);
            let breach = replay::check(&program, schedule, &records, tally).err()?;
            let report = replay::report(&program, &records, &breach);
            Some((
                breach.0,
                format!("seed {seed}, schedule {schedule}: {report}"),
            ))
        };
        let schedules = seed * SCHEDULES..(seed + 1) * SCHEDULES;
        (
            schedules.filter_map(breach).collect(),
            features::of(endpoints),
        )
    })
}

#[test]
fn the_living_finish_agree_and_take_only_their_own_messages() {
    let (seeds, mut tally, mut accepted) = (seeds(200), Tally::new(), Vec::new());
    for seed in seeds.clone() {
        match breaches(seed, None, &mut tally) {
            Ok((found, features)) if found.is_empty() => {
                accepted.push((program(seed).to_string(), features));
            }
            Ok((found, _)) => panic!("{}", found[0].1),
            // These are the rules that the generator sometimes breaks.
            Err(errors) => {
                let rules = ["cannot know", "a crash of", "uses the whole family"];
                let is_foreseen = |error: &String| rules.iter().any(|rule| error.contains(rule));
                assert!(
                    errors.iter().all(is_foreseen),
                    "seed {seed}: {errors:?}\n{}",
                    program(seed)
                );
            }
        }
    }
    println!("{} of {} programs were accepted", accepted.len(), seeds.end);
    assert!(2 * accepted.len() > seeds.count());
    for shape in SHAPES {
        let count = accepted
            .iter()
            .filter(|(source, features)| source.contains(shape) || features.contains(shape))
            .count();
        assert!(count >= 5, "only {count} programs have {shape}");
    }
    assert_varied(&tally, 20);
}

#[track_caller]
fn assert_shows(flaw: Flaw, expected: Breach) {
    let mut found = (0..400).flat_map(|seed| {
        breaches(seed, Some(flaw), &mut Tally::new())
            .unwrap_or_default()
            .0
    });
    assert!(
        found.any(|(breach, _)| breach == expected),
        "{flaw:?} goes unnoticed"
    );
}

#[test]
fn a_late_message_that_is_kept_reaches_another_step() {
    assert_shows(Flaw::KeepsLateMessages, Breach::Binding);
}

#[test]
fn a_late_message_that_keeps_its_credit_hangs_a_process() {
    assert_shows(Flaw::KeepsCredit, Breach::Progress);
}

#[test]
fn without_channels_of_its_own_a_block_leaks_messages() {
    assert_shows(Flaw::SharesChannels, Breach::Binding);
}

#[test]
fn a_verdict_that_does_not_wait_for_reports_is_wrong() {
    assert_shows(Flaw::DecidesEarly, Breach::Agreement);
}

#[test]
fn a_verdict_that_differs_among_processes_is_noticed() {
    assert_shows(Flaw::SplitsVerdict, Breach::Agreement);
}
