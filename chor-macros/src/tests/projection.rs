//! The rules of merging and of well-formedness, one at a time.

use super::{behaviours, compile, refused};

const HEADER: &str = "process p(c: bool), q(x: u8, y: u8), r, s;";
const UNKNOWN: &str = "`q` cannot know";

fn source(then: &str, otherwise: &str) -> String {
    format!("{HEADER} if p.c {{ {then} }} else {{ {otherwise} }}")
}

#[track_caller]
fn merges(then: &str, otherwise: &str, q: &str) {
    assert_eq!(behaviours(&source(then, otherwise))[1], q);
}

#[track_caller]
fn differs(then: &str, otherwise: &str) {
    refused(&source(then, otherwise), UNKNOWN);
}

#[test]
fn equal_steps_merge_and_those_of_others_vanish() {
    merges(
        "p.1 -> q.x; p.f(); q.g(x+y);",
        "p.2 -> q.x; q.g( x + y );",
        "receive into x from p; g(x+y)",
    );
    differs("q.f(x);", "q.f(y);");
    differs("q.(x && y);", "q.(x & &y);");
    differs("p.1 -> q.z: u8;", "p.1 -> q.z: u16;");
    differs("q.1 -> p.z: u8;", "q.1 -> p.z: u16;");
    differs("p.1 -> q.x;", "p.1 -> q.y;");
}

#[test]
fn groups_are_sets_unless_their_order_could_show() {
    let swapped = |a: &str, b: &str| {
        let (a, b) = (format!("q.{a} -> r.m: u8"), format!("q.{b} -> s.m: u8"));
        compile(
            &source(&format!("{{ {a}, {b} }}"), &format!("{{ {b}, {a} }}")),
            |_, _| (),
        )
        .is_ok()
    };
    assert!(swapped("x", "(x + y)"));
    assert!(swapped("f(x)", "y"));
    assert!(!swapped("f()", "g()"));
    assert!(!swapped("m!()", "{ y += 1; y }"));
    assert!(!swapped("bump(&mut x)", "x"));
    assert!(!swapped("(*A)", "(*B)"));
    assert!(!swapped("f()", "{ let _ = x; 1 }"));
    // Released fingerprints depend on these two, through `notify _`.
    assert!(swapped("f()", "(&y)"));
    assert!(!swapped("f(x)", "(&y)"));
    merges(
        "{ p.1 -> q.x, r.1 -> q.y } { q -> r[A], q -> s[B] }",
        "{ r.1 -> q.y, p.2 -> q.x } { q -> s[B], q -> r[A] }",
        "together { receive into x from p; receive into y from r }; \
         together { select A at r; select B at s }",
    );
}

#[test]
fn a_selection_may_be_late_relayed_or_nested() {
    merges(
        "q.f(); p -> q[A]; q.g();",
        "q.f(); p -> q[B];",
        "f(); wait for p { A => { g() }; B => {} }",
    );
    merges(
        "p -> r[A]; r -> q[A]; q.g();",
        "p -> r[B]; r -> q[B];",
        "wait for r { A => { g() }; B => {} }",
    );
    merges(
        "p -> q[Go]; p -> q[A]; q.g();",
        "p -> q[Go]; if p.d { p -> q[B]; } else { p -> q[A]; q.g(); }",
        "wait for Go from p; wait for p { A => { g() }; B => {} }",
    );
    differs("p -> q[A]; q.g();", "p -> q[A];");
    differs("p -> r[A]; r -> q[A];", "p -> r[B]; p -> q[B];");
}

#[test]
fn what_follows_a_nested_conditional_is_shared_and_not_copied() {
    merges(
        "if p.d { p -> q[A]; q.a(); } else { p -> q[B]; } q.rest();",
        "p -> q[C]; q.c();",
        "'part1: { wait for p { A => { a() }; B => {}; C => { c(); break 'part1 } }; rest() }",
    );
    merges(
        "if p.d { p -> q[A]; } else { p -> q[B]; } q.rest();",
        "p -> q[A]; q.rest();",
        "wait for p { A => { rest() }; B => { rest() } }",
    );
}

#[test]
fn what_follows_the_merged_conditional_is_not_consulted() {
    refused(
        &format!("{HEADER} if p.c {{ p -> q[A]; }} p -> q[B];"),
        UNKNOWN,
    );
}

#[test]
fn own_conditionals_merge_if_their_guards_are_equal() {
    merges(
        "if q.g() { p -> q[A]; q -> p[T]; } else { p -> q[A]; q -> p[F]; }",
        "if q.g() { p -> q[B]; q -> p[T]; } else { p -> q[B]; q -> p[F]; }",
        "if g() { wait for p { A => { select T at p }; B => { select T at p } } } else { \
         wait for p { A => { select F at p }; B => { select F at p } } }",
    );
    differs("if q.g() { q.f(); }", "if q.h() { q.f(); }");
}

