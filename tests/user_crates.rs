//! Crates of a user's, built with cargo: editions, lints, rustdoc, rustc's own errors and long
//! programs.

use std::fmt::Write;

use chor_testkit::scratch::Scratch;

const STRICT: &str = "
//! A strict crate.
#![deny(warnings, missing_docs, unreachable_pub, unused_qualifications, unused_results)]
#![deny(clippy::pedantic)]
#![forbid(unsafe_code)]

dance::choreography! {
    /// Asks until the answer is large.
    pub mod ask;
    /// The one who asks.
    process asker(limit: u32, log: &mut Vec<u32>) -> u32;
    process oracle(answer: u32), listener, idle;
    def Ask {
        { oracle.answer -> asker.answer, oracle.(&answer) -> listener.heard }
        asker.log.push(answer);
        if asker.(answer < limit) {
            { asker -> oracle[Again], asker -> listener[Again] }
            oracle.{ answer *= 2; }
            Ask;
        } else {
            { asker -> oracle[Stop], asker -> listener[Stop] }
            { oracle.{ tokio::task::yield_now().await; (1, 2) } -> listener.(a, b): (u8, u8), asker.() -> oracle._: () }
            if asker.(limit == 0) { }
            return asker.answer;
        }
    }
    Ask;
}

dance::choreography! {
    /// Everything beyond the paper.
    pub mod beyond;
    type T: dance::Message + Clone + Sync;
    process hub(items: Vec<T>, mode: Option<u8>) -> usize, idle;
    family spokes(last: Option<T>);
    'items: for item in hub.items notify _ {
        hub.Some(item.clone()) -> s.last for s in spokes if s > 0;
        s.last.is_some() -> hub.full[s]: bool for s in spokes;
        match hub.mode notify _ {
            Some(0) if full.is_empty() => continue 'items,
            Some(_) => break,
            None => {}
        }
        for s in spokes { for t in spokes { s.() -> t._: (); } }
        while let Some(1) = hub.mode.take() notify idle {
            run undocumented(idle);
        }
    }
    return hub.spokes.len();
}

mod private {
    struct Secret;
    dance::choreography! { process only(_secret: Secret); }
}

dance::choreography! { pub mod undocumented; process p; }
";

#[test]
fn strict_crates_of_both_editions_may_rename_the_dependency() {
    for edition in ["2021", "2024"] {
        let scratch = Scratch::with(&format!("strict{edition}"), edition, "dance");
        scratch.write("src/lib.rs", STRICT).succeed(&["clippy"]);
    }
}

/// Goes with [`STRICT`]. It plays one process, so what only the others use could pass for dead code.
const FORBIDDING: &str = "
#![forbid(dead_code, non_snake_case, unreachable_pub, unused_imports, unused_mut, unused_variables)]
#![forbid(unused_braces, unused_labels, unused_parens, private_bounds, private_interfaces, unnameable_types)]
#![forbid(missing_copy_implementations, missing_debug_implementations)]

struct Unplayed(u8);
fn unplayed(_: impl Fn(&str), _: impl Iterator) -> u8 { 1 }
fn opaque() {}

