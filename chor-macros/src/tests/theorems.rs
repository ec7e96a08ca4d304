//! The paper's theorems, on generated choreographies.

use chor_testkit::model::concurrent::Configuration;
use chor_testkit::model::resolve::resolve;
use chor_testkit::model::{Communication, Expr, Program, Statement, generate, network};
use fastrand::Rng;

use super::network::{Case, INPUTS, cases};
use super::{compile, features, seeds};

#[test]
fn the_concurrent_semantics_makes_progress_and_is_confluent() {
    let generators = [
        (generate::program as fn(_) -> _, 300, 60),
        (generate::picking, 40, 15),
    ];
    for (generate, default, least) in generators {
        let mut count = 0;
        for case in cases(generate, seeds(default)) {
            let mut rng = Rng::with_seed(case.seed);
            for (input, expected) in INPUTS.zip(&case.expected) {
                let memory = Configuration::new(&case.resolved, input).run(&mut rng);
                assert_eq!(&memory, expected, "seed {}:\n{}", case.seed, case.program);
            }
            count += 1;
        }
        assert!(count >= least, "only {count} programs were accepted");
    }
}

/// Runs the network of each case. At `least` so many must have each of the `shapes`.
fn assert_networks_agree(cases: impl Iterator<Item = Case>, shapes: &[&str], least: usize) {
    let (mut shapes, mut accepted): (Vec<_>, _) =
        (shapes.iter().map(|shape| (shape, 0)).collect(), 0);
    for case in cases {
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
        accepted += 1;
        for (shape, count) in &mut shapes {
            *count += usize::from(case.has(shape));
        }
    }
    println!("{accepted} programs were accepted: {shapes:?}");
    assert!(
        shapes.iter().all(|(_, count)| *count >= least),
        "too few of some shape: {shapes:?}"
    );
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
    assert_networks_agree(cases(generate::program, seeds(3000)), &shapes, 20);
}

#[test]
fn so_does_one_with_picks_and_shared_values() {
    let shapes = [
        "share p",
        "share s",
        "if n <",
        "..n ",
        "..=",
        "TWO",
        ".is_empty()",
        "index(z)",
        ".index()",
        "as usize % 3",
        "if j != c",
    ];
    let shapes = [&features::ALL[..], &shapes].concat();
    assert_networks_agree(cases(generate::picking, seeds(800)), &shapes, 5);
}

#[test]
fn inferred_notices_always_suffice() {
    for seed in seeds(300) {
        for program in [
            generate::inferring(2 * seed),
            generate::picking(2 * seed + 1),
        ] {
            let source = program.to_string();
            let errors = compile(&source, |_, _| ()).err().unwrap_or_default();
            assert!(
                !errors.iter().any(|error| error.contains("cannot know")),
                "{errors:?}\n{source}"
            );
        }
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
        families: Vec::new(),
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