#[test]
fn names_are_compared_after_resolution() {
    let inner = "if p.d { let q.x = 1; } else { let q.x = 1; }";
    refused(
        &source(&format!("{inner} q.f(x);"), "let q.x = 1; q.f(x);"),
        "goes out of scope",
    );
    merges(
        &format!("{inner} q.f(y);"),
        "let q.x = 1; q.f(y);",
        "let x = 1; f(y)",
    );
    let guard = "if p.d { let q.g = lock(); } else { let q.g = lock(); }";
    refused(
        &source(&format!("{guard} q.f();"), "let q.g = lock(); q.f();"),
        "goes out of scope",
    );
    merges(
        &format!("{guard} p -> q[A]; q.f();"),
        "let q.g = lock(); p -> q[B]; q.h(g);",
        "'part1: { { let g = lock(); wait for p { A => {}; B => { h(g); break 'part1 } } }; f() }",
    );
}

#[test]
fn a_call_merges_only_with_its_like() {
    let defs = format!("{HEADER} def X {{ q.f(); }} def Y {{ q.f(); }}");
    assert_eq!(
        behaviours(&format!("{defs} if p.c {{ X; }} else {{ X; }}"))[1],
        "call X; def X { f() }"
    );
    refused(&format!("{defs} if p.c {{ X; }} else {{ Y; }}"), UNKNOWN);
    refused(
        &format!("{defs} if p.c {{ X; }} else {{ q.f(); }}"),
        UNKNOWN,
    );
    refused(
        &format!("{defs} if p.c {{ X; }} else {{ def X {{ q.f(); }} X; }}"),
        UNKNOWN,
    );
    merges(
        "def X { p -> q[A]; } X;",
        "def X { p -> q[B]; q.f(); } X;",
        "call X; def X { wait for p { A => {}; B => { f() } } }",
    );
    differs("def X { q.f(); } X;", "def X { q.g(); } X;");
}

#[test]
fn a_return_concerns_only_those_with_something_left_to_do() {
    assert_eq!(
        behaviours("process p, q; q.f(); if p.c { return; } p.g();"),
        ["if c { return }; g()", "f()"]
    );
    refused("process p, q; if p.c { return; } q.f();", UNKNOWN);
    refused(
        "process p, q -> u8; if p.c { return q.1; } return q.1;",
        UNKNOWN,
    );
    let def = "process p, q; def X { if p.c { return; } }";
    assert_eq!(behaviours(&format!("{def} q.f(); X; p.g();"))[1], "f()");
    refused(&format!("{def} X; q.f();"), UNKNOWN);
    refused(&format!("{def} def Y {{ X; }} Y; q.f();"), UNKNOWN);
    refused(
        "process p, q; def X { q.f(); if p.c { return; } X; } X;",
        UNKNOWN,
    );
}

#[test]
fn crossed_offers_stay_linear() {
    let run = |other: &str| {
        format!(
            "if p.d {{ p -> q[A]; }} else if p.e {{ p -> q[B]; }} else {{ p -> q[{other}]; }} q.f();"
        )
    };
    let size =
        |count| behaviours(&source(&run("C").repeat(count), &run("D").repeat(count)))[1].len();
    assert!(size(40) < 3 * size(20));
}

#[test]
fn a_read_is_a_free_variable() {
    let reads = |code: &str| {
        let source = format!("process p, q(y: u8), r; {{ p.1 -> q.y, q.{code} -> r.z: u8 }}");
        compile(&source, |_, _| ()).is_err_and(|errors| errors[0].contains("reads `y`"))
    };
    let read = [
        "y",
        "(&y)",
        "r#y",
        "y.f()",
        "a[..y]",
        "S { y }",
        "f(|| y)",
        "format!(\"{y}\")",
        "format!(\"{y:?}\")",
        "format!(\"{:y$}\", 1)",
        "format!(\"{:.y$}\", 1.0)",
        "vec![y; 2]",
        "m!(a => y)",
        "log!(\"{y}\")",
        "{ let y = y; y }",
        "{ { let y = 1; } y }",
        "a.map(y)",
        "(if let Some(y) = a { 0 } else { y })",
        "matches!(a, Some(b) if b == y)",
        "{ y. }",
        "{ macro_rules! m { () => { y } } m!() }",
        "match a { b if y > 0 => b }",
    ];
    let unread = [
        "a.y",
        "{ const y: u8 = 1; y }",
        "a.y()",
        "S { y: 1 }",
        "y::f()",
        "m::y",
        "f(|y| y)",
        "{ let y = 1; y }",
        "f(\"{y}\")",
        "format!(\"{{y}}\")",
        "format!(\"{y}\", y = 1)",
        "format!(\"{}\", a.y)",
        "y!()",
        "match a { Some(y) => y }",
        "matches!(a, Some(y) if y > 0)",
        "{ for y in a { f(y) } }",
        "vec![a.y; 2]",
        "{ fn y() {} y() }",
        "vec![f(|y| y); 2]",
    ];
    assert_eq!(
        read.into_iter()
            .filter(|code| !reads(code))
            .collect::<Vec<_>>(),
        [""; 0]
    );
    assert_eq!(
        unread
            .into_iter()
            .filter(|code| reads(code))
            .collect::<Vec<_>>(),
        [""; 0]
    );
}

