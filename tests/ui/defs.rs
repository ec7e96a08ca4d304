chor::choreography! {
    mod names;
    process p;
    def Retry {}
    def Retry {}
    Retyr;
    Other;
    def Takes(n) {}
    def loop {}
    def Bare;
}

chor::choreography! {
    mod not_a_tail_call;
    process p;
    def Ping { Pong; p.println!("back"); }
    def Pong { Ping; }
    Ping;
}

chor::choreography! {
    mod declared_anew;
    process p(n: u8);
    def Count {
        let p.n = n + 1;
        Count;
    }
    Count;
}

chor::choreography! {
    mod declared_later;
    process p;
    Show;
    let p.n = 1;
    def Show { p.println!("{n}"); }
    def Early { p.println!("{m}"); }
    let p.m = 1;
    Early;
}

chor::choreography! {
    mod multiplies;
    process p;
    def A { B; B; B; B; B; B; B; B; B; B; }
    def B { C; C; C; C; C; C; C; C; C; C; }
    def C { D; D; D; D; D; D; D; D; D; D; }
    def D { E; E; E; E; E; E; E; E; E; E; }
    def E { p.println!(); }
    A;
}

fn main() {}

chor::choreography! {
    mod with_an_argument;
    process p;
    def Again { Again(0); }
    Again;
}

chor::choreography! {
    mod static_with_a_local_type;
    process p;
    def Count { p.{ use std::sync::Once; static ONCE: Once = Once::new(); ONCE.call_once(|| ()); } }
    Count;
    Count;
}
