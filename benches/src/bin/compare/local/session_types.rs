//! Rumpsteak. A loop's label carries its value, so a round has no separate selection.

use chor_benches::work::Item;
use rumpsteak::choice::Choice;
use rumpsteak::role::{Pair, Role, ToFrom};
use rumpsteak::{Branch, End, Label, Receive, Select, Send, session};

/// Its channels are unbounded and its sends never wait. Left alone, a sender would queue a whole
/// stream before the receiver ran, and pay for all that memory.
const YIELD_EVERY: u64 = 1024;

struct Value(u64);
struct Stop;

#[derive(Label)]
enum Message {
    Value(Value),
    Stop(Stop),
}

#[derive(Role)]
#[message(Message)]
struct P(#[route(Q)] ToFrom<Q>);

#[derive(Role)]
#[message(Message)]
struct Q(#[route(P)] ToFrom<P>);

fn pair() -> (P, Q) {
    let (to_q, to_p) = Pair::pair();
    (P(to_q), Q(to_p))
}

/// Spawns `$role`, of type `$Me`, to answer each number from `$Asker` with the next.
macro_rules! spawn_worker {
    ($role:expr, $Me:ident, $Asker:ident) => {{
        #[derive(Choice)]
        #[role('r, $Me)]
        enum Asked<'r> {
            Value(Value, Send<'r, $Me, $Asker, Value, Waiting<'r>>),
            Stop(Stop, End<'r>),
        }
        type Waiting<'r> = Branch<'r, $Me, $Asker, Asked<'r>>;

        async fn answer(mut s: Waiting<'_>) -> ((), End<'_>) {
            loop {
                match s.branch().await.unwrap() {
                    Asked::Value(Value(x), reply) => s = reply.send(Value(x + 1)).unwrap(),
                    Asked::Stop(Stop, end) => return ((), end),
                }
            }
        }
        let mut role = $role;
        tokio::spawn(async move { session(&mut role, answer).await });
    }};
}

#[derive(Choice)]
#[role('r, P)]
#[expect(dead_code, reason = "the side that selects uses only the types")]
enum Ping<'r> {
    Value(Value, Receive<'r, P, Q, Value, Select<'r, P, Q, Ping<'r>>>),
    Stop(Stop, End<'r>),
}

pub async fn ping_pong(n: u64) -> u64 {
    let (mut p, q) = pair();
    spawn_worker!(q, Q, P);
    session(&mut p, |mut s: Select<'_, P, Q, Ping<'_>>| async move {
        let mut x = Value(0);
        for _ in 0..n {
            (x, s) = s.select(x).unwrap().receive().await.unwrap();
        }
        (x.0, s.select(Stop).unwrap())
    })
    .await
}

#[derive(Choice)]
#[role('r, P)]
#[expect(dead_code, reason = "the side that selects uses only the types")]
enum Produce<'r> {
    Value(Value, Select<'r, P, Q, Produce<'r>>),
    Stop(Stop, Receive<'r, P, Q, Value, End<'r>>),
}

#[derive(Choice)]
#[role('r, Q)]
enum Consume<'r> {
    Value(Value, Branch<'r, Q, P, Consume<'r>>),
    Stop(Stop, Send<'r, Q, P, Value, End<'r>>),
}

pub async fn stream(n: u64) -> u64 {
    async fn consume<'r>(mut s: Branch<'r, Q, P, Consume<'r>>) -> ((), End<'r>) {
        let mut sum = 0;
        loop {
            match s.branch().await.unwrap() {
                Consume::Value(Value(x), next) => (sum, s) = (x.add_to(sum), next),
                Consume::Stop(Stop, reply) => return ((), reply.send(Value(sum)).unwrap()),
            }
        }
    }
    let (mut p, mut q) = pair();
    tokio::spawn(async move { session(&mut q, consume).await });
    session(&mut p, |mut s: Select<'_, P, Q, Produce<'_>>| async move {
        for i in 0..n {
            s = s.select(Value(i)).unwrap();
            if (i + 1).is_multiple_of(YIELD_EVERY) {
                tokio::task::yield_now().await;
            }
        }
        let (Value(sum), end) = s.select(Stop).unwrap().receive().await.unwrap();
        (sum, end)
    })
    .await
}

