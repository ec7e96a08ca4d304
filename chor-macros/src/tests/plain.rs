//! Generated choreographies beside their sequential readings in plain Rust, both compiled and run.

use std::fmt::Write;

use chor_testkit::plain::{SUPPORT, program};
use chor_testkit::scratch::Scratch;

const INPUTS: u32 = 12;

#[test]
fn endpoints_drop_move_and_infer_as_plain_rust_does() {
    let count = 5 * super::batch_unit() as u64;
    let (mut source, mut main) = (format!("#![allow(warnings)]\n{SUPPORT}"), String::new());
    for seed in 0..count {
        let (choreography, plain) = (program(seed).choreography(), program(seed).plain());
        let _ = write!(
            source,
            "chor::choreography! {{ mod m{seed};\n{choreography} }}
            fn plain{seed}([w0, w1, w2]: &[World; 3]) {plain}
            async fn logs{seed}(input: u32) -> [Vec<String>; 2] {{
                let [ours, theirs] = [(); 2].map(|()| [0, 1, 2].map(|p| World::new(3 * input + p)));
                let (a, b, c) = m{seed}::local();
                let run = async {{
                    tokio::try_join!(m{seed}::run_p0(a, &ours[0]), m{seed}::run_p1(b, &ours[1]), m{seed}::run_p2(c, &ours[2]))
                }};
                tokio::time::timeout(std::time::Duration::from_secs(60), run).await.expect(\"deadlock\").unwrap();
                plain{seed}(&theirs);
                [ours, theirs].map(|worlds| worlds.map(|world| world.log.take().join(\" \")).into())
            }}\n"
        );
        let _ = writeln!(
            main,
            "for input in 0..{INPUTS} {{ for logs in Box::pin(logs{seed}(input)).await {{ println!(\"{{logs:?}}\") }} }}"
        );
    }
    for shape in [
        "run trade",
        "run via::<mod trade",
        "run via::<mod onward",
        "run onward",
        "if let",
        "match",
        "drop(",
        "[L1]",
        "continue;",
        "X2;",
        "<< 1",
    ] {
        assert!(source.matches(shape).count() >= 3, "too few of {shape}");
    }
    let _ = write!(source, "#[tokio::main] async fn main() {{ {main} }}");
    let output = Scratch::new("plain")
        .write("src/main.rs", &source)
        .succeed(&["run"]);

    let mut lines = output.lines();
    for seed in (0..count).flat_map(|seed| (0..INPUTS).map(move |_| seed)) {
        let (ours, theirs) = (lines.next().unwrap(), lines.next().unwrap());
        assert_eq!(
            ours,
            theirs,
            "seed {seed}:\n{}",
            program(seed).choreography()
        );
    }
}
