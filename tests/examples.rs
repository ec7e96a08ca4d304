//! The examples, copied into a crate of their own as a user would copy them. Those that compute
//! something are compared with plain sequential Rust.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};

use chor_testkit::ports::reserve;
use chor_testkit::program::Program;
use chor_testkit::scratch::{Scratch, root};

fn source(example: &str) -> String {
    std::fs::read_to_string(root().join(format!("examples/{example}.rs"))).unwrap()
}

struct Example(Scratch);

impl Example {
    fn new(name: &str) -> Self {
        let scratch = Scratch::new(name);
        scratch.write("src/main.rs", source(name));
        Self(scratch)
    }

    fn prints(&self, arguments: &[&str]) -> String {
        self.0.succeed(&[&["run", "--"], arguments].concat())
    }

    fn complains(&self, arguments: &[&str]) -> String {
        let output = self.0.cargo(&[&["run", "--"], arguments].concat());
        assert!(!output.status.success());
        String::from_utf8(output.stderr).unwrap()
    }
}

#[test]
fn bookseller() {
    let example = Example::new("bookseller");
    assert!(
        example
            .prints(&[])
            .ends_with("bought Dune, due in 3 days\n")
    );
    assert!(example.prints(&["Emma", "14"]).ends_with("declined\n"));
    assert!(
        example
            .complains(&["Odyssey"])
            .contains("process `seller` failed at src/main.rs:")
    );
    assert!(example.complains(&["Emma", "much"]).contains("usage"));
}

#[test]
fn exchange() {
    let example = Example::new("exchange");
    assert_eq!(
        example.prints(&[]),
        "alice found it for 45, and yields\nbob buys the kettle for 44\n"
    );
    assert_eq!(
        example.prints(&["lamp"]),
        "alice buys the lamp for 27\nbob found it for 30, and yields\n"
    );
    assert_eq!(
        example.prints(&["sofa"]),
        "alice found no sofa\nbob found no sofa\n"
    );
}

#[test]
fn search() {
    let example = Example::new("search");
    for stores in [0, 1, 2, 1000] {
        let prices = (0..stores).map(|store| ((store * 37 + "lamp".len() * 11) % 101, store));
        let expected = match prices.filter(|(price, _)| *price >= 10).min() {
            Some((price, store)) => format!("store {store} is the cheapest, at {price}\n"),
            None => "no store has it\n".to_owned(),
        };
        assert_eq!(example.prints(&[&stores.to_string(), "lamp"]), expected);
    }
    assert!(example.complains(&["many"]).contains("usage"));
}

#[test]
fn two_phase_commit() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut balances, mut arguments, mut aborts) = ([100; 5], vec!["5".to_owned()], 0);
    for _ in 0..60 {
        let (from, to, amount) = (rng.usize(..5), rng.usize(..5), rng.i64(0..150));
        arguments.push(format!("{from},{to},{amount}"));
        if from == to || balances[from] >= amount {
            balances[from] -= amount;
            balances[to] += amount;
        } else {
            aborts += 1;
        }
    }
    let example = Example::new("two_phase_commit");
    let output = example.prints(&arguments.iter().map(String::as_str).collect::<Vec<_>>());
    assert!(
        output.ends_with(&format!("balances: {balances:?}\n")),
        "{output}"
    );
    assert!(aborts > 0 && output.matches("aborted").count() == aborts);
    assert!(example.complains(&["2", "0,2,5"]).contains("0,2,5"));
}

#[test]
fn word_count() {
    let example = Example::new("word_count");
    let texts = ["\u{feff}The café, the\r\ncat.", "", "a CAT and THE Café"];
    let utf16 = format!("\u{feff}{}", texts[2])
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<_>>();
    example
        .0
        .write("a", texts[0].replace('é', "e\u{301}"))
        .write("b", texts[1])
        .write("c", utf16)
        .write("latin", b"caf\xe9");
    let all = texts.join(" ").to_lowercase();
    let words = || {
        all.split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
    };
    let counted = words().map(|word| {
        (
            Reverse(words().filter(|other| *other == word).count()),
            word,
        )
    });
    let lines = counted
        .collect::<BTreeSet<_>>()
        .into_iter()
        .map(|(count, word)| format!("{:>7} {word}", count.0));
    assert_eq!(
        example.prints(&["a", "b", "c"]).lines().collect::<Vec<_>>(),
        lines.collect::<Vec<_>>()
    );
    assert!(
        example
            .complains(&["a", "absent"])
            .starts_with("process `workers[1]` failed")
    );
    assert!(
        example
            .complains(&["latin"])
            .contains("latin: its encoding is not known")
    );
}

#[test]
fn mergesort() {
    let example = Example::new("mergesort");
    let mut rng = fastrand::Rng::with_seed(2);
    let mut numbers: Vec<_> = (0..300).map(|_| rng.i64(-99..99)).collect();
    let arguments: Vec<_> = numbers.iter().map(ToString::to_string).collect();
    numbers.sort_unstable();
    assert_eq!(
        example.prints(&arguments.iter().map(String::as_str).collect::<Vec<_>>()),
        format!("{numbers:?}\n")
    );
    assert_eq!(
        example.prints(&["pear", "10", "9"]),
        "[\"10\", \"9\", \"pear\"]\n"
    );
}

