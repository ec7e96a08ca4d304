chor::choreography! {
    mod none;
    p.1 -> q.x: u8;
}

chor::choreography! {
    mod header;
    process p(x, y: u8), p;
    process q -> ;
    process match;
    p.println!("{x}");
    process late;
}

chor::choreography! {
    mod braces { process p; }
}

chor::choreography! {
    mod;
    process p(c: bool);
    #[cfg(test)]
    p.println!();
    use std::fmt;
    mod second;
    if p.c p.println!();
    if p.c {}; else {}
}

fn main() {}

chor::choreography! {
    mod unknown_forms;
    process boss;
    family workers;
    select w in workers { w.1 -> boss.x: u8; }
    race { boss.a(); } or { boss.b(); }
    timeout(5) { boss.a(); }
    whlie boss.more() { boss.a(); }
    spawn boss.a();
}