dance::choreography! {
    mod played;
    type T: Default;
    process Main((a, mut b): (u8, u8), mut c: u8) -> u8;
    process other(x: Unplayed, f: impl Fn(&str), names: impl Iterator<Item = &'_ str>), hidden -> impl Sized;
    family Crowd(n: u8);
    def Count { let Main.step: u8; Main.{ step = 1; b += step; } if Main.(b < 3) { Count; } }
    Count;
    if let Some(mut d) = Main.{ Some(a) } { Main.{ d += 1; c += d; } }
    let other.sum = unplayed(f, names) + x.0;
    other.{ sum } -> s.n for s in Crowd if s > 1;
    for s in Crowd { s.n -> other.unread: u8; }
    if other.true { let hidden.k = 1; other -> hidden[A]; hidden.assert_eq!(k, 1_u8); } else { let hidden.k = 1; other -> hidden[B]; }
    return Main.{ b + c }, hidden.opaque();
}

#[tokio::main]
async fn main() {
    print!(\"{}\", played::run_Main::<()>(played::local(0).0, (1, 0), 10).await.unwrap());
}
";

#[test]
fn a_crate_may_forbid_lints() {
    let strict = STRICT.replace("unreachable_pub, ", "");
    let (attributes, items) = strict.split_at(strict.find("dance::").unwrap());
    let source = format!(
        "{attributes}{FORBIDDING}{}",
        items.replace("pub mod", "mod")
    );
    let scratch = Scratch::with("forbidding", "2024", "dance");
    assert_eq!(scratch.write("src/main.rs", source).succeed(&["run"]), "15");
}

#[test]
fn a_choreography_runs_one_from_another_crate() {
    let library = "chor::choreography! {
        pub mod swap;
        type T: chor::Message;
        process a(x: T) -> T, b(x: T) -> T;
        { a.x -> b.y, b.x -> a.y }
        return a.y, b.y;
    }";
    let program = "chor::choreography! {
        process p -> char, q;
        run ::two_crates::swap::<char>(q('q'), p('p') -> got);
        return p.got;
    }
    #[tokio::main]
    async fn main() {
        let (p, q) = local();
        tokio::spawn(run_q(q));
        print!(\"{}\", run_p(p).await.unwrap());
    }";
    let scratch = Scratch::new("two_crates");
    assert_eq!(
        scratch
            .write("src/lib.rs", library)
            .write("src/main.rs", program)
            .succeed(&["run"]),
        "q"
    );
}

#[test]
fn rustdoc_shows_each_behaviour() {
    let scratch = Scratch::with("documented", "2024", "dance");
    scratch
        .write("src/lib.rs", STRICT)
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

/// Each marked line must get one error with those words, and no other line any. This does not pin
/// rustc's wording in full, which changes between releases.
const MISTAKES: &str = r#"
fn lucky(_: usize) -> bool { true }
struct NoSerde;
#[derive(serde::Serialize, serde::Deserialize)]
struct NoClone;
macro_rules! leave { () => { return Ok(()) } } //~ LocalCodeMayNotReturn
macro_rules! stop { () => { break } } //~ unlabeled `break`
macro_rules! stop_loop { () => { continue } } //~ unlabeled `continue`
macro_rules! stop_scatter { () => { break } } //~ unlabeled `break`
macro_rules! stop_turn { () => { break } } //~ unlabeled `break`
macro_rules! skip { () => { continue } } //~ inside `async`

chor::choreography! { mod no_serde; process p, q, r;
    let q.x: NoSerde; //~ `NoSerde` cannot be sent between processes
    p.NoSerde -> q.x;
    q.x -> r.x;
}
chor::choreography! { mod not_send; process p, q;
    p.Default::default() -> q.x: std::rc::Rc<u8>; //~ cannot be sent between processes
}
chor::choreography! { mod no_clone; process p(x: NoClone), q;
    p.(&x) -> q.x; //~ not `Clone`
}
chor::choreography! { mod wrong_type; process p -> u8, q;
    def Twice {
        p."one" -> q.x: u32; //~ expected `u32`
    }
    Twice; Twice;
    if p.3 {} //~ expected `bool`
    return p.(); //~ expected `u8`
}
chor::choreography! { mod unknown_type; process p, q;
    p.String::new() -> q.x: Strng; //~ cannot find type
}
chor::choreography! { mod moved; process p(text: String), q;
    p.text -> q.a;
    p.text -> q.b; //~ use of moved value: `text`
}
chor::choreography! { mod moved_in_loop; process p(text: String), q;
    def Again {
        p.text -> q.a; //~ use of moved value: `text`
        Again;
    }
    Again;
}
chor::choreography! { mod uninitialised; process p, q;
    let q.x: u8;
    if p.true { p -> q[A]; p.1 -> q.x; } else { p -> q[B]; }
    q.x.count_ones(); //~ `x`
}
chor::choreography! { mod out_of_scope; process p, q;
    if p.true { p.1 -> q.x: u8; } else { p.2 -> q.x: u8; }
    q.x.count_ones(); //~ is gone at the end of its block
}
chor::choreography! { mod hidden_return; process p; p.leave!(); }
chor::choreography! { mod hidden_break; process p; def X { p.stop!(); X; } X; }
chor::choreography! { mod hidden_continue; process p; p.skip!(); }
chor::choreography! { mod half_typed; process p(text: String);
    p.{ text. } //~ unexpected token
}
chor::choreography! { mod callee; process p(n: u8) -> u8; family f; return p.n; }
chor::choreography! { mod generic; type T; process p(x: T); }
chor::choreography! { mod opaque; process p -> impl Sized; return p.1; }
chor::choreography! { mod caller; process a, b; family g;
    run callee(a(1)); //~ `callee` takes `process p` and `family f`
    run callee(a(1), b); //~ `callee` takes
    run callee(g(1), a, b); //~ `callee` takes
    run callee(a("one"), g); //~ expected `u8`
    run callee(a, g); //~ takes 1 argument but 0
    run callee(a(1) -> x: String, g); //~ mismatched types
    run opaque(a); //~ has `impl` in its type
    run generic(a(1)); //~ `generic` takes `type T` and `process p`
    run missing(a, b); //~ `missing`
}
chor::choreography! { mod filters; process p(text: String); family f(x: u8);
    p.1 -> s.x for s in f if lucky(s); //~ non-const
    p.text -> s.text for s in f; //~ use of moved value: `text`
}
chor::choreography! { mod hidden_in_loop; process p; family f;
    loop { p.stop_loop!(); break; }
    p.stop_scatter!() -> s.x: u8 for s in f;
    for s in f { p.stop_turn!(); }
}
chor::choreography! { mod inexhaustive; process p(n: u8);
    match p.n { 0 => {} } //~ non-exhaustive
}
chor::choreography! { mod two_types; process p, q;
    if p.true {
        let q.n = Some(200);
        p -> q[Narrow];
        q.n.map(u8::count_ones);
    } else {
        let q.n = Some(200); //~ Option<i32>` in its own branch, but
        p -> q[Wide];
        q.n.map(|n| n << 1);
    }
}
chor::choreography! { mod two_types_in_a_pattern; process p, q;
    if p.true {
        for n in q.(200..201) notify p { p -> q[Narrow]; q.u8::count_ones(n); }
    } else {
        for n in q.(200..201) notify p { p -> q[Wide]; q.(n << 1); } //~ has the type `i32` in its own branch
    }
}
struct Loud;
impl std::ops::Neg for Loud { type Output = u8; fn neg(self) -> u8 { 0 } }
static LAZY: std::sync::LazyLock<(u8,)> = std::sync::LazyLock::new(|| (0,));
chor::choreography! { mod two_orders; process p, q(loud: Loud), r;
    if p.true {
        { q.(-loud) -> p._: u8, //~ an operator of `Loud` could have effects
          q.LAZY.0 -> r._: u8 } //~ an operator of
    } else {
        { q.LAZY.0 -> r._: u8, q.(-loud) -> p._: u8 }
    }
}
chor::choreography! { mod stubbed; process p(n: u8) -> u8, q;
    if p.(n > 0) { q.(); } //~ cannot know
    return p.n;
}
async fn uses_the_stubs() -> Result<u8, chor::Error> {
    stubbed::run_p(stubbed::local().0, 1).await
}
"#;

const WARNINGS: &str = "
chor::choreography! { pub mod noisy; process p(n: u8);
    let p.unused = n; //~ unused variable
    def Never {} //~ `Never` is never used
    return;
    p.println!(); //~ unreachable statement
}
";

fn assert_marked(name: &str, source: &str, level: &str) {
    let scratch = Scratch::new(name);
    let output = scratch
        .write("src/lib.rs", source)
        .cargo(&["check", "--message-format=short"]);
    let output = String::from_utf8(output.stderr).unwrap();
    let mut found: Vec<_> = output
        .lines()
        .filter(|line| line.contains(&format!(": {level}")))
        .collect();
    found.retain(|line| line.contains(".rs:"));
    for (line, number) in source.lines().zip(1..) {
        if let Some((_, words)) = line.split_once("//~ ") {
            let place = format!("src/lib.rs:{number}:");
            let position = found
                .iter()
                .position(|f| f.starts_with(&place) && f.contains(words));
            found.remove(position.unwrap_or_else(|| panic!("nothing for {line}\n{output}")));
        }
    }
    assert_eq!(found, [""; 0]);
}

#[test]
fn rustc_reports_each_mistake_once_on_the_users_line() {
    assert_marked("mistakes", MISTAKES, "error");
}

#[test]
fn dead_code_and_unused_variables_are_warned_of() {
    assert_marked("warnings", WARNINGS, "warning");
}

/// No analysis of tokens could see what these macros read.
#[test]
fn a_read_that_is_not_seen_cannot_reach_the_wrong_variable() {
    let source = r#"
    chor::choreography! { mod called; process p(w: u8);
        def Show { p.drop(include!("w.rs")); }
        let p.w = 5;
        Show;
    }
    chor::choreography! { mod merged; process p, q(w: u8);
        if p.true {
            if p.true { let q.w: u8 = 5; } else { let q.w: u8 = 5; }
            q.drop(include!("w.rs"));
        } else {
            let q.w: u8 = 5;
            q.drop(include!("w.rs"));
        }
    }"#;
    let scratch = Scratch::new("unseen");
    let output = scratch
        .write("src/lib.rs", source)
        .write("src/w.rs", "w")
        .cargo(&["check"]);
    let output = String::from_utf8(output.stderr).unwrap();
    assert_eq!(
        output.matches("use of moved value: `w`").count(),
        2,
        "{output}"
    );
    assert!(
        output.contains("RenameTheVariableThatHidesThisOne"),
        "{output}"
    );
}

#[test]
fn a_destructor_is_refused_where_it_cannot_wait_for_a_last_call() {
    let calls = "match p.0 { 0 => A, 1 => B, 2 => C, 3 => D, 4 => E, _ => F }";
    let defs = ["A", "B", "C", "D", "E"].map(|name| format!("def {name} {{ {calls} }}"));
    let source = format!(
        "chor::choreography! {{
            process p(lock: std::sync::Mutex<()>); {}
            def F {{ let p._guard = lock.lock(); {calls} }}
            A;
        }}
        #[tokio::main] async fn main() {{ run_p(local(), Default::default()).await.unwrap() }}",
        defs.concat()
    );
    let output = Scratch::new("destructor")
        .write("src/main.rs", source)
        .cargo(&["build"]);
    let output = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.contains("this variable has a destructor") && output.contains("main.rs:3:"),
        "{output}"
    );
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
