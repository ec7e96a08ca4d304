//! The macro never panics or overflows the stack, whatever its input.

use std::panic::catch_unwind;

use chor_testkit::faulty;
use chor_testkit::model::generate;
use fastrand::Rng;
use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::quote;

use super::{compile, refused, seeds};
use crate::{expand, limits};

const HAND_WRITTEN: &str = r#"
    /// Docs.
    pub(crate) mod r#try;
    process a(x: &'a mut Vec<(u8, u8)>, (y, z): (u8, u8)) -> Option<&'a str>, r#b;
    /// More docs.
    process c(f: impl Fn(u8) -> u8);
    type T: Ord + Clone;
    family g(v: Vec<u8>) -> u8;
    let a.(m, Point { n, .. }): (u8, Point) = if y > 1 { f(|v| v + z) } else { g::<u8>()? };
    let c.late: u8;
    a.format!("{m:>n$} {}", x[0].0).len() -> c.late;
    { a.(&y) -> r#b.(k, _): (u8, ()), c.<u8>::from(late).await? -> a.w: [u8; 2], }
    def X { if c.matches!(late, 1 | 2 if late > 0) { c -> a[r#Go]; X; } else { c -> a[Stop]; } }
    X; {} a.{ 'l: loop { break 'l; } }
    'o: while let Some(e) = a.x.pop() notify _ {
        match a.e notify c, g { (0, _) | (_, 0) => continue 'o, (l, r) if l > r => { break; } _ => {} }
        for s in g { for t in g { run super::m::<T>(s(1) -> u: u8, t, c(late)); } }
    }
    for k in c.(0..3) { c.f(k); }
    { i.v[j] -> j.all[i]: u8 for i in g for j in g, c.1 -> s.v2: u8 for s in g }
    i.(&all) -> j.v for i in g for j in g if j == (i + 1) % g.len();
    a -> s[L] for s in g;
    return a.Some("x"), g.v2;
"#;

const WITH_BLOCKS: &str = r"
    process a(d: Duration, par: u8) -> u8, b;
    fallible process c(within: u8);
    fallible family g(v: u8);
    let a.(x, y) = (0, Vec::new());
    try s.v -> a.all[s]: u8 for s in g until a.(all.len() > 1) within a.d unless a.stop();
    try { c.within -> a.k: u8, b.f()? -> a._: () } within a.d;
    try i.v -> j.m[i]: u8 for i in g for j in g until j.m[j].is_ok();
    def X { try a { c.1 -> a._: u8; } catch { if a.again() notify _ { X; } } }
    'o: loop {
        try a within a.d unless a.stop() {
            if c.f() notify _ { break 'o; }
            try b { run m(b, c(1) -> z); continue; } catch b.e { b.log(e); return a.par; }
        } catch a.error { X; }
    }
    par sharing a.(x, y), c.within { a.{ x += 1; } c.{ within = 2; } } and {
        par for s in g sharing a.y { while a.y.pop().is_some() notify s { try s.v -> a.r: u8; } }
    } and {}
    for s in g { for t in g { try b { s.v -> t.u: u8; } catch {} } }
    return a.x;
";

const WITH_PICKS: &str = r"
    pub mod picks;
    type T: Clone;
    choreography Ask(c(x: &T) -> u8, family all, fallible d);
    choreography Plain(one);
    process a(n: usize, on: bool) -> u8, b;
    fallible process c;
    family g(v: u8), h;
    share a.n: usize with b, g, h;
    share a.on: bool with g, b;
    def X { with s = g[a.(n % g.len())] { s.(v + g.index() as u8) -> b.y: u8; with t = g[a.f(s)] { s.v -> t.u: u8; } } }
    'o: for k in 1..=n * MAX + h.len() {
        i.1 -> j.v for i in g for j in g if j == (i + k) % n;
        while a.go() notify b, h {
            for e in h { X; with s = g[a.0] { s.v -> e._: u8; } }
            if b.stop() notify _ { continue 'o; }
        }
    }
    if !g.is_empty() && (on || -1 < n as i8) { g.f(); } else if u8::MAX > 3 { X; }
    try a { with s = h[b.next()?] { par { s.f(); } and { a.f(s); } } } catch {}
    run Ask(a(&t()) -> r: u8, g, c);
    run x::<u8, mod y::<mod z>, mod Plain, mod self::<T, mod Ask, mod Plain>>(a, b(1) -> w);
    loop { with s = h[a.1] { a.n -> s._: usize; } if a.done() { return a.r; } }
";

const WORDS: &str = "; , . -> : :: = ! ? & < > # 'a _ if else let def return process mod pub mut \
                     as await loop break for in notify run family type match while => self r#x p0 p1 X 7 \"{a}\" 1.5 () [] {} \
                     try catch until within unless fallible par and sharing a g s \
                     with share choreography .. ..= usize len index Ask n";

fn mutate(tokens: TokenStream, words: &[TokenTree], rng: &mut Rng) -> TokenStream {
    let mut tokens: Vec<_> = tokens.into_iter().collect();
    let word = rng.choice(words).unwrap().clone();
    if tokens.is_empty() {
        return word.into();
    }
    let (at, other) = (rng.usize(..tokens.len()), rng.usize(..tokens.len()));
    let inner = (at..tokens.len()).find(|&index| matches!(tokens[index], TokenTree::Group(_)));
    match (rng.u8(..12), inner) {
        (0 | 1, _) => drop(tokens.remove(at)),
        (2, _) => tokens.insert(at, word),
        (3, _) => tokens[at] = word,
        (4, _) => tokens.swap(at, other),
        (5, _) => tokens.insert(at, tokens[other].clone()),
        (6, _) => tokens.truncate(at),
        (7, _) | (_, None) => {
            let delimiters = [Delimiter::None, Delimiter::Brace, Delimiter::Parenthesis];
            let inside = tokens
                .drain(at..tokens.len().min(at + rng.usize(..4)))
                .collect();
            tokens.insert(
                at,
                Group::new(rng.choice(delimiters).unwrap(), inside).into(),
            );
        }
        (_, Some(index)) => {
            if let TokenTree::Group(group) = &tokens[index] {
                tokens[index] =
                    Group::new(group.delimiter(), mutate(group.stream(), words, rng)).into();
            }
        }
    }
    tokens.into_iter().collect()
}

#[test]
fn mutated_programs_never_panic_the_macro() {
    assert_eq!(compile(HAND_WRITTEN, |_, _| ()), Ok(()));
    assert_eq!(compile(WITH_BLOCKS, |_, _| ()), Ok(()));
    assert_eq!(compile(WITH_PICKS, |_, _| ()), Ok(()));
    let words: Vec<_> = WORDS.parse::<TokenStream>().unwrap().into_iter().collect();
    for seed in seeds(3000) {
        let mut rng = Rng::with_seed(seed);
        let source = match seed % 9 {
            0 => generate::program(seed).to_string(),
            1 => faulty::program(seed).to_string(),
            2 | 3 => WITH_BLOCKS.to_owned(),
            4 | 5 => WITH_PICKS.to_owned(),
            6 => generate::picking(seed).to_string(),
            _ => HAND_WRITTEN.to_owned(),
        };
        let mut tokens = source.parse().unwrap();
        for _ in 0..rng.u8(1..4) {
            tokens = mutate(tokens, &words, &mut rng);
        }
        let text = tokens.to_string();
        let expanded = catch_unwind(std::panic::AssertUnwindSafe(|| {
            expand(quote!(chor #tokens))
        }));
        assert!(
            expanded.is_ok_and(|output| !output.is_empty()),
            "seed {seed}: {text}"
        );
    }
}

fn nested(open: &str, close: &str, depth: usize) -> String {
    format!(
        "process p, q; {} p.f(); {}",
        open.repeat(depth),
        close.repeat(depth)
    )
}

/// rustc runs macros on a stack of 8 MiB, and needs some of it for itself.
fn on_rustcs_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new()
        .stack_size(5 << 20)
        .spawn(test)
        .unwrap()
        .join()
        .unwrap();
}

#[test]
fn nesting_is_accepted_up_to_the_limit_and_refused_past_it() {
    on_rustcs_stack(|| {
        let shapes = [
            (
                "if p.c { p -> q[A];",
                "} else { p -> q[B]; }",
                limits::NESTING,
            ),
            ("def X {", "} X;", limits::NESTING),
            ("loop { q.f();", "break; }", limits::NESTING),
            (
                "match p.c notify _ { x => { q.f();",
                "} _ => {} }",
                limits::NESTING - 1,
            ),
            ("try p { q.f();", "} catch {}", limits::NESTING),
            ("par { q.f(); } and {", "}", limits::NESTING),
            ("while p.c notify q {", "}", limits::NESTING / 2),
        ];
        for (open, close, limit) in shapes {
            let output = expand(
                format!("chor {}", nested(open, close, limit))
                    .parse()
                    .unwrap(),
            );
            assert!(!output.to_string().contains("compile_error"), "{open}");
            refused(&nested(open, close, limit + 2), "nested more than");
            refused(
                &nested(open, close, 1000),
                "brackets are nested more than 256 deep",
            );
        }
        let chain = format!("process p; {} {{}}", "if p.c {} else ".repeat(5000));
        refused(&chain, "nested more than 128 deep");
        let chain = format!("process p, q; {} p.1 -> q.x: u8;", "try ".repeat(5000));
        assert!(compile(&chain, |_, _| ()).is_err());
    });
}

#[test]
fn calls_that_multiply_or_chain_too_far_are_refused() {
    let defs = |count: usize, calls: usize| {
        let def = |n: usize| format!("def X{n} {{ {} }}", format!("X{};", n + 1).repeat(calls));
        let defs: String = (0..count).map(def).collect();
        format!("process p; {defs} def X{count} {{ p.f(); }} X0;")
    };
    assert_eq!(compile(&defs(10, 2), |_, _| ()), Ok(()));
    refused(&defs(60, 2), "more than 10000 steps");
    refused(&defs(3000, 1), "nests blocks more than 128 deep");
}

#[test]
fn only_awaits_in_one_function_count_towards_their_limit() {
    let is_refused = |body: String| {
        let output = expand(format!("chor process p, q; {body}").parse().unwrap());
        let output = output.to_string();
        let is_refused = output.contains("places in one function");
        assert_eq!(output.contains("compile_error"), is_refused);
        is_refused
    };
    let texts = |count| "p.text() -> q.x: String;".repeat(count);
    assert!(!is_refused(texts(790)));
    assert!(is_refused(texts(801)));
    assert!(is_refused(format!("try p {{ {} }} catch {{}}", texts(801))));
    assert!(!is_refused(format!(
        "par {{ {0} }} and {{ {0} }}",
        texts(600)
    )));
    // These are cut into pieces.
    assert!(!is_refused("p.1 -> q.x: u8;".repeat(1100)));
    assert!(!is_refused("let p.x = text();".repeat(1100)));
    // Merged branches are written a second time, in code that rustc drops.
    let merged = "if p.c() { let q.y = text(); } else { let q.y = text(); }";
    assert!(!is_refused(format!("{merged} {}", texts(600))));
}

#[test]
fn intricate_local_code_is_passed_on_without_parsing() {
    let long = 20_000;
    let codes = [
        format!("({}1)", "x + ".repeat(long)),
        format!("({}x)", "!".repeat(long)),
        format!("({}x)", "|a, b| ".repeat(long)),
        format!("({}x)", "return ".repeat(long)),
        format!("x{}", ".f()".repeat(long)),
        format!("f::<{}u8{}>()", "A<B, ".repeat(long), ">".repeat(long)),
        format!("({}{{}})", "if a {} else ".repeat(long)),
        format!("{}x{}", "(".repeat(250), ")".repeat(250)),
        format!("{}x{}", "m!(".repeat(250), ")".repeat(250)),
        format!("{}x{}", "{".repeat(110), "}".repeat(110)),
        format!("({}x)", "&".repeat(590)),
    ];
    on_rustcs_stack(move || {
        for code in codes {
            assert_eq!(compile(&format!("process p; p.{code};"), |_, _| ()), Ok(()));
        }
    });
}
