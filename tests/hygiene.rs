//! The macro among the user's own names and macros.

use tokio::try_join;

#[expect(dead_code, non_camel_case_types, reason = "they only get in the way")]
mod shadowing {
    struct Result;
    struct Option;
    struct Box;
    struct Ok;
    struct Err;
    struct Some;
    struct Ctx;
    struct Error;
    struct bool;
    struct usize;
    trait Send {}
    trait Future {}
    mod core {}
    mod std {}
    mod chor {}
    mod tokio {}

    ::chor::choreography! {
        process p(ctx: u8), q -> u8;
        let p.run = ctx + 1;
        let p.__chor_run = run;
        def Loop {
            if p.(ctx > 0) { p -> q[Ok]; p.{ ctx -= 1; } Loop; } else { p -> q[Err]; }
        }
        Loop;
        { p.__chor_run -> q.ctx: u8, q.async { 1 }.await -> p.__chor_value: u8 }
        return q.ctx;
    }
}

#[tokio::test]
async fn the_prelude_may_be_shadowed_and_a_variable_named_ctx() {
    let (p, q) = shadowing::local();
    assert_eq!(
        try_join!(shadowing::run_p(p, 2), shadowing::run_q(q))
            .unwrap()
            .1,
        3
    );
}

#[expect(
    dead_code,
    non_upper_case_globals,
    clippy::wrong_self_convention,
    reason = "they only get in the way"
)]
mod crowded {
    macro_rules! blanket {
        ($($method:ident)*) => {
            trait Blanket: Sized {
                $(fn $method(self) {})*
            }
            impl<T> Blanket for T {}
        };
    }
    blanket! {
        at begin_sending cast chose claim default enter family finish go_on in_turn index_of indices
        into_inner is_simulated join label_at_once leave len member must_wait number process process_0 push
        push_room ready select send send_borrowed supervise supervisor turn value value_at_once
    }
    static ctx: () = ();
    const sim: () = ();
    const input0: () = ();
    const callee: () = ();

    chor::choreography! { mod inner; process a -> u8; return a.1; }
    chor::choreography! {
        process p((n, _): (u8, u8)) -> u8;
        family f(x: [u8; 1], xs: Vec<u8>);
        for _ in p.(0..2) notify f {
            p.(&n) -> s._: u8 for s in f;
            p.[n] -> s.x for s in f;
            { i.async { 1 }.await -> j.xs[i] for i in f for j in f if i < j, i.2 -> j.xs[i] for i in f for j in f if j < i }
            for s in f { run inner(s -> one); s.(one + x[0] + xs[0]) -> p.n; }
        }
        return p.n;
    }
}

#[tokio::test]
async fn no_trait_or_item_of_the_users_gets_in_the_way() {
    let (p, f) = crowded::local(2);
    let members = f
        .into_iter()
        .map(|ctx| crowded::run_f(ctx, [0], vec![0; 2]));
    let members = futures_util::future::try_join_all(members);
    assert_eq!(try_join!(crowded::run_p(p, (1, 0)), members).unwrap().0, 5);
}

#[tokio::test]
async fn raw_identifiers_and_contextual_keywords_are_names() {
    chor::choreography! {
        mod r#mod;
        process r#type(r#in: u8), process -> String, def, run, family;
        def r#loop { r#type -> def[r#match]; }
        def process { def.1 -> run._: u8; run -> family[notify]; }
        r#loop;
        process;
        r#type.r#in -> r#process.r#x;
        return process.format!("{x}");
    }
    use r#mod::{local, run_def, run_family, run_process, run_run, run_type};
    let (a, b, c, d, e) = local();
    let results = try_join!(
        run_type(a, 4),
        run_process(b),
        run_def(c),
        run_run(d),
        run_family(e)
    );
    assert_eq!(results.unwrap().1, "4");
}

