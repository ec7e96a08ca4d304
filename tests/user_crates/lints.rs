//! Generated code under the strictest lints.

use chor_testkit::scratch::Scratch;

pub const STRICT: &str = "
//! A strict crate.
#![deny(warnings, missing_docs, unreachable_pub, unused_qualifications, unused_results)]
#![deny(clippy::pedantic)]
#![forbid(unsafe_code)]

dance::choreography! {
    /// Asks until the answer is large.
    pub mod ask;
    /// The one who asks.
    process asker(limit: u32, log: &mut Vec<u32>) -> u32;
    process oracle(answer: u32), listener, idle;
    def Ask {
        { oracle.answer -> asker.answer, oracle.(&answer) -> listener.heard }
        asker.log.push(answer);
        if asker.(answer < limit) {
            { asker -> oracle[Again], asker -> listener[Again] }
            oracle.{ answer *= 2; }
            Ask;
        } else {
            { asker -> oracle[Stop], asker -> listener[Stop] }
            { oracle.{ tokio::task::yield_now().await; (1, 2) } -> listener.(a, b): (u8, u8), asker.() -> oracle._: () }
            if asker.(limit == 0) { }
            return asker.answer;
        }
    }
    Ask;
}

dance::choreography! {
    /// Everything beyond the paper.
    pub mod beyond;
    type T: dance::Message + Clone + Sync;
    process hub(items: Vec<T>, mode: Option<u8>) -> usize, idle;
    family spokes(last: Option<T>);
    'items: for item in hub.items notify _ {
        hub.Some(item.clone()) -> s.last for s in spokes if s > 0;
        s.last.is_some() -> hub.full[s]: bool for s in spokes;
        match hub.mode notify _ {
            Some(0) if full.is_empty() => continue 'items,
            Some(_) => break,
            None => {}
        }
        for s in spokes { for t in spokes { s.() -> t._: (); } }
        while let Some(1) = hub.mode.take() notify idle {
            run undocumented(idle);
        }
    }
    return hub.spokes.len();
}

