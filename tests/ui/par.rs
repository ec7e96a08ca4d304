chor::choreography! {
    mod forms;
    process p(items: Vec<u8>);
    family f;
    par for x in p.items {}
    par for s in f {} and {}
    par sharing items {} and {}
    par sharing p.missing {} and {}
}

chor::choreography! {
    mod exits;
    process p;
    def Stop { return; }
    def Again { par { Again; } and {} }
    loop { par { break; } and { Stop; } and { Again; } and { return; } }
}

chor::choreography! {
    mod one_member;
    process p;
    family f;
    par for s in f { f.println!(); }
    par for s in f { for t in f {} }
    for s in f { par for t in f {} }
}

chor::choreography! { mod callee; process p(_n: usize); }

chor::choreography! {
    mod atomic;
    process p(queue: Vec<u8>), q;
    par sharing p.queue {
        p.send(queue.pop()).await;
        p.(&queue) -> q.copy;
    } and {
        q.Vec::new() -> p.queue;
        run callee(p(queue.len()));
        if let Some(ref mut last) = p.queue.last().copied() { p.{ *last += 1; } }
        let p.(ref mut all) = queue;
    }
}

chor::choreography! {
    mod merges_with_the_same_peers;
    process p, q, r;
    if p.true notify r {
        par { r.1 -> q.x: u8; } and {}
    } else {
        r.1 -> q.x: u8;
    }
}

chor::choreography! {
    mod ends_with_its_block;
    process p -> u8, q;
    par { q.1 -> p.x: u8; } and {}
    return p.x;
}

fn main() {}
