//! Writes a copy of an example for each bug, and `versions.rs`, which gives each copy and each example
//! its scenario from `tests/survival`.

mod bugs;

use std::path::{Path, PathBuf};
use std::{env, fs};

use bugs::{BUGS, Bug};

fn main() {
    let [package, out] =
        ["CARGO_MANIFEST_DIR", "OUT_DIR"].map(|name| PathBuf::from(env::var_os(name).unwrap()));
    let root = package.ancestors().nth(2).unwrap();
    let mut versions = String::new();
    for bugs in BUGS.chunk_by(|a, b| a.example == b.example) {
        let example = bugs[0].example;
        let file = format!("{example}.rs");
        let original = root.join("examples").join(&file);
        println!("cargo::rerun-if-changed={}", original.display());
        let text = fs::read_to_string(&original).unwrap();

        let scenario = root.join(format!("tests/survival/{example}/scenario.rs"));
        let mut add = |name: &str, is_right: bool, source: &Path| {
            versions += &format!("{name}: {example:?}, {is_right}, {source:?}, {scenario:?};\n");
        };
        add(example, true, &original);
        for bug in bugs {
            let folder = out.join(bug.name);
            fs::create_dir_all(&folder).unwrap();
            fs::write(folder.join(&file), plant(bug, &text)).unwrap();
            add(bug.name, false, &folder.join(&file));
        }
    }
    fs::write(
        out.join("versions.rs"),
        format!("versions! {{\n{versions}}}\n"),
    )
    .unwrap();
}

fn plant(bug: &Bug, text: &str) -> String {
    let Bug {
        example,
        name,
        changes,
    } = bug;
    changes
        .iter()
        .fold(text.to_owned(), |text, (right, wrong)| {
            let count = text.matches(right).count();
            assert!(
                count == 1,
                "`{name}` needs {right:?} once in examples/{example}.rs, which has it {count} times"
            );
            text.replace(right, wrong)
        })
}