dance::choreography! {
    /// Inputs whose signature says more than their types do.
    pub mod implied;
    type T: std::fmt::Debug;
    process lender(item: &'a T, words: &'a [&'b str], text: &'a (impl AsRef<str> + ?Sized)) -> &'a str;
    lender.println!(\"{item:?} {words:?}\");
    return lender.text.as_ref();
}

dance::choreography! {
    /// Blocks that fail, and that run side by side.
    pub mod blocks;
    process boss(limit: std::time::Duration, queue: Vec<u8>) -> usize, clerk, idle;
    fallible family crew;
    let boss.done = 0;
    for _ in boss.(0..3) notify crew, clerk {
        try boss within boss.limit unless boss.std::future::pending::<()>() {
            par for w in crew sharing boss.(queue, done) {
                boss.queue.pop() -> w.task: Option<u8>;
                try w.task -> boss.outcome: Option<u8> until boss.outcome.is_ok();
                boss.{ done += usize::from(outcome.is_ok()); }
                if boss.(done > 1) { boss.println!(\"{done}\"); }
            }
            if boss.queue.is_empty() notify _ { break; }
        } catch boss.error {
            boss.error.to_string() -> clerk._: String;
        }
    }
    par { try { w.() -> clerk._[w]: () for w in crew, boss.1 -> clerk.unread: u8 }; } and { boss.queue.clear(); }
    try clerk { return boss.done; } catch {}
    return boss.0;
}

const LAPS: u32 = 2;

dance::choreography! {
    /// Picks, shared values and parameters.
    pub mod direct;
    choreography Inner(lender(item: &u8, text: &str) -> u8, family rest);
    process hub(laps: u8, wide: bool), watcher;
    family spokes(heard: usize);
    share hub.laps: u8 with spokes, watcher;
    share hub.wide: bool with spokes;
    for lap in 0..=(laps as u32 + LAPS) {
        if wide && -1 < 1 << lap || !spokes.is_empty() {
            i.(spokes.index()) -> j.heard for i in spokes for j in spokes if j == i + lap;
        }
        while hub.(spokes.len() > lap) notify watcher {
            with a = spokes[hub.0] { with b = spokes[hub.lap] { a.heard -> b._: usize; b.() -> watcher._: (); } }
        }
    }
    with s = spokes[watcher.0] { hub.println!(); }
    run Inner(hub(&1, \"\"), spokes);
}

dance::choreography! {
    /// Signatures that are hard to write a second time.
    pub mod signatures;
    type T: ?Sized;
    process first(x: <u8 as Table>::Row<'_>, y: &&T, f: &dyn Fn(&str) -> &str, g: fn(&u8) -> &u8, h: Box<dyn Fn() + '_>);
    process second(items: impl Iterator<Item = &u8>, text: &str) -> &str;
    #[allow(unknown_lints, mismatched_lifetime_syntaxes)]
    process third(text: &str) -> std::borrow::Cow<str>;
    first.drop((x, y, f, g, h));
    second.drop(items);
    return second.text, third.text.into();
}

dance::choreography! { pub mod bounded; type T: From<&'a str>; process p(x: &'a str) -> T; return p.x.into(); }
dance::choreography! { pub mod gated; type T: NotInThisBuild; #[cfg(any())] process p(x: T); }

/// Its row may have no use for the lifetime.
pub trait Table {
    /// A row.
    type Row<'r>;
}

impl Table for u8 {
    type Row<'r> = u8;
}

dance::choreography! { pub mod given; process p, q; family f; run direct::<mod lending>(p(1, true), q, f(0)); }
dance::choreography! { mod lending; process p(item: &u8, text: &str) -> u8; family f; return p.(item + u8::from(text.is_empty())); }

mod private {
    struct Secret;
    dance::choreography! { process only(_secret: Secret); }
}

dance::choreography! { pub mod undocumented; process p; }
";

#[test]
fn strict_crates_of_both_editions_may_rename_the_dependency() {
    for edition in ["2021", "2024"] {
        let scratch = Scratch::with(&format!("strict{edition}"), edition, "dance");
        scratch.write("src/lib.rs", STRICT).succeed(&["clippy"]);
    }
}

/// Goes with [`STRICT`]. It plays one process, so what only the others use could pass for dead code.
const FORBIDDING: &str = "
#![forbid(dead_code, non_snake_case, unreachable_pub, unused_imports, unused_mut, unused_variables)]
#![forbid(unused_braces, unused_labels, unused_parens, private_bounds, private_interfaces, unnameable_types)]
#![forbid(missing_copy_implementations, missing_debug_implementations)]

struct Unplayed(u8);
fn unplayed(_: impl Fn(&str), _: impl Iterator) -> u8 { 1 }
fn opaque() {}

dance::choreography! {
    mod played;
    type T: Default;
    process Main((a, mut b): (u8, u8), mut c: u8) -> u8;
    process other(x: Unplayed, f: impl Fn(&str), names: impl Iterator<Item = &'_ str>), hidden -> impl Sized;
    family Crowd(n: u8);
    def Count { let Main.step: u8; Main.{ step = 1; b += step; } if Main.(b < 3) { Count; } }
    Count;
    if let Some(mut d) = Main.{ Some(a) } { Main.{ d += 1; c += d; } }
    let other.sum = unplayed(f, names) + x.0;
    other.{ sum } -> s.n for s in Crowd if s > 1;
    for s in Crowd { s.n -> other.unread: u8; }
    if other.true { let hidden.k = 1; other -> hidden[A]; hidden.assert_eq!(k, 1_u8); } else { let hidden.k = 1; other -> hidden[B]; }
    return Main.{ b + c }, hidden.opaque();
}

#[tokio::main]
async fn main() {
    print!(\"{}\", played::run_Main::<()>(played::local(0).0, (1, 0), 10).await.unwrap());
}
";

#[test]
fn a_crate_may_forbid_lints() {
    let strict = STRICT.replace("unreachable_pub, ", "");
    let (attributes, items) = strict.split_at(strict.find("dance::").unwrap());
    let source = format!(
        "{attributes}{FORBIDDING}{}",
        items.replace("pub mod", "mod")
    );
    let scratch = Scratch::with("forbidding", "2024", "dance");
    assert_eq!(scratch.write("src/main.rs", source).succeed(&["run"]), "15");
}
