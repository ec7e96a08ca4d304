chor::choreography! {
    mod forms;
    process p, q;
    family f(x: u8);
    try p -> q[Go];
    try p.1 -> s.x for s in f if s > 0;
    try p.(1, 2) -> q.(a, b): (u8, u8);
    try p.work();
    try {};
    p.1 -> q.x: u8 within q.limit;
}

chor::choreography! {
    mod clauses;
    process p, q, r;
    try p.1 -> q.a: u8 within p.limit;
    try p.1 -> q.b: u8 within q.limit until q.true;
    try p.1 -> q.c: u8 until q.check().await;
    try p.1 -> q.d: u8 unless q.stop().await;
    try { p.1 -> q.e: u8, p.1 -> r.e: u8 } within q.limit;
    try p.1 -> q.f: u8 within limit;
}

chor::choreography! {
    mod declares;
    process p(n: u8), q(n: u8);
    loop { try p.n -> q.n; }
}

fn main() {}
