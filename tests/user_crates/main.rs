//! Crates of a user's, built with cargo: editions, lints, rustdoc, rustc's own errors and long
//! programs.

mod lints;
mod mistakes;

use std::fmt::Write;

use chor_testkit::scratch::Scratch;

#[test]
fn a_choreography_runs_one_from_another_crate() {
    let library = "chor::choreography! {
        pub mod swap;
        type T: chor::Message;
        process a(x: T) -> T, b(x: T) -> T;
        { a.x -> b.y, b.x -> a.y }
        return a.y, b.y;
    }
    chor::choreography! {
        pub mod logged;
        type T;
        choreography Inner(a(x: T) -> T, b(x: T) -> T);
        process a(x: T, log: &mut String) -> T, b(x: T);
        run Inner(a(x) -> y, b(x));
        a.log.push('!');
        return a.y;
    }";
    let program = "chor::choreography! {
        process p -> String, q;
        run ::two_crates::swap::<char>(q('q'), p('p') -> got);
        let p.log = got.to_string();
        run two_crates::logged::<u8, mod two_crates::swap::<u8>>(p(1, &mut log) -> theirs, q(2));
        run two_crates::logged::<Private, mod keep>(p(Private(3), &mut log) -> own, q(Private(4)));
        return p.format!(\"{log}{theirs}{}\", own.0);
    }
    struct Private(u8);
    chor::choreography! {
        mod keep;
        process a(x: Private) -> Private, b(x: Private) -> Private;
        return a.x, b.x;
    }
    #[tokio::main]
    async fn main() {
        let (p, q) = local();
        tokio::spawn(run_q(q));
        print!(\"{}\", tokio::spawn(run_p(p)).await.unwrap().unwrap());
    }";
    let scratch = Scratch::new("two_crates");
    assert_eq!(
        scratch
            .write("src/lib.rs", library)
            .write("src/main.rs", program)
            .succeed(&["run"]),
        "q!!23"
    );
}

#[test]
fn rustdoc_shows_each_behaviour() {
    let scratch = Scratch::with("documented", "2024", "dance");
    scratch
        .write("src/lib.rs", lints::STRICT)
        .succeed(&["doc", "--no-deps"]);
    let asker = scratch.page("ask/fn.run_asker.html");
    assert!(
        asker.contains("<p>The one who asks.</p>") && asker.contains("pub async fn run_asker(")
    );
    let oracle = scratch.page("ask/fn.run_oracle.html");
    let expected = "<code>call Ask

def Ask {
    together {
        send answer to asker
        send &amp;answer to listener
    }
    wait for asker {
        Again =&gt; {
            { answer *= 2; }
            call Ask
        }";
    assert!(oracle.contains(expected), "{oracle}");
}

#[test]
fn long_programs_compile_and_run() {
    let statements = (0..500).fold(String::new(), |mut text, n| {
        let _ = write!(
            text,
            "p.(x + {n}) -> q.v: u64; let q.w: u64 = v + 1; q.{{ y += w; }} q.w -> p.x;"
        );
        text
    });
    let selections = "p -> q[Next];".repeat(1000);
    let conditionals =
        "if p.(x % 2 == 0) { p -> q[A]; q.(y + 1) -> p.x; } else { p -> q[B]; p.x -> q.y; }";
    let bodies = [statements, selections, conditionals.repeat(40)];
    let (mut source, mut main) = (String::new(), String::new());
    for (index, body) in bodies.iter().enumerate() {
        let _ = writeln!(
            source,
            "chor::choreography! {{
                mod m{index}; process p(x: u64) -> u64, q(y: u64) -> u64; {body} return p.x, q.y;
            }}"
        );
        let _ = writeln!(
            main,
            "let (p, q) = m{index}::local();
            let (p, q) = (tokio::spawn(m{index}::run_p(p, 0)), tokio::spawn(m{index}::run_q(q, 1)));
            println!(\"{{}} {{}}\", p.await.unwrap().unwrap(), q.await.unwrap().unwrap());"
        );
    }
    let _ = write!(
        source,
        "chor::choreography! {{ process p, q(cell: &mut std::cell::Cell<u8>); q.cell.set(1); {} }}
        fn _is_send(ctx: chor::Ctx, cell: &mut std::cell::Cell<u8>) -> impl Send {{ run_q(ctx, cell) }}",
        "p -> q[Next];".repeat(130)
    );
    let _ = write!(source, "#[tokio::main] async fn main() {{ {main} }}");
    let (x, y) = (0..500).fold((0, 1), |(x, y), n| (x + n + 1, y + x + n + 1));
    let output = Scratch::new("long")
        .write("src/main.rs", &source)
        .succeed(&["run"]);
    assert_eq!(output, format!("{x} {y}\n0 1\n2 1\n"));
}
