chor::choreography! {
    mod long;
    process p(text: String), q;

    def One { p.(&text) -> q._: String; }
    def Ten { One; One; One; One; One; One; One; One; One; One; }
    def Hundred { Ten; Ten; Ten; Ten; Ten; Ten; Ten; Ten; Ten; Ten; }
    Hundred; Hundred; Hundred; Hundred; Hundred; Hundred; Hundred; Hundred; Ten;
}

// The fix.
chor::choreography! {
    mod ten;
    process p(text: &String), q;

    def One { p.text.clone() -> q._: String; }
    One; One; One; One; One; One; One; One; One; One;
}

chor::choreography! {
    mod split;
    process p(text: String), q;

    def Ten { run ten(p(&text), q); }
    def Hundred { Ten; Ten; Ten; Ten; Ten; Ten; Ten; Ten; Ten; Ten; }
    Hundred; Hundred; Hundred; Hundred; Hundred; Hundred; Hundred; Hundred; Ten;
}

fn main() {}
