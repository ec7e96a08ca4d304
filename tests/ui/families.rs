chor::choreography! {
    mod comprehensions;
    process p(x: u8, list: Vec<u8>), q;
    family f(y: u8, z: u8), g;
    p.x -> f.y;
    p.x -> s.y;
    p.x -> s.y for s in q;
    p.x -> s.y for s in 0..3;
    p.x -> q.y for q in f;
    p.x -> q.y for s in f;
    s.y -> s.z for s in f;
    s.y -> p.one for s in f;
    s.y -> p.x[s] for s in f;
    p.x -> s.ys[s]: u8 for s in f;
    s.(y + 1) -> p.all[s] for s in f;
    i.y -> j.new: u8 for i in f for j in f if i < j;
    i.y -> j.z for i in f for j in f if j == i + y;
    i.y -> j.z for i in f for j in f if;
    s -> p[L] for s in f;
    p -> s[L] for s in f if s > 0;
    if f.(y > 0) {}
}

chor::choreography! {
    mod well_formedness;
    process p(x: u8), q;
    family f(y: u8, z: u8);
    { p.x -> s.y for s in f, p.x -> s.z for s in f if s > 0 }
    { p.x -> s.y for s in f, q.1 -> s.y for s in f }
    i.y -> j.y for i in f for j in f if j == i + 1;
    { p -> s[A] for s in f, q -> s[B] for s in f }
}

chor::choreography! {
    mod blocks;
    process p;
    family f(y: u8);
    def Whole { f.println!(); }
    def Leave { return; }
    loop {
        for s in f { break; }
        for s in f { return; }
        for s in f { f.println!(); }
        for s in f { Whole; }
        for s in f { Leave; }
        for s in f { p.1 -> t.y for t in f; }
        for s in f { if p.true notify f {} }
        for s in f { if p.true { for t in f {} } }
        for s in f { for t in f { for u in f {} } }
        for s in f notify p {}
        for s in p {}
    }
}

chor::choreography! {
    mod untold_family;
    process p(c: bool);
    family f;
    if p.c {
        f.println!("yes");
    }
}

chor::choreography! {
    mod untold_member;
    process p(c: bool);
    family f;
    for s in f {
        if p.c {
            s.println!("yes");
        }
    }
}

fn main() {}

chor::choreography! {
    mod stored_under_a_binder;
    process p;
    family f(w: u8);
    for w in f { p.1 -> w.w; }
}
