//! Mistakes with choreography parameters, and the first attempts that should lead to them.

chor::choreography! {
    mod first_attempts;
    type Sub;
    process boss;
    family workers;

    run sub(boss, w) for w in workers;
    run Sub(boss, workers);
}

chor::choreography! {
    mod lines;
    type T;
    choreography Bare;
    choreography T(p);
    choreography Opaque(p(x: impl Sized));
    choreography Commas(p q);
    process p -> impl Sized;

    return p.();
}

chor::choreography! {
    mod calls;
    choreography Step(a, family b);
    process p;
    family f;

    run Step(p);
    run Step::<u8>(p, f);
    run other::<mod Step, u8>(p);
    run self(p, f);
    run self::<mod other::<mod Step>>(p, f);
}

chor::choreography! {
    mod exposed;
    choreography Step(a, b);
    process p;
    fallible process q;

    run Step(p, q);
}

fn main() {}