macro_rules! doubled {
    ($(#[$meta:meta])* $vis:vis mod $name:ident: $from:ident, $ty:ty, $e:expr, $pattern:pat => $block:block) => {
        chor::choreography! {
            $(#[$meta])*
            $vis mod $name;
            process $from, q -> [$ty; 5];
            let $from.kept = $e * 2;
            $from.($e * 2) -> q.a: $ty;
            $from.$e.pow(2) -> q.b: $ty;
            $from.format!("{}", kept - $e).parse()? -> q.c: $ty;
            $from.$e -> q.$pattern: $ty;
            let q.d = $block;
            q.0 -> $from._: $ty;
            return q.[a, b, c, d, -$e];
        }
    };
}

doubled!(mod plain: p, i32, 1_i32 + 2, x => { x });
doubled!(#[doc = "Documented."] pub(crate) mod negative: p, i64, -3_i64, x => { x + 1 });

#[tokio::test]
async fn fragments_keep_their_precedence() {
    let (p, q) = negative::local();
    assert_eq!(
        try_join!(negative::run_p(p), negative::run_q(q)).unwrap().1,
        [-6, 9, -3, -2, 3]
    );
    let (p, q) = plain::local();
    assert_eq!(
        try_join!(plain::run_p(p), plain::run_q(q)).unwrap().1,
        [6, 9, 3, 3, -3]
    );
}

#[tokio::test]
async fn a_variable_of_a_macro_is_not_the_callers() {
    macro_rules! two {
        ($theirs:ident) => {
            chor::choreography! {
                process p, q -> (u8, String);
                let q.x: u8 = 1;
                let q.$theirs: String;
                p.2 -> q.x;
                p."text".to_owned() -> q.$theirs;
                return q.(x, $theirs);
            }
        };
    }
    two!(x);
    let (p, q) = local();
    assert_eq!(
        try_join!(run_p(p), run_q(q)).unwrap().1,
        (2, "text".to_owned())
    );
}

chor::choreography! {
    #[cfg(not(test))]
    mod configured;
    process p -> u8;
    return p.missing();
}

chor::choreography! {
    #[cfg(test)]
    mod configured;
    /// Documented.
    process p -> u8;
    #[cfg(not(test))]
    process q(x: Missing);
    /// A doc comment serves as a comment.
    p.{ #[cfg(not(test))] missing(); }
    return p.1;
}

#[tokio::test]
async fn cfg_applies_to_the_module_or_to_an_endpoint() {
    assert_eq!(configured::run_p(configured::local().0).await.unwrap(), 1);
}

#[tokio::test]
async fn a_label_of_a_macro_is_not_the_callers() {
    macro_rules! twice {
        ($label:lifetime, $($body:tt)*) => {
            chor::choreography! {
                process p -> u8;
                let p.n = 0;
                $label: for _ in p.(0..3) {
                    'outer: for _ in p.(0..2) { p.{ n += 1; } $($body)* }
                }
                return p.n;
            }
        };
    }
    twice!('outer, break 'outer;);
    assert_eq!(run_p(local()).await.unwrap(), 1);
}

#[tokio::test]
async fn a_macro_in_local_code_declares_nothing_for_later_steps() {
    macro_rules! bind {
        ($x:ident) => {
            let $x = 99;
            assert_eq!($x, 99);
        };
    }
    chor::choreography! {
        process p -> u8;
        let p.x = 1;
        p.bind!(x);
        p.(match x { 1 => &mut x, _ => unreachable!() }.clone_from(&2));
        return p.x;
    }
    assert_eq!(run_p(local()).await.unwrap(), 2);
}

macro_rules! bytes {
    () => { impl Iterator<Item = u8> };
}

#[tokio::test]
async fn a_macro_may_hide_an_impl_trait_and_cfg_attr_a_cfg() {
    chor::choreography! {
        process p(bytes: bytes!()) -> usize;
        #[cfg_attr(all(), cfg(any()))]
        process absent(input: Nowhere);
        return p.bytes.count();
    }
    assert_eq!(run_p(local().0, 1..4).await.unwrap(), 3);
}
