//! Mistakes with `share`, with guards that stand at no process, and with `f.index()`.

chor::choreography! {
    mod unshared;
    process p(n: usize), q;
    family f(k: u8);

    for _ in 0..n { p.() -> q._: (); }
    if k > 0 {}
    if missing {}
    for s in f { if s == 0 {} }
}

chor::choreography! {
    mod heads;
    type T;
    process p(a: u8, b: u8, c: u8, text: String, d: T, q: u8), q;
    family f(k: u8);

    share p.a with q;
    share p.b: u8;
    share p.c: u8 with q, p;
    share p.text: String with q;
    share p.d: T with q;
    share p.nothing: u8 with q;
    share p.q: u8 with f;
    share f.k: u8 with p;
    for q in 0..3 {}
    for (i, j) in 0..3 {}
    if T::LIMIT > 0 {}
    if f.len() > 0 notify q {}
}

chor::choreography! {
    mod too_rich;
    process p(n: usize);
    family f(x: u8);

    share p.n: usize with f;
    for k in 0..f.len().ilog2() { i.1 -> j.x for i in f for j in f if j == i ^ 1 << k; }
    while n > 0 {}
    if is_prime(n) {}
    if f.index() == 0 {}
}

chor::choreography! {
    mod changed;
    process p(n: u8), q;

    share p.n: u8 with q;
    q.{ n += 1; }
    p.1 -> q.n;
    par sharing p.n {} and {}
    for i in 0..n { p.{ i = 0; } }
}

chor::choreography! {
    mod lacking;
    process p(n: usize), q, r;
    family f(x: u8);

    share p.n: usize with q;
    for _ in 0..n { p.() -> r._: (); f.work(); }
    r.work(n);
    i.1 -> j.x for i in f for j in f if j == i + n;
    let q.n = 5;
    if n > 0 { p.() -> q._: (); }
}

chor::choreography! {
    mod fallible_sender;
    fallible process p(n: u8);
    process q;

    share p.n: u8 with q;
}

chor::choreography! {
    mod indices;
    process p;
    family f(x: u8);

    p.work(f.index());
    i.1 -> j.x for i in f for j in f if j == f.index();
}

fn main() {}
