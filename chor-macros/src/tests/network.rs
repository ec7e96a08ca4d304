//! Generated programs that the compiler accepts, each with its real projection as a network of the model.

use chor_testkit::model::binders::Binders;
use chor_testkit::model::memory::Memory;
use chor_testkit::model::network::Behaviour;
use chor_testkit::model::resolve::{Resolved, resolve};
use chor_testkit::model::{Program, sequential};

use super::features::Features;
use super::instance::Instance;
use super::{compile, features};

/// The seeds of the inputs that each program is run with.
pub const INPUTS: std::ops::Range<u32> = 0..4;

/// A generated program that the compiler accepts, and that ends.
pub struct Case {
    pub seed: u64,
    pub program: Program,
    pub resolved: Resolved,
    pub network: Vec<Behaviour>,
    pub source: String,
    pub features: Features,
    /// The final memory under the sequential semantics, for each of [`INPUTS`].
    pub expected: Vec<Vec<Memory>>,
}

impl Case {
    /// `shape` is a feature, or a piece of source.
    pub fn has(&self, shape: &str) -> bool {
        self.features.contains(shape) || self.source.contains(shape)
    }
}

pub fn cases(
    generate: fn(u64) -> Program,
    seeds: impl Iterator<Item = u64>,
) -> impl Iterator<Item = Case> {
    seeds.filter_map(move |seed| case(seed, generate(seed)))
}

pub fn case(seed: u64, program: Program) -> Option<Case> {
    let (resolved, source) = (resolve(&program)?, program.to_string());
    let compiled = compile(&source, |_, endpoints| {
        let declared = program.declared();
        let mut network = Vec::new();
        for (&process, endpoint) in declared.iter().zip(endpoints) {
            for binders in Binders::new(&program).each(process) {
                let (me, declared) = (binders.process(process), &declared[..]);
                network.push(
                    Instance {
                        me,
                        declared,
                        binders,
                    }
                    .block(&endpoint.body),
                );
            }
        }
        (network, features::of(endpoints))
    });
    let (network, features) = compiled.ok()?;
    let expected = INPUTS.map(|input| sequential::run(&resolved, input));
    let expected = expected.collect::<Option<_>>()?;
    Some(Case {
        seed,
        program,
        resolved,
        network,
        source,
        features,
        expected,
    })
}
