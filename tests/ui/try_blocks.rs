chor::choreography! {
    mod forms;
    process p, q;
    try { p.work(); } catch { p.undo(); }
    try p { p.work(); }
    try p until p.true {} catch {}
    try p notify q {} catch {}
    try p {} catch q.error {}
    try p {} catch error {}
    try p within q.limit {} catch {}
}

chor::choreography! {
    mod a_call_is_never_last;
    process p;
    def Again { try p { Again; } catch {} }
    Again;
}

chor::choreography! {
    mod merges_only_with_its_like;
    process p, q;
    if p.true { try p { p.1 -> q.x: u8; } catch {} } else { p.1 -> q.x: u8; }
}

chor::choreography! {
    mod knowledge_stays_inside;
    process p, q;
    if p.true {
        try p { p -> q[A]; } catch {}
        q.println!("a");
    } else {
        try p { p -> q[B]; } catch {}
    }
}

chor::choreography! {
    mod both_blocks_need_a_result;
    process p -> u8;
    try p { return p.1; } catch {}
}

fn main() {}
