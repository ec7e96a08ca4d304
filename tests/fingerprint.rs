//! What two builds of a protocol must share in order to talk.

use chor::__private::fingerprint;

macro_rules! of {
    ($($tokens:tt)*) => {{
        chor::choreography! { $($tokens)* }
        fingerprint(&PROTOCOL)
    }};
}

mod old {
    chor::choreography! { pub mod callee; type T: chor::Message + Default; process a, b; a.T::default() -> b.x: T; }
}

mod new {
    chor::choreography! { pub mod callee; type T: chor::Message + Default; process a, b; b.T::default() -> a.x: T; }
}

chor::choreography! { mod wrapper; choreography Inner(a, b); process a, b; run Inner(b, a); }

/// Released peers depend on this number. It is the hash of the text in `docs/wire.md`.
#[test]
fn version_1_is_pinned() {
    let every_construct = of! {
        process p, q;
        family f(x: Vec<u8>);
        def Again { if p.true notify _ { q.1 -> p.n: u8; Again; } }
        'outer: while p.false notify q, f {
            { p -> q[Go], p -> s[Go] for s in f }
            i.(&x) -> j.y[i]: std::vec::Vec<u8> for i in f for j in f;
            i.(&y[0]) -> j.x for i in f for j in f if j == (i + 1) % f.len();
            for s in f { for t in f { run old::callee::<(u8, char)>(s, t); } }
            match q.0 notify p, f { 0 => continue 'outer, 1 => return, _ => {} }
        }
        Again;
        f.drop(x);
    };
    assert_eq!(every_construct, documented("process p;"));
}

/// The same for what version 3 has added.
#[test]
fn version_3_is_pinned() {
    let blocks = of! {
        fallible family f;
        process p, q;
        try s.1 -> p._[s]: u8 for s in f until p.true;
        loop {
            try p within p.std::time::Duration::ZERO { q.1 -> p._: u8; f.println!(); break; } catch { p -> q[No]; }
        }
        par { p -> q[A]; } and { par for s in f { p -> s[B]; } }
    };
    assert_eq!(blocks, documented("fallible family f;"));
}

/// The same for `with`, `share` and parameters.
#[test]
fn picks_shared_values_and_arguments_are_pinned() {
    const LIMIT: u8 = 3;
    let direct = of! {
        family f(x: u8) -> u8;
        process p(n: usize), q;
        share p.n: usize with f;
        for i in 1..n + LIMIT as usize { a.1 -> b.x for a in f for b in f if b == a + i; }
        while p.false notify q { with s = f[p.0] { with t = f[p.1] { s.1 -> t._: u8; t.1 -> q._: u8; } } }
        run wrapper::<mod old::callee::<u8>>(p, q);
        return f.x;
    };
    assert_eq!(direct, documented("family f;"));
}

#[test]
fn guards_and_arguments_count_but_not_their_names() {
    const TWO: usize = 2;
    const ALSO_TWO: usize = 2;
    const THREE: usize = 3;
    let named = of! { process p(n: u8), q; share p.n: u8 with q; for i in 0..TWO { if i < n as usize { p -> q[A]; } } };
    assert_eq!(
        named,
        of! { process p(m: u8), q; for _ in 0..9 { p.println!(); } share p.m: u8 with q; for j in 0..ALSO_TWO { if (j < m as usize) { p -> q[A]; } } }
    );
    assert_distinct(vec![
        named,
        of! { process p(n: u8), q; share p.n: u8 with q; for i in 0..THREE { if i < n as usize { p -> q[A]; } } },
        of! { process p(n: u8), q; share p.n: u8 with q; for i in 0..=TWO { if i < n as usize { p -> q[A]; } } },
        of! { process p(n: u8), q; share p.n: u8 with q; for i in 0..TWO { if i > n as usize { p -> q[A]; } } },
        of! { process p(n: u8), q; share p.n: u8 with q; for i in 0..TWO { if (n as usize) < i { p -> q[A]; } } },
        of! { process p, q; run wrapper::<mod old::callee::<u8>>(p, q); },
        of! { process p, q; run wrapper::<mod old::callee::<u16>>(p, q); },
        of! { process p, q; run wrapper::<mod new::callee::<u8>>(p, q); },
        of! { process p, q; run wrapper::<mod wrapper::<mod new::callee::<u8>>>(p, q); },
        of! { process p, q; family f; with s = f[p.0] { q.println!(); } },
        of! { process p, q; family f; with s = f[p.0] { q.println!("{s}"); } },
        of! { process p, q; family f; with s = f[q.0] {} },
        of! { process p, q; family f; loop { with s = f[p.0] {} } },
        of! { process p, q; family f; loop { with s = f[p.0] {} f.println!(); } },
    ]);
}

