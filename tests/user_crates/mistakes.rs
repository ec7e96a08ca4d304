//! The errors and warnings that rustc words, by their lines and key words.

use chor_testkit::scratch::Scratch;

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
chor::choreography! { mod changed_by_two_blocks; process p(n: u8);
    par { p.{ n += 1; } } and {
        p.{ n += 2; } } //~ `n`
}
chor::choreography! { mod changed_by_each_member; process p(seen: Vec<usize>); family f;
    par for s in f { p.seen.push(s); } //~ `seen`
}
chor::choreography! { mod borrows_what_is_shared; process p(queue: Vec<u8>);
    par sharing p.queue {
        let p._first = queue.first(); //~ because it is borrowed
    } and {}
}
chor::choreography! { mod moved_into_a_try; process p(text: String), q;
    try p { p.text -> q.a; } catch {
        p.text -> q.b; } //~ use of moved value: `text`
}
chor::choreography! { mod wrong_clauses; process p, q;
    try p.1 -> q.a: u8 within q.5; //~ expected `Duration`
    try p.1 -> q.b: u8 until q.5; //~ expected `bool`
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
chor::choreography! { mod two_signatures; process p, q;
    if p.true {
        let q.double = |n| n + n;
        p -> q[Narrow];
        q.double(1_u8);
    } else {
        let q.double = |n| n + n; //~ `fn(i32) -> i32` in its own branch
        p -> q[Wide];
        q.double(200);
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
type Ratio = f64;
const HALF: f32 = 0.5;
chor::choreography! { mod shared_types; process p(x: Ratio, n: u8, m: u8), q; family f;
    share p.x: Ratio with q; //~ can only share integers and `bool`s
    if HALF as u8 > 0 { p -> q[A]; } //~ can only share integers
    share p.n: u8 with q;
    if n { p -> q[A]; } //~ expected `bool`
    q.std::mem::take(&mut n); //~ cannot borrow `n` as mutable
    with s = f[p.m] {} //~ expected `usize`
}
chor::choreography! { mod wrapper; choreography Step(a(x: u8) -> u8, fallible b); process a; fallible process b; run Step(a(1), b); }
chor::choreography! { mod fits; process a(x: u8) -> u8; fallible process b; return a.x; }
chor::choreography! { mod sturdy; process a(x: u8) -> u8, b; return a.x; }
chor::choreography! { mod wider; process a(x: u16) -> u8; fallible process b; return a.x.try_into()?; }
chor::choreography! { mod misfits; process p, q;
    run wrapper::<mod fits>(p, q);
    run wrapper::<mod sturdy>(p, q); //~ takes `choreography Step(a(x: u8) -> u8, fallible b)`
    run wrapper::<mod wider>(p, q); //~ takes `choreography Step(a(x: u8) -> u8, fallible b)`
    run wrapper(p, q); //~ `wrapper` takes `choreography Step(a(x: u8) -> u8, fallible b)`, `process a` and `fallible process b`
    run fits::<mod fits>(p(1), q); //~ `fits` takes `process a` and `fallible process b`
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
fn an_ensure_that_would_drop_a_variable_early_is_refused() {
    let source = r#"
        macro_rules! ensure { ($ok:expr, $($text:tt)*) => { if !$ok { return Err(format!($($text)*).into()); } } }
        chor::choreography! { process p(name: String); p.ensure!(true, "{:?}", name.into_bytes()); }
        #[tokio::main] async fn main() { run_p(local(), String::new()).await.unwrap() }"#;
    let output = Scratch::new("ensure")
        .write("src/main.rs", source)
        .cargo(&["build"]);
    let output = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.contains("would drop a variable") && output.contains("main.rs:3:"),
        "{output}"
    );
}
