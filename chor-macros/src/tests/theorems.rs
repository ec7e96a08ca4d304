//! The paper's theorems, on generated choreographies.

use chor_testkit::model::concurrent::Configuration;
use chor_testkit::model::resolve::resolve;
use chor_testkit::model::{Communication, Expr, Program, Statement, generate, network};
use fastrand::Rng;

use super::network::{INPUTS, cases};
use super::{compile, seeds};

#[test]
fn the_concurrent_semantics_makes_progress_and_is_confluent() {
    let mut count = 0;
    for case in cases(seeds(300)) {
        let mut rng = Rng::with_seed(case.seed);
        for (input, expected) in INPUTS.zip(&case.expected) {
            let memory = Configuration::new(&case.resolved, input).run(&mut rng);
            assert_eq!(&memory, expected, "seed {}:\n{}", case.seed, case.program);
        }
        count += 1;
    }
    assert!(count >= 60, "only {count} programs were accepted");
}

#[test]
fn a_projected_network_ends_in_the_sequential_memory() {
    let shapes = [
        "def X",
        "return ;",
        "break '",
        "continue '",
        "match",
        "notify _",
        "for j in f if",
        "for r in f",
    ];
    let mut shapes = shapes.map(|shape| (shape, 0));
    for case in cases(seeds(3000)) {
        let mut rng = Rng::with_seed(case.seed);
        for (input, expected) in INPUTS.zip(&case.expected) {
            let memory = network::run(&case.network, input, &mut rng);
            assert_eq!(
                memory.as_ref(),
                Ok(expected),
                "seed {}:\n{}",
                case.seed,
                case.program
            );
        }
        let source = case.program.to_string();
        for (shape, count) in &mut shapes {
            *count += usize::from(source.contains(*shape));
        }
    }
    assert!(
        shapes.iter().all(|(_, count)| *count >= 20),
        "too few of some shape: {shapes:?}"
    );
}

#[test]
fn inferred_notices_always_suffice() {
    for seed in seeds(300) {
        let source = generate::inferring(2 * seed).to_string();
        let errors = compile(&source, |_, _| ()).err().unwrap_or_default();
        assert!(
            !errors.iter().any(|error| error.contains("cannot know")),
            "{errors:?}\n{source}"
        );
    }
}

#[test]
fn scatter_gather_has_six_linearisations() {
    let send = |from, value: &str, to, variable: &str| Communication {
        from,
        value: Expr::Variable(value.to_owned()),
        to,
        variable: variable.to_owned(),
        declares: true,
        filter: None,
    };
    let program = Program {
        results: vec![false; 3],
        family: None,
        body: vec![
            Statement::Multicom(vec![send(0, "a", 1, "y"), send(0, "b", 2, "y")]),
            Statement::Multicom(vec![send(1, "y", 0, "x0"), send(2, "y", 0, "x1")]),
        ],
    };
    let orders = Configuration::new(&resolve(&program).unwrap(), 0).linearisations();
    assert_eq!(orders.len(), 6);
    for (index, order) in orders.iter().enumerate() {
        assert_eq!(order.len(), 4);
        assert!(!orders[..index].contains(order));
    }
}
