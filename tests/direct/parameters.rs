//! Choreographies as parameters.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::error::Error;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use chor::Sim;
use futures_util::future::try_join_all;
use tokio::{spawn, try_join};

use crate::messages;

/// Fails so many times, and then answers.
struct Db(AtomicU32);

impl Db {
    fn get(&self, key: &str) -> Result<usize, &'static str> {
        let fails = |left: u32| left.checked_sub(1);
        match self
            .0
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, fails)
        {
            Ok(_) => Err("busy"),
            Err(_) => Ok(key.len()),
        }
    }
}

chor::choreography! {
    mod retry;
    type Reply;
    choreography Attempt(client(request: &str) -> Reply, server(db: &Db));
    process client(request: &str) -> Option<Reply>, server(db: &Db);

    for _ in client.(0..3) notify server {
        try client {
            run Attempt(client(request) -> reply, server(db));
            return client.Some(reply);
        } catch {}
    }
    return client.None;
}

chor::choreography! {
    mod lookup;
    process asker(key: &str) -> usize, store(db: &Db);

    asker.key.to_owned() -> store.key: String;
    store.db.get(&key)? -> asker.found: usize;
    return asker.found;
}

chor::choreography! {
    mod patient;
    process app(key: String) -> Option<usize>, backend(db: Db);

    run retry::<usize, mod lookup>(app(&key) -> found, backend(&db));
    return app.found;
}

#[tokio::test]
async fn a_wrapper_runs_what_it_is_given_and_stays_send() {
    for (failures, expected) in [(0, Some(3)), (2, Some(3)), (3, None)] {
        let (app, backend) = patient::local();
        let backend = spawn(patient::run_backend(backend, Db(failures.into())));
        let found = spawn(patient::run_app(app, "abc".to_owned()));
        assert_eq!(found.await.unwrap().unwrap(), expected);
        backend.await.unwrap().unwrap();
    }
}

/// These names would be ambiguous if `retry` had them too.
#[test]
fn one_with_a_parameter_has_no_items_for_users() {
    mod both {
        #[expect(unused_imports)]
        pub use super::retry::*;
        pub use twin::*;

        chor::choreography! { mod twin; process client, server; }
    }
    let _ = (both::local(), both::simulated(&Sim::sequential()));
    drop(both::run_client(both::local().0));
    assert!(both::PROTOCOL.name().ends_with("twin"));
}

chor::choreography! {
    mod twice;
    type T;
    choreography Step(a(x: T) -> T, b);
    process a(x: T) -> T, b;

    run Step(a(x) -> x, b);
    run Step(a(x) -> x, b);
    return a.x;
}

chor::choreography! {
    mod echo;
    type T: chor::Message + From<u8> + std::ops::Add<Output = T>;
    process a(x: T) -> T, b;

    a.x -> b.x;
    b.(x + 1.into()) -> a.y: T;
    return a.y;
}

chor::choreography! {
    mod double;
    process a(x: u32) -> u32, b;

    a.x -> b.x;
    b.(2 * x) -> a.y: u32;
    return a.y;
}

chor::choreography! {
    mod repeat;
    choreography First(a(x: u32) -> u32, b);
    choreography Second(a(x: u32) -> u32, b);
    process a(x: u32, n: u32) -> u32, b;

    if a.(n == 0) notify b {
        return a.x;
    }
    run twice::<u32, mod First>(a(x) -> x, b);
    run self::<mod Second, mod First>(a(x, n - 1) -> x, b);
    return a.x;
}

chor::choreography! {
    mod nested;
    process p -> [u32; 2], q -> u32;

    run twice::<u32, mod twice::<u32, mod echo::<u32>>>(p(0) -> four, q);
    run repeat::<mod echo::<u32>, mod double>(p(1, 3) -> mixed, q);
    run twice::<u32, mod double>(q(5) -> twenty, p);
    return p.[four, mixed], q.twenty;
}

#[tokio::test]
async fn arguments_nest_and_are_passed_on_at_no_cost_in_messages() {
    let scenario = async |sim: &Sim| {
        let (p, q) = nested::simulated(sim);
        let q = spawn(nested::run_q(q));
        let p = spawn(nested::run_p(p)).await.unwrap();
        Ok::<_, chor::Error>((p?, q.await.unwrap()?))
    };
    // Twelve exchanges, and four labels of `repeat`.
    assert_eq!(messages(scenario, ([4, 14], 20)).await.len(), 2 * 12 + 4);
}

type Predicate = Box<dyn Fn(&str) -> bool + Send + Sync>;
type Outcome<'a> = Result<Cow<'a, str>, Box<dyn Error + Send + Sync>>;

chor::choreography! {
    mod borrowing;
    choreography Inner(
        a(text: &'a str, name: &'static str, check: Predicate) -> Outcome<'a>,
        b(log: &mut Vec<&str>, entry: &str),
        c(text: &str) -> &str,
    );
    process a(text: &str) -> String, b -> usize, c -> String;

    let b.log = Vec::new();
    let c.text = String::from(" c ");
    run Inner(a(text, "name", Box::new(str::is_empty)) -> kept, b(&mut log, "entry"), c(&text) -> trimmed);
    return a.kept?.into_owned(), b.log.len(), c.trimmed.to_owned();
}

chor::choreography! {
    mod borrowed;
    process a(text: &'t str, name: &'static str, check: impl Fn(&str) -> bool) -> Outcome<'t>;
    process b(log: &mut Vec<&str>, entry: &str), c(text: &str) -> &str;

    b.entry.len() -> a.length: usize;
    b.log.push("seen");
    return a.Ok(if check(text) { name } else { &text[..length] }.into()), c.text.trim();
}