#[test]
fn a_jump_is_no_step_if_it_changes_nothing_for_the_process() {
    let q = |body: &str| behaviours(&format!("process p, q; {body}")).remove(1);
    let unknown = |body: &str| refused(&format!("process p, q; {body}"), UNKNOWN);
    let round = "while p.c notify q { q.f(); if p.d { continue; }";
    assert_eq!(
        q(&format!("{round} p.g(); }}")),
        "loop { wait for p { #0 => { f() }; #1 => { break } } }"
    );
    unknown(&format!("{round} q.g(); }}"));
    unknown("while p.c notify q { q.f(); if p.d { break; } }");

    // `q` is absent from the inner loop, and may skip it only if its exits skip none of `q`'s work.
    let inner = |exit: &str, rest: &str| {
        format!("'a: while p.c notify q {{ while p.d {{ {exit} }} {rest} }}")
    };
    assert!(!q(&inner("continue 'a;", "")).contains("loop { loop"));
    assert!(q(&inner("break;", "q.f();")).contains("#0 => { f() }"));
    unknown(&inner("continue 'a;", "q.f();"));
    unknown(&inner("break 'a;", ""));
    unknown(&inner("return;", ""));
    assert_eq!(q("q.f(); while p.c { return; }"), "f()");
    unknown("while p.c { return; } q.f();");
    unknown("def X { if p.c { return; } } while p.c notify q { X; } q.f();");
    assert_eq!(
        q("'a: loop { q.f(); while p.d { break 'a; } break; } q.g();"),
        "loop { f(); break }; g()"
    );
}

#[test]
fn loops_for_blocks_and_runs_merge_with_their_like() {
    let repeat =
        |label: &str| format!("'{label}: while r.d notify q {{ q.f(); continue '{label}; }}");
    merges(
        &repeat("a"),
        &repeat("b"),
        "loop { wait for r { #0 => { f() }; #1 => { break } } }",
    );
    differs("for i in q.a { q.f(i); }", "for i in q.b { q.f(i); }");
    differs(
        "match q.x { 0 => {} _ => {} }",
        "match q.x { 1 => {} _ => {} }",
    );
    merges("run m(p(1), q(x));", "run m(p(2), q(x));", "run m(p, q(x))");
    differs("run m(p, q(x));", "run m(p, q(y));");
    differs("run m(p, q);", "run m(q, p);");
    differs("run m::<u8>(p, q);", "run m::<u16>(p, q);");

    let accepts = |a: &str, b: &str| {
        let source = format!("process p; family f(x: u8, y: u8); if p.c {{ {a} }} else {{ {b} }}");
        compile(&source, |_, _| ()).is_ok()
    };
    assert!(accepts(
        "for s in f { p.1 -> s.x; }",
        "for s in f { p.2 -> s.x; }"
    ));
    assert!(accepts("p.1 -> s.x for s in f;", "p.2 -> t.x for t in f;"));
    let [a, b] = ["x", "y"].map(|to| format!("i.1 -> j.{to} for i in f for j in f if i < j"));
    assert!(!accepts(&format!("{a};"), &format!("{a} + 1;")));
    assert!(!accepts(
        &format!("{{ {a}, {b} }}"),
        &format!("{{ {b}, {a} }}")
    ));
}

#[test]
fn a_call_that_does_not_fit_a_turn_gives_one_error() {
    let cases = [
        ("return;", "can `return`"),
        ("f.work();", "uses the whole family"),
    ];
    for (step, reason) in cases {
        let source = format!(
            "process p; family f;
            def X {{ if p.guard notify _ {{ {step} }} }}
            for s in f {{ X; s.work(); }}"
        );
        refused(&source, reason);
    }
}

#[test]
fn the_behaviour_shows_try_and_par() {
    let source = "process p(n: u8), q; fallible family f;
        try s.1 -> p.all[s]: u8 for s in f until p.done() within p.T;
        loop { try p unless p.stop() { q.2 -> p.x: u8; break; } catch p.error { q.undo(); } }
        par sharing p.n { p.a(); } and { par for s in f { p -> s[Go]; } }";
    let expected = [
        "try to receive all[s]: u8 from each s in f until done() within T; \
         loop { try unless stop() { receive x: u8 from q; break } catch error { } }; \
         par sharing n { a() } and { par for s in f { select Go at s } }",
        "loop { try, as p decides { send 2 to p; break } catch { undo() } }",
        "send 1 to p; par { par as s in f { wait for Go from p } }",
    ];
    assert_eq!(behaviours(source), expected);
}

#[test]
fn a_family_that_is_sent_an_index_does_not_serve_the_loop() {
    let source = |notify| {
        format!(
            "process p; family f, g;
            while p.more() {notify} {{ with c = g[p.0] {{ for d in g {{ with s = f[p.0] {{ s.work(); }} }} }} }}"
        )
    };
    refused(&source("notify g"), "whose index all of them need");
    assert!(!behaviours(&source("notify _"))[1].contains("no more"));
}
