//! Mistakes with `with`, and the first attempts that should lead to it.

chor::choreography! {
    mod indexed;
    process router(i: usize, key: String);
    family shards;

    shards[i].get(key);
    router.key -> shards[router.i].key: String;
    router -> shards[i + 1][Go];
    run other(router, shards[0]);
}

chor::choreography! {
    mod heads;
    process p(i: usize), q;
    family f, g;

    with f[p.i] {}
    with s = f[i] {}
    with s = f[p.i, p.i] {}
    with s = q[p.i] {}
    with s = f[g.0] {}
    with q = f[p.i] {}
    with s = f[p.i] notify q {}
}

chor::choreography! {
    mod inside;
    process p;
    family f;

    def All { f.work(); }
    loop {
        with s = f[p.0] { break; }
        with s = f[p.0] { return; }
        with s = f[p.0] { f.work(); }
        with s = f[p.0] { All; }
        with s = f[p.0] { par for t in f {} }
        with s = f[p.0] { if p.true { with t = f[p.1] {} } }
    }
}

chor::choreography! {
    mod untold;
    process p, q;
    family f;

    if p.true { with s = f[p.0] {} }
    if q.true notify f { with s = f[p.0] {} } else { with s = f[p.0] {} }
}

chor::choreography! {
    mod unserved;
    process p, q;
    family f, clients;

    while p.more() { with s = f[p.0] {} f.flush(); }
    while p.more() notify q { with s = f[p.0] {} with s = f[q.0] {} }
    while p.more() { try p { with s = f[p.0] {} } catch {} }
    while p.more() notify clients { for c in clients { with s = f[c.0] {} } }
    while p.more() { for i in 0..3 { with s = f[p.0] { s.work(i); } } }
    while p.more() notify clients { with c = clients[p.0] { for d in clients { with s = f[p.0] {} } } }
    while p.more() { with s = f[p.0] {} if p.fails() { return; } }
    f.flush();
}

chor::choreography! {
    mod fallible_picker;
    fallible process p;
    process q;
    family f;

    with s = f[p.0] { q.work(s); }
}

fn main() {}