pub async fn tiny(n: u64) -> u64 {
    type Ask<'r> = Send<'r, P, Q, Value, Receive<'r, P, Q, Value, End<'r>>>;
    type Answer<'r> = Receive<'r, Q, P, Value, Send<'r, Q, P, Value, End<'r>>>;

    async fn answer(s: Answer<'_>) -> ((), End<'_>) {
        let (Value(x), s) = s.receive().await.unwrap();
        ((), s.send(Value(x + 1)).unwrap())
    }
    let mut sum = 0;
    for x in 0..n {
        let (mut p, mut q) = pair();
        let q = tokio::spawn(async move { session(&mut q, answer).await });
        let ask = session(&mut p, |s: Ask<'_>| async move {
            s.send(Value(x)).unwrap().receive().await.unwrap()
        });
        sum += ask.await.0;
        q.await.unwrap();
    }
    sum
}

/// The session type of one `$Step` of the hub with each worker, and then `$Rest`.
macro_rules! with_each {
    ($r:lifetime, $Step:ident, $Label:ty, [], $Rest:ty) => { $Rest };
    ($r:lifetime, $Step:ident, $Label:ty, [$W:ident $($Others:ident)*], $Rest:ty) => {
        $Step<$r, Hub, $W, $Label, with_each!($r, $Step, $Label, [$($Others)*], $Rest)>
    };
}

/// Roles are types, so each worker is spelled out. The hub's choice is made with the first.
macro_rules! scatter_gather {
    ($first:ident: $First:ident, $($other:ident: $Other:ident),*) => {
        #[derive(Role)]
        #[message(Message)]
        struct Hub {
            #[route($First)]
            $first: ToFrom<$First>,
            $(#[route($Other)] $other: ToFrom<$Other>,)*
        }

        #[derive(Role)]
        #[message(Message)]
        struct $First(#[route(Hub)] ToFrom<Hub>);
        $(
            #[derive(Role)]
            #[message(Message)]
            struct $Other(#[route(Hub)] ToFrom<Hub>);
        )*

        type Deciding<'r> = Select<'r, Hub, $First, Round<'r>>;
        type Scatter<'r> = with_each!('r, Send, Value, [$($Other)*], Gather<'r>);
        type Gather<'r> = with_each!('r, Receive, Value, [$First $($Other)*], Deciding<'r>);
        type Dismiss<'r> = with_each!('r, Send, Stop, [$($Other)*], End<'r>);

        #[derive(Choice)]
        #[role('r, Hub)]
        #[expect(dead_code, reason = "the side that selects uses only the types")]
        enum Round<'r> {
            Value(Value, Scatter<'r>),
            Stop(Stop, Dismiss<'r>),
        }

        pub async fn scatter_gather(n: u64) -> u64 {
            let ($first, to_hub) = Pair::pair();
            spawn_worker!($First(to_hub), $First, Hub);
            $(
                let ($other, to_hub) = Pair::pair();
                spawn_worker!($Other(to_hub), $Other, Hub);
            )*
            let mut hub = Hub { $first, $($other),* };
            session(&mut hub, |mut deciding: Deciding<'_>| async move {
                let mut sum = 0;
                for i in 0..n {
                    let s = deciding.select(Value(i)).unwrap();
                    $(let s = Send::<_, $Other, _, _>::send(s, Value(i)).unwrap();)*
                    let (Value($first), s) = s.receive().await.unwrap();
                    $(let (Value($other), s) = s.receive().await.unwrap();)*
                    sum += $first $(+ $other)*;
                    deciding = s;
                }
                let s = deciding.select(Stop).unwrap();
                $(let s = Send::<_, $Other, _, _>::send(s, Stop).unwrap();)*
                (sum, s)
            })
            .await
        }
    };
}

scatter_gather!(w0: W0, w1: W1, w2: W2, w3: W3, w4: W4, w5: W5, w6: W6, w7: W7);
