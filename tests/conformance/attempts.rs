//! `try` blocks.

use std::error::Error as _;
use std::future::pending;
use std::sync::Mutex;
use std::time::Duration;

use chor::ErrorKind;
use futures_util::future::join_all;
use tokio::sync::Notify;
use tokio::{join, try_join};

use crate::networks::Network;

/// Runs `endpoint` until it gives the `signal`.
async fn killed_at<T>(signal: &Notify, endpoint: impl Future<Output = T>) -> Option<T> {
    tokio::select! {
        biased;
        () = signal.notified() => None,
        ended = endpoint => Some(ended),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    None,
    Invalid,
    Declined,
    Crash,
    Stall,
}

pub async fn all_commit_or_all_catch(network: Network) {
    chor::choreography! {
        process order(trouble: Trouble) -> Option<chor::Error>;
        process bank(trouble: Trouble) -> i32, shipper(trouble: Trouble, kill: &Notify) -> bool, clerk -> bool;

        order.7 -> shipper.id: u8;
        let bank.balance = 0;
        try order within order.(if trouble == Trouble::Stall { Duration::from_millis(50) } else { Duration::MAX }) {
            order.40 -> bank.total: i32;
            bank.{ balance += total; }
            bank.{ if trouble == Trouble::Declined { Err("declined")?; } }
            bank.() -> shipper._: ();
            shipper.{
                if trouble == Trouble::Crash { kill.notify_one(); }
                if matches!(trouble, Trouble::Crash | Trouble::Stall) { pending::<()>().await; }
            }
            order.{ if trouble == Trouble::Invalid { "x".parse::<u8>()?; } }
        } catch order.error {
            bank.{ balance = 0; }
            return order.Some(error), bank.balance, shipper.false, clerk.false;
        }
        return order.None, bank.balance, shipper.true, clerk.true;
    }
    let cases = [
        (Trouble::None, None),
        (Trouble::Invalid, Some(("order", ErrorKind::Failed))),
        (Trouble::Declined, Some(("bank", ErrorKind::Failed))),
        (Trouble::Crash, Some(("shipper", ErrorKind::Cancelled))),
        (Trouble::Stall, Some(("order", ErrorKind::TimedOut))),
    ];
    for (trouble, expected) in cases {
        let ([order, bank, shipper, clerk], kill) =
            (network.singles(&PROTOCOL).await, Notify::new());
        let shipper = killed_at(&kill, run_shipper(shipper, trouble, &kill));
        let (error, balance, shipped, filed) = join!(
            run_order(order, trouble),
            run_bank(bank, trouble),
            shipper,
            run_clerk(clerk)
        );
        let (error, is_good) = (error.unwrap(), expected.is_none());
        assert_eq!(
            error.as_ref().map(|error| (error.origin(), error.kind())),
            expected
        );
        assert_eq!(
            (balance.unwrap(), filed.unwrap()),
            (if is_good { 40 } else { 0 }, is_good)
        );
        assert_eq!(
            shipped.map(Result::unwrap),
            (trouble != Trouble::Crash).then_some(is_good)
        );
        let source = error.as_ref().and_then(chor::Error::source);
        assert_eq!(
            source.is_some_and(<dyn std::error::Error>::is::<std::num::ParseIntError>),
            trouble == Trouble::Invalid
        );
    }
}

pub async fn a_retry_sees_no_message_of_the_attempt_before(network: Network) {
    chor::choreography! {
        process client -> (u32, u32), server -> u32;

        let server.calls = 0;
        let client.failures = 0;
        'outer: for attempt in client.(0..200_u32) notify server {
            try client {
                client.attempt -> server.attempt: u32;
                server.{ calls += 1; }
                server.attempt -> client.first: u32;
                client.assert_eq!(first, attempt);
                client.{ if attempt % 2 == 0 { Err("even")?; } }
                server.attempt -> client.second: u32;
                client.assert_eq!(second, attempt);
                if server.(attempt < 100) notify client { continue 'outer; }
                try server {
                    client.Err::<(), _>("inner")?;
                } catch {
                    return client.(attempt, failures), server.calls;
                }
            } catch {
                client.{ failures += 1; }
            }
        }
        return client.(0, 0), server.0;
    }
    let [client, server] = network.singles(&PROTOCOL).await;
    assert_eq!(
        try_join!(run_client(client), run_server(server)).unwrap(),
        ((101, 51), 102)
    );
}

pub async fn unless_cancels_a_stream(network: Network) {
    chor::choreography! {
        process reader(enough: &Notify) -> (Vec<u32>, ErrorKind, u8), writer;

        let reader.(seen, kind) = (Vec::new(), ErrorKind::Failed);
        try reader unless reader.enough.notified() {
            for n in writer.(0..) notify reader {
                writer.n -> reader.n: u32;
                reader.{ seen.push(n); if n == 99 { enough.notify_one(); pending::<()>().await; } }
            }
        } catch reader.error {
            reader.{ kind = error.kind(); }
        }
        writer.9 -> reader.after: u8;
        return reader.(seen, kind, after);
    }
    let ([reader, writer], enough) = (network.singles(&PROTOCOL).await, Notify::new());
    let (read, ()) = try_join!(run_reader(reader, &enough), run_writer(writer)).unwrap();
    assert_eq!(read, ((0..100).collect(), ErrorKind::Interrupted, 9));
}

pub async fn a_reply_that_has_arrived_has_succeeded(network: Network) {
    chor::choreography! {
        process client(kill: &Notify, dead: &Notify) -> Vec<Option<u8>>;
        fallible process server;

        let client.replies = Vec::new();
        for _ in client.(0..2) notify server {
            try client {
                server.5 -> client.reply: u8;
                client.{ kill.notify_one(); dead.notified().await; }
                client.replies.push(Some(reply));
            } catch {
                client.replies.push(None);
            }
        }
        return client.replies;
    }
    let ([client, server], [kill, dead]) = (
        network.singles(&PROTOCOL).await,
        [(); 2].map(|()| Notify::new()),
    );
    let server = async {
        assert!(killed_at(&kill, run_server(server)).await.is_none());
        tokio::time::sleep(Duration::from_millis(30)).await;
        dead.notify_one();
    };
    assert_eq!(
        join!(run_client(client, &kill, &dead), server).0.unwrap(),
        [Some(5), None]
    );
}

pub async fn without_its_decider_nobody_catches(network: Network) {
    chor::choreography! {
        process outer, inner(kill: &Notify);
        family others(log: &Mutex<Vec<&str>>);

        try outer {
            try inner {
                inner.{ kill.notify_one(); pending::<()>().await; }
                others.pending::<()>().await;
            } catch {
                others.log.lock().unwrap().push("inner");
            }
        } catch {
            others.log.lock().unwrap().push("outer");
        }
        s.() -> outer._[s]: () for s in others;
        inner.() -> outer._: ();
    }
    let (mut contexts, kill, log) = (
        network.contexts(&PROTOCOL, &[1, 1, 3]).await,
        Notify::new(),
        Mutex::default(),
    );
    let (outer, inner) = (
        run_outer(contexts.remove(0)),
        run_inner(contexts.remove(0), &kill),
    );
    let (outer, _, others) = join!(
        outer,
        killed_at(&kill, inner),
        join_all(contexts.into_iter().map(|ctx| run_others(ctx, &log)))
    );
    // It stays gone.
    assert_eq!(outer.unwrap_err().origin(), "inner");
    assert!(others.iter().all(Result::is_ok));
    assert_eq!(log.into_inner().unwrap(), ["outer"; 3]);
}
