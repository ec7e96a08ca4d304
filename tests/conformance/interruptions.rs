//! Local code that a failure elsewhere may stop.

use std::future::pending;
use std::time::Duration;

use chor::ErrorKind;
use tokio::join;
use tokio::sync::Notify;
use tokio::time::sleep;

use crate::networks::Network;

const WHILE: Duration = Duration::from_millis(100);

/// Notes that it has been dropped.
struct Work<'w>(&'w mut bool);

impl Drop for Work<'_> {
    fn drop(&mut self) {
        *self.0 = true;
    }
}

pub async fn a_failure_or_a_departure_stops_local_code(network: Network) {
    chor::choreography! {
        process client(fails: bool), server(work: Work<'_>, has_begun: &Notify);
        client.() -> server._: ();
        client.{ sleep(WHILE).await; if fails { Err("no")?; } }
        server.{ let _work = work; has_begun.notify_one(); pending::<()>().await; }
        server.() -> client._: ();
    }
    for (fails, kind) in [(true, ErrorKind::Failed), (false, ErrorKind::Cancelled)] {
        let ([client, mut server], mut was_dropped, has_begun) =
            (network.singles(&PROTOCOL).await, false, Notify::new());
        server.set_interruptible(true);
        let client = async {
            tokio::select! {
                () = has_begun.notified(), if !fails => {}
                ended = run_client(client, fails) => assert!(ended.is_err()),
            }
        };
        let error = join!(
            client,
            run_server(server, Work(&mut was_dropped), &has_begun)
        )
        .1
        .unwrap_err();
        assert_eq!(
            (error.origin(), error.kind(), was_dropped),
            ("client", kind, true)
        );
    }
}

pub async fn a_peer_that_has_finished_stops_nothing(network: Network) {
    chor::choreography! {
        process client, server -> u8, idler;
        client.7 -> server.job: u8;
        server.sleep(WHILE).await;
        return server.job;
    }
    let [mut client, mut server, mut idler] = network.singles(&PROTOCOL).await;
    server.set_interruptible(true);
    // The others fail only after the run that the server is in.
    let client = async move { run_client(&mut client).await };
    let idler = async move { run_idler(&mut idler).await };
    let (client, job, idler) = join!(client, run_server(&mut server), idler);
    assert_eq!((client.unwrap(), job.unwrap(), idler.unwrap()), ((), 7, ()));
    assert_eq!(
        run_server(server).await.unwrap_err().kind(),
        ErrorKind::Dropped
    );
}

pub async fn only_a_loss_that_no_try_survives_stops_local_code(network: Network) {
    chor::choreography! {
        process order(may_leave: &Notify), stock(undone: &mut bool, is_waiting: &Notify), bank;
        fallible process cache;
        stock.sleep(WHILE).await;
        try cache.1 -> stock.hit: u8;
        stock.assert!(hit.is_err());
        try order {
            bank.() -> order._: ();
        } catch {
            stock.{ sleep(WHILE).await; *undone = true; }
        }
        stock.{ is_waiting.notify_one(); pending::<()>().await; }
        order.{ may_leave.notified().await; Err("no")?; }
    }
    let ([order, mut stock, bank, cache], mut undone, signal) =
        (network.singles(&PROTOCOL).await, false, Notify::new());
    stock.set_interruptible(true);
    drop((bank, cache));
    let error = join!(
        run_order(order, &signal),
        run_stock(stock, &mut undone, &signal)
    )
    .1
    .unwrap_err();
    assert_eq!(
        (error.origin(), error.kind(), undone),
        ("order", ErrorKind::Failed, true)
    );
}