#[track_caller]
fn assert_distinct(mut all: Vec<u128>) {
    let count = all.len();
    all.sort_unstable();
    all.dedup();
    assert_eq!(all.len(), count);
}

/// The hash of the lines in `docs/wire.md` that have this `start`.
fn documented(start: &str) -> u128 {
    let (_, text) = include_str!("../docs/wire.md")
        .split_once(&format!("```text\n{start}"))
        .unwrap();
    let fnv = |hash: u128, byte| {
        (hash ^ u128::from(byte)).wrapping_mul(0x0000_0000_0100_0000_0000_0000_0000_013B)
    };
    [start, text.split_once("```").unwrap().0]
        .concat()
        .bytes()
        .fold(0x6C62_272E_07BB_0142_62B8_2175_6295_C58D, fnv)
}

#[test]
fn local_code_comments_and_names_of_variables_do_not_count() {
    let plain = of! {
        process p, q;
        family f(x: u8);
        def X { p.String::new() -> q.text: String; }
        if p.true notify q { X; }
        i.1 -> j.x for i in f for j in f if i < j;
        f.println!("{x}");
    };
    let busy = of! {
        /// Docs.
        process p(n: u8), q;
        family f(y: u8);
        def Local { q.println!(); }
        def Y { p.n.to_string() -> q.other: ::std::string::String; Local; }
        if p.(n > 0) { while p.false { continue; } }
        if p.(n > 1) notify _ { Y; }
        a.2 -> b.y for a in f for b in f if a < b;
        for s in f { s.println!("{y}"); }
    };
    assert_eq!(plain, busy);
}

#[test]
fn everything_that_shows_on_the_wire_counts() {
    assert_distinct(vec![
        of! { process p, q; },
        of! { process p, r; },
        of! { process p; family q; },
        of! { process p, q; p.1 -> q.x: u8; },
        of! { process p, q; p.1 -> q.x: u16; },
        of! { process p, q; q.1 -> p.x: u8; },
        of! { process p; fallible process q; },
        of! { process p, q; try p.1 -> q.x: u8; },
        of! { process p, q; par { p.1 -> q.x: u8; } and {} },
        of! { process p, q; try p {} catch {} },
        of! { process p, q; try p {} catch { q.println!(); } },
        of! { process p, q; try p { q.println!(); } catch {} },
        of! { process p, q; try p { q.1 -> p.x: u8; } catch {} },
        of! { process p, q; try p { q.1 -> p.x: u8; q.println!(); } catch {} },
        of! { process p, q; p -> q[A]; },
        of! { process p, q; p -> q[B]; },
        of! { process p, q; loop { p -> q[B]; } },
        of! { process p, q; if p.true notify q {} },
        of! { process p, q; if p.true notify _ { p -> q[A]; } },
        of! { process p, q; if p.true notify _ { } else { p -> q[A]; } },
        of! { process p, q; run old::callee::<u8>(p, q); },
        of! { process p, q; run old::callee::<u16>(p, q); },
        of! { process p, q; run old::callee::<u8>(q, p); },
        of! { process p, q; run new::callee::<u8>(p, q); },
        of! { process p, q; run self(q, p); },
        of! { family f(x: u8) -> u8; i.1 -> j.x for i in f for j in f if i < j; return f.x; },
        of! { family f(x: u8) -> u8; i.1 -> j.x for i in f for j in f if j < i; return f.x; },
    ]);
    // Local code changes whom `notify _` tells.
    assert_ne!(
        of! { process p, q; if p.true notify _ {} },
        of! { process p, q; if p.true notify _ { q.println!(); } }
    );
}