#[test]
fn heat() {
    let mut rod = [&[100.0][..], &[0.0; 13]].concat();
    let steps = (1..10_000).find(|_| {
        let old = rod.clone();
        (1..=12).for_each(|cell| rod[cell] = f64::midpoint(old[cell - 1], old[cell + 1]));
        rod.iter()
            .zip(old)
            .all(|(new, old)| (new - old).abs() < 0.001)
    });
    let expected = format!("after {} steps: {:.1?}\n", steps.unwrap(), &rod[1..=12]);
    let example = Example::new("heat");
    for shape in [["1", "12"], ["2", "6"], ["12", "1"]] {
        assert_eq!(example.prints(&shape), expected);
    }
    assert!(example.complains(&["3", "0"]).contains("usage"));
}

#[test]
fn secure_sum() {
    let example = Example::new("secure_sum");
    for secrets in [&["7"][..], &["4294967295", "4294967295", "0", "12"]] {
        let sum: u64 = secrets
            .iter()
            .map(|secret| secret.parse::<u64>().unwrap())
            .sum();
        let output = example.prints(secrets);
        assert_eq!(
            output.matches(&format!("the sum is {sum}\n")).count(),
            secrets.len(),
            "{output}"
        );
    }
}

#[test]
fn register() {
    let example = Example::new("register");
    assert_eq!(
        example.prints(&["5", "2", "read,write=red,read"]),
        "client 0 read nothing\nclient 0 wrote red\nclient 0 read red\n"
    );
    assert!(
        example
            .complains(&["3", "2", "read"])
            .contains("no majority")
    );
    assert!(example.complains(&["3", "0", "erase"]).contains("`erase`"));
}

#[test]
fn paxos() {
    let example = Example::new("paxos");
    let output = example.prints(&["5", "2", "tea", "milk"]);
    let learners = ["tea", "milk"].map(|value| output.matches(&format!("learns {value}")).count());
    assert!(matches!(learners, [2, 0] | [0, 2]), "{output}");
    assert!(example.complains(&["many", "0", "tea"]).contains("usage"));
}

#[test]
fn work_queue() {
    let example = Example::new("work_queue");
    assert_eq!(
        example.prints(&["5,never", "27", "16"]),
        "27 takes 111 steps\n16 takes 4 steps\n"
    );
    assert!(example.complains(&["never", "0"]).contains("`0`"));
}

#[test]
fn saga() {
    let example = Example::new("saga");
    let output = example.prints(&["shipping", "declines"]);
    assert!(
        output.starts_with("cancelled: ")
            && output.ends_with("[10, 100, 0] before, [10, 100, 0] after\n"),
        "{output}"
    );
    assert!(example.complains(&["shipping"]).contains("usage"));
}

#[test]
fn sharded() {
    let (mut rng, mut table) = (fastrand::Rng::with_seed(1), HashMap::new());
    let (mut arguments, mut expected) = (vec!["8".to_owned()], String::new());
    for value in 0..60 {
        let key = format!("k{}", rng.u8(..12));
        let (request, found) = if rng.bool() {
            (format!("{key}={value}"), table.insert(key, value))
        } else {
            (key.clone(), table.get(&key).copied())
        };
        let found = found.map_or("nothing".to_owned(), |value| value.to_string());
        expected.extend([&request, ": found ", &found, "\n"]);
        arguments.push(request);
    }
    let example = Example::new("sharded");
    let arguments: Vec<_> = arguments.iter().map(String::as_str).collect();
    assert_eq!(example.prints(&arguments), expected);
    assert!(example.complains(&["0"]).contains("usage"));
}

#[test]
fn all_reduce() {
    let example = Example::new("all_reduce");
    for (nodes, length) in [(0, 3), (1, 3), (2, 0), (5, 3), (4, 9_u16)] {
        let factor: u16 = (1..=nodes).sum();
        let sum: Vec<_> = (1..=length).map(|n| f32::from(n * factor)).collect();
        let lines = (0..nodes).map(|node| format!("node {node} has {sum:?}\n"));
        assert_eq!(
            example.prints(&[&nodes.to_string(), &length.to_string()]),
            lines.collect::<Vec<_>>().concat()
        );
    }
    assert!(example.complains(&["many"]).contains("usage"));
}

#[test]
fn chat() {
    let (example, address) = (Example::new("chat"), reserve());
    assert!(example.complains(&[]).contains("usage"));
    let [mut host, mut guest] =
        ["host", "guest"].map(|side| Program::start(example.0.program(), &[side, &address]));
    // A line that is not understood gets an answer, which `answers` needs.
    assert!(host.answers("hello\n/help").starts_with("write"));
    assert_eq!(guest.says(60), "> hello");
    assert!(guest.answers("/count 1\n/help").starts_with("write"));
    assert_eq!(host.says(60), "# 1");
    drop(guest);
    assert!(host.says(60).contains("`guest` is gone"));
}

#[test]
fn the_error_for_a_deleted_selection_gives_a_line_that_mends_it() {
    let cases = [
        ("bookseller", "buyer -> seller[Buy];", "`if` branch"),
        ("bookseller", "buyer -> seller[Quit];", "`else` branch"),
        ("exchange", "alice -> bob[Mine];", "`if` branch"),
        ("exchange", "alice -> bob[Yours];", "`else` branch"),
    ];
    let example = Example(Scratch::new("mended"));
    for (name, selection, branch) in cases {
        example
            .0
            .write("src/main.rs", source(name).replace(selection, ""));
        let errors = example.complains(&[]);
        assert!(errors.contains("due to 1 previous error"), "{errors}");
        let advice = errors
            .split_once(&format!("start the {branch} with `"))
            .expect(&errors)
            .1;
        let line = advice.split('`').next().unwrap();
        example
            .0
            .write("src/main.rs", source(name).replace(selection, line))
            .succeed(&["check"]);
    }
}
