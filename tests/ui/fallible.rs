chor::choreography! {
    mod gather;
    process client(entry: u8);
    fallible family replicas;
    client.entry -> r.entry for r in replicas;
    r.entry -> client.acks[r]: u8 for r in replicas;
}

chor::choreography! {
    mod in_a_group;
    process p, q;
    fallible process frail;
    { frail.1 -> p.x: u8, q.2 -> p.y: u8 }
}

chor::choreography! {
    mod filtered;
    process p(x: u8);
    fallible family f;
    s.1 -> p.x for s in f if s == 0;
}

chor::choreography! {
    mod choices;
    process p, q;
    fallible process frail;
    frail -> p[Go];
    if frail.true notify _ { p.println!(); q.println!(); }
}

chor::choreography! {
    mod only_the_first_block_protects;
    process p;
    fallible process frail;
    def Ask { frail.1 -> p.x: u8; }
    try p { Ask; } catch { Ask; }
}

chor::choreography! {
    mod deciders;
    fallible process frail;
    family f;
    try frail {} catch {}
    try f {} catch {}
}

chor::choreography! { mod sturdy; process asker, server; server.1 -> asker._: u8; }
chor::choreography! { mod lenient; fallible process asker, server; server.1 -> asker._: u8; }

chor::choreography! {
    mod callees;
    process p;
    fallible process frail;
    run sturdy(p, frail);
    run lenient(p, frail);
    try p { run sturdy(p, frail); } catch {}
}

fn main() {}
