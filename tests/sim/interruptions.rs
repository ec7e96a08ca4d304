//! Interruptible local code, under every schedule and fault.

use std::collections::BTreeSet;
use std::future::pending;
use std::sync::Mutex;

use chor::{Check, Sim};
use tokio::join;
use tokio::task::yield_now;

use crate::support::{assert_has, check, report};

chor::choreography! {
    mod endless;
    process client, server;
    client.() -> server._: ();
    server.pending::<()>().await;
    client.Err("no")?;
}

#[tokio::test]
async fn it_ends_what_would_hang() {
    let scenario = |is_interruptible| {
        async move |sim: &Sim| {
            let (client, mut server) = endless::simulated(sim);
            server.set_interruptible(is_interruptible);
            let (client, server) = join!(endless::run_client(client), endless::run_server(server));
            assert!(client.is_err() && server.is_err());
        }
    };
    check().any_process().explore(scenario(true)).await;
    assert_has(&report(check().explore(scenario(false))).await, &["server"]);
}

chor::choreography! {
    mod steps;
    process client, server(done: &mut u8);
    client.Err("no")?;
    server.{ *done += 1; yield_now().await; }
    server.{ *done += 1; yield_now().await; }
}

#[tokio::test]
async fn a_whole_search_finds_each_place_where_it_can_stop() {
    let ends = Mutex::new(BTreeSet::new());
    let scenario = async |sim: &Sim| {
        let ((client, mut server), mut done) = (steps::simulated(sim), 0);
        server.set_interruptible(true);
        let (_, ended) = join!(
            steps::run_client(client),
            steps::run_server(server, &mut done)
        );
        ends.lock().unwrap().insert((done, ended.is_ok()));
    };
    assert!(
        Check::new()
            .isolated()
            .exhaust(scenario)
            .await
            .is_complete()
    );
    assert_eq!(
        ends.into_inner().unwrap(),
        [(0, false), (1, false), (2, false), (2, true)].into()
    );
}