chor::choreography! {
    mod lending;
    process a -> String, b -> usize, c -> String;

    run borrowing::<mod borrowed>(a("hello, you") -> x, b -> y, c -> z);
    return a.x, b.y, c.z;
}

#[tokio::test]
async fn inputs_and_results_may_borrow_and_the_futures_stay_send() {
    let (a, b, c) = lending::local();
    let all = async { try_join!(lending::run_a(a), lending::run_b(b), lending::run_c(c)) };
    let results = spawn(all).await.unwrap().unwrap();
    assert_eq!(results, ("hello".to_owned(), 1, "c".to_owned()));
}

chor::choreography! {
    mod counted;
    choreography Round(boss(seen: Rc<RefCell<Vec<usize>>>), fallible family crew(calls: &Cell<u8>));
    process boss -> Vec<usize>;
    fallible family crew(calls: &Cell<u8>);

    let boss.seen = Rc::default();
    run Round(boss(Rc::clone(&seen)), crew(calls));
    return boss.seen.take();
}

chor::choreography! {
    mod roll_call;
    process boss(seen: Rc<RefCell<Vec<usize>>>);
    fallible family crew(calls: &Cell<u8>);

    crew.calls.set(calls.get() + 1);
    try m.m -> boss.answers[m]: usize for m in crew;
    boss.seen.borrow_mut().extend(answers.into_iter().flatten());
}

chor::choreography! {
    mod muster;
    process boss -> Vec<usize>;
    fallible family crew(calls: &Cell<u8>);

    run counted::<mod roll_call>(boss -> seen, crew(calls));
    return boss.seen;
}

#[tokio::test]
async fn an_argument_may_have_a_fallible_family_and_need_not_be_send() {
    let ((boss, mut crew), calls) = (muster::local(3), Cell::new(0));
    drop(crew.remove(1));
    let crew = try_join_all(crew.into_iter().map(|ctx| muster::run_crew(ctx, &calls)));
    let (seen, _) = try_join!(muster::run_boss(boss), crew).unwrap();
    assert_eq!((seen, calls.get()), (vec![0, 2], 2));
}

chor::choreography! {
    mod pass;
    type A;
    type R;
    choreography Inner(a(x: A) -> R, b);
    process a(x: A) -> R, b;

    run Inner(a(x) -> y, b);
    return a.y;
}

chor::choreography! {
    mod pass_on;
    type A;
    type R;
    choreography Inner(a(x: A) -> R, b);
    process a(x: A) -> R, b;

    run pass::<A, R, mod Inner>(a(x) -> y, b);
    return a.y;
}

type Parsed = Result<u8, Box<dyn Error + Send + Sync>>;

chor::choreography! {
    mod parse;
    process a(text: Arc<dyn AsRef<str> + Send + Sync>) -> Parsed, b;

    a.() -> b._: ();
    return a.(*text).as_ref().parse().map_err(Into::into);
}

chor::choreography! {
    mod first;
    process a(words: &mut Vec<&'w str>) -> Result<&'w str, &'static str>, b;

    a.() -> b._: ();
    return a.words.pop().ok_or("none");
}

chor::choreography! {
    mod unwrap;
    process a(x: Rc<u8>) -> u8, b;

    a.() -> b._: ();
    return a.(*x);
}

chor::choreography! {
    mod lifetimes;
    process p(text: String) -> (u8, String), q -> u8;

    run pass_on::<Arc<dyn AsRef<str> + Send + Sync>, Parsed, mod parse>(p(Arc::new("7")) -> n, q);
    let p.words = vec![text.as_str()];
    run pass::<&mut Vec<&str>, Result<&str, &'static str>, mod first>(p(&mut words) -> word, q);
    return p.(n?, word?.to_owned()), q.0;
}

chor::choreography! {
    mod unsendable;
    process p -> u8, q;

    run pass::<Rc<u8>, u8, mod unwrap>(p(Rc::new(4)) -> n, q);
    return p.n;
}

#[tokio::test]
async fn a_type_argument_may_have_lifetimes_or_not_be_send() {
    let (p, q) = lifetimes::local();
    spawn(lifetimes::run_q(q));
    let p = spawn(lifetimes::run_p(p, "word".to_owned()));
    assert_eq!(p.await.unwrap().unwrap(), (7, "word".to_owned()));

    let (p, q) = unsendable::local();
    spawn(unsendable::run_q(q));
    assert_eq!(unsendable::run_p(p).await.unwrap(), 4);
}

struct Depth(u8);

chor::choreography! {
    mod pass_depth;
    choreography Inner(a(depth: Depth) -> Depth, b);
    process a(depth: Depth) -> Depth, b;

    run pass::<Depth, Depth, mod Inner>(a(depth) -> depth, b);
    return a.depth;
}

chor::choreography! {
    mod down;
    process a(depth: Depth) -> Depth, b;

    if a.(depth.0 == 0) notify b {
        return a.depth;
    }
    run pass::<Depth, Depth, mod self>(a(Depth(depth.0 - 1)) -> below, b);
    run pass_depth::<mod up>(a(Depth(0)) -> _, b);
    return a.Depth(below.0 + 2);
}

chor::choreography! {
    mod up;
    process a(depth: Depth) -> Depth, b;

    run down(a(depth) -> depth, b);
    return a.depth;
}

#[tokio::test]
async fn recursion_may_go_through_an_argument() {
    let (a, b) = down::local();
    spawn(down::run_b(b));
    assert_eq!(spawn(down::run_a(a, Depth(3))).await.unwrap().unwrap().0, 6);
}
