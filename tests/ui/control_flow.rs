chor::choreography! {
    mod syntax;
    process p(x: Option<u8>), q;
    if let p.Some(n) = p.x {}
    for n p.(0..3) {}
    for n in [0, 1] {}
    for n in x {}
    while p.true notify {}
    if p.true notify q, _ {}
    if p.true notify p, q, q {}
    if p.true notify nobody {}
    match p.x {}
    match p.x { Some(n) { p.drop(n); } }
    match p.x { _ => p.drop(1); p.drop(2) }
    match p.x { _ => { p.1 -> q.a: u8, q.1 -> p.b: u8; } }
    let p.Some(n) = x else { return; };
    match p.x { _ if let Some(n) = x => {} _ => {} }
    let p.N = 1;
    if let Some(N) = p.x {}
    if !p.x.is_some() {}
    if p.true { p.1 -> q.inner: u8; } else { p.2 -> q.inner: u8; }
    q.drop(inner);
    'label: { p.1 -> q.a: u8 }
}

chor::choreography! {
    mod jumps;
    process p;
    loop {
        def Inner { continue; }
        Inner;
        p.{ break; }
        break 'missing;
    }
    break;
}

chor::choreography! {
    mod loop_guard;
    process p(n: u8), q;
    while p.(n > 0) {
        p.n -> q.n;
    }
}

chor::choreography! {
    mod arms;
    process p(n: u8), q, r;
    match p.n notify r {
        0 => q.println!("none"),
        1 => q.println!("none"),
        n if n > 1 => q.println!("some"),
    }
}

chor::choreography! {
    mod absent_from_the_loop;
    process p(n: u8), q;
    'rounds: for _ in p.(0..3) notify q {
        while p.(n > 0) {
            continue 'rounds;
        }
        q.println!("a whole round");
    }
}

fn main() {}

chor::choreography! {
    mod stored_into_a_capital;
    process p(x: u8), q;
    if let Some(N) = q.Some(0) notify p { if p.true notify q { p.x -> q.N; } }
}
