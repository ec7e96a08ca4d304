//! How time and heap grow from 1,000 to 10,000 members or runs.
//!
//! The same by hand shows how much of the growth is the machine's caches.

use std::time::Duration;

use chor_benches::harness::{Case, Options, Sample, Table, measure, show_time};
use chor_benches::work::{answered, counted};

use crate::crowds::{self, Trial};
use crate::heap;

const SIZES: [u64; 2] = [1000, 10_000];

type Crowd = fn(u64) -> Trial;

struct Subject {
    name: &'static str,
    /// What the heap is divided among.
    unit: &'static str,
    contenders: &'static [(&'static str, Crowd)],
}

const SUBJECTS: [Subject; 4] = [
    Subject {
        name: "growth blocks",
        unit: "member, at the peak",
        contenders: &[("chor", crowds::blocks)],
    },
    Subject {
        name: "growth members",
        unit: "member, at the peak",
        contenders: &[("chor", crowds::members), ("mpsc", crowds::mpsc_members)],
    },
    Subject {
        name: "growth runs",
        unit: "idle run",
        contenders: &[("chor", crowds::runs), ("mpsc", crowds::mpsc_runs)],
    },
    Subject {
        name: "growth node runs",
        unit: "idle run",
        contenders: &[("chor", crowds::node_runs)],
    },
];

fn checked(crowd: Crowd, size: u64) -> Trial {
    let trial = crowd(size);
    assert_eq!(trial.sample.result, answered(size));
    trial
}

/// Each contender is there twice in a row, once for each size.
pub fn cases() -> Vec<Case> {
    let case = |subject: &Subject| {
        let mut case = Case::new(subject.name, "crowd", counted);
        for &(name, crowd) in subject.contenders {
            for size in SIZES {
                case = case.with(name, move |n| {
                    let times = (0..n).map(|_| checked(crowd, size).sample.elapsed);
                    let elapsed = times.sum::<Duration>();
                    Sample { elapsed, result: n }
                });
            }
        }
        case
    };
    SUBJECTS.iter().map(case).collect()
}

pub fn print_times(cases: &[Case], options: &Options) {
    let columns = [
        "Case",
        "Contender",
        "1,000",
        "10,000",
        "Growth",
        "Quartiles",
    ];
    let mut table = Table::new("Time, from 1,000 to 10,000", &columns);
    for case in cases {
        for [few, many] in measure(case, options).as_chunks().0 {
            let [small, large] = [few, many].map(|series| show_time(series.seconds()));
            let [growth, quartiles] = few.speed_over(many).cells();
            table.row(&[case.name(), few.name, &small, &large, &growth, &quartiles]);
        }
    }
}

pub fn print_heap(options: &Options) {
    let columns = [
        "Case",
        "Contender",
        "1,000",
        "10,000",
        "Growth of the total",
    ];
    let mut table = Table::new("Heap, from 1,000 to 10,000", &columns);
    for subject in &SUBJECTS {
        for &(name, crowd) in subject.contenders {
            if options.wants(subject.name, name) {
                let totals = SIZES.map(|size| heap::counting(|| checked(crowd, size)).heap as f64);
                let [small, large] =
                    [0, 1].map(|i| format!("{:.0} B", totals[i] / SIZES[i] as f64));
                let label = format!("{}, per {}", subject.name, subject.unit);
                let growth = format!("{:.1}", totals[1] / totals[0]);
                table.row(&[&label, name, &small, &large, &growth]);
            }
        }
    }
}
