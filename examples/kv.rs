//! A replicated key-value service. Each process is a program of its own, and a put is answered once
//! every backup has it. For a client with `--quorum`, a majority of the primary and its backups is
//! enough, so it is still served when a backup is killed. No backup is sent the puts that it has
//! missed, and none takes over from the primary.
//!
//! ```text
//! kv [OPTIONS] backup INDEX
//! kv [OPTIONS] primary
//! kv [OPTIONS] client         reads lines of `put KEY VALUE` and `get KEY`
//!
//! --primary ADDRESS           127.0.0.1:7100 unless given
//! --backups ADDRESS,...       127.0.0.1:7101,127.0.0.1:7102 unless given
//! --tls DIRECTORY             with ca.pem, and NAME.pem and NAME.key for the process
//! --quorum                    for a client; the others serve both kinds
//! ```
//!
//! `docs/deployment.md` has the commands to try it.

use std::collections::HashMap;
use std::error::Error;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use chor::{Node, NodeBuilder};
use serde::{Deserialize, Serialize};

chor::choreography! {
    mod kv;

    process client(lines: impl Iterator<Item = std::io::Result<String>>);
    process primary(store: &Store);
    family backups(store: &Store);

    for line in client.lines notify primary, backups {
        match client.line?.split_whitespace().collect::<Vec<_>>()[..] notify _ {
            ["get", key] => {
                client.key.to_owned() -> primary.key: String;
                primary.store.get(&key) -> client.value: Option<String>;
                client.println!("{}", value.as_deref().unwrap_or("(none)"));
            }
            ["put", key, ref words @ ..] => {
                client.(key.to_owned(), words.join(" ")) -> primary.(key, value): (String, String);
                let primary.entry: Entry = store.stamp(key, value);
                primary.(&entry) -> b.entry for b in backups;
                b.store.apply(entry) -> primary._[b]: () for b in backups;
                primary.store.apply(entry) -> client._: ();
                client.println!("ok");
            }
            [] => {}
            _ => client.eprintln!("write `put KEY VALUE` or `get KEY`"),
        }
    }
}

chor::choreography! {
    mod quorum;

    process client(lines: impl Iterator<Item = std::io::Result<String>>);
    process primary(store: &Store);
    fallible family backups(store: &Store);

    // With the primary, these are a majority.
    let primary.needed = backups.len().div_ceil(2);
    for line in client.lines notify primary, backups {
        match client.line?.split_whitespace().collect::<Vec<_>>()[..] notify _ {
            ["get", key] => {
                client.key.to_owned() -> primary.key: String;
                primary.store.get(&key) -> client.value: Option<String>;
                client.println!("{}", value.as_deref().unwrap_or("(none)"));
            }
            ["put", key, ref words @ ..] => {
                client.(key.to_owned(), words.join(" ")) -> primary.(key, value): (String, String);
                let primary.entry: Entry = store.stamp(key, value);
                primary.(&entry) -> b.entry for b in backups;
                try b.store.apply(entry) -> primary.acks[b]: () for b in backups
                    until primary.(acks.iter().flatten().count() >= needed)
                    within primary.Duration::from_secs(5);
                if primary.(acks.iter().flatten().count() >= needed) notify client {
                    primary.store.apply(entry) -> client._: ();
                    client.println!("ok");
                } else {
                    // Some backups may have the entry, but a get asks only the primary.
                    client.println!("refused: too few backups answered");
                }
            }
            [] => {}
            _ => client.eprintln!("write `put KEY VALUE` or `get KEY`"),
        }
    }
}

#[derive(Clone, Deserialize, Serialize)]
struct Entry {
    key: String,
    value: String,
    version: u64,
}

#[derive(Default)]
struct Store {
    entries: Mutex<HashMap<String, Entry>>,
    clock: AtomicU64,
}

impl Store {
    fn get(&self, key: &str) -> Option<String> {
        Some(self.entries.lock().unwrap().get(key)?.value.clone())
    }

    fn stamp(&self, key: String, value: String) -> Entry {
        Entry {
            key,
            value,
            version: self.clock.fetch_add(1, Ordering::Relaxed),
        }
    }

    /// The puts of two clients may reach replicas in different orders, so the later version wins.
    fn apply(&self, entry: Entry) {
        let mut entries = self.entries.lock().unwrap();
        if entries
            .get(&entry.key)
            .is_none_or(|old| old.version < entry.version)
        {
            entries.insert(entry.key.clone(), entry);
        }
    }
}

/// Gives each client of one kind a run of its own.
async fn serve(
    node: &Node,
    process: &'static str,
    store: &Arc<Store>,
    is_quorum: bool,
) -> Result<(), chor::Error> {
    let protocol = if is_quorum {
        &quorum::PROTOCOL
    } else {
        &kv::PROTOCOL
    };
    loop {
        let (ctx, store) = (node.accept(protocol, process).await?, Arc::clone(store));
        tokio::spawn(async move {
            let run = match (process, is_quorum) {
                ("primary", false) => kv::run_primary(ctx, &store).await,
                ("primary", true) => quorum::run_primary(ctx, &store).await,
                (_, false) => kv::run_backups(ctx, &store).await,
                (_, true) => quorum::run_backups(ctx, &store).await,
            };
            run.unwrap_or_else(|error| eprintln!("{error}"));
        });
    }
}

#[cfg(feature = "tls")]
fn secure(
    node: NodeBuilder,
    directory: &str,
    process: &str,
) -> Result<NodeBuilder, Box<dyn Error>> {
    let [certificate, key] = ["pem", "key"].map(|ending| format!("{directory}/{process}.{ending}"));
    Ok(node.tls(chor::Tls::from_pem_files(
        format!("{directory}/ca.pem"),
        certificate,
        key,
    )?))
}

#[cfg(not(feature = "tls"))]
fn secure(_: NodeBuilder, _: &str, _: &str) -> Result<NodeBuilder, Box<dyn Error>> {
    Err("`--tls` needs a build with `--features tls`".into())
}

async fn start(mut arguments: &[&str]) -> Result<(), Box<dyn Error>> {
    const USAGE: &str = "usage: kv [--primary ADDRESS] [--backups ADDRESS,...] [--tls DIRECTORY] \
                         [--quorum] (client | primary | backup INDEX)";
    let (mut primary, mut backups, mut tls) =
        ("127.0.0.1:7100", "127.0.0.1:7101,127.0.0.1:7102", None);
    let mut is_quorum = false;
    loop {
        match *arguments {
            ["--quorum", ..] => {
                (is_quorum, arguments) = (true, &arguments[1..]);
                continue;
            }
            ["--primary", address, ..] => primary = address,
            ["--backups", addresses, ..] => backups = addresses,
            ["--tls", directory, ..] => tls = Some(directory),
            _ => break,
        }
        arguments = &arguments[2..];
    }
    let node = Node::builder()
        .peer("primary", primary)
        .family("backups", backups.split(','));
    let (process, mut node) = match *arguments {
        ["client"] => ("client", node.open_timeout(Duration::from_secs(3))),
        ["primary"] => ("primary", node.listen(primary)),
        ["backup", index] => {
            let address = index
                .parse()
                .ok()
                .and_then(|index| backups.split(',').nth(index));
            (
                "backups",
                node.listen(address.ok_or("there is no backup with that index")?),
            )
        }
        _ => return Err(USAGE.into()),
    };
    if let Some(directory) = tls {
        node = secure(node, directory, process)?;
    }
    let node = node.start().await?;
    match process {
        "client" if is_quorum => {
            let ctx = node.open(&quorum::PROTOCOL, process).await?;
            quorum::run_client(ctx, std::io::stdin().lines()).await?;
            // The run has not waited for the slower backups, so give them a moment to catch up.
            _ = tokio::time::timeout(Duration::from_secs(1), node.shutdown()).await;
        }
        "client" => {
            kv::run_client(
                node.open(&kv::PROTOCOL, process).await?,
                std::io::stdin().lines(),
            )
            .await?;
        }
        _ => {
            let store = Arc::default();
            tokio::try_join!(
                serve(&node, process, &store, false),
                serve(&node, process, &store, true),
            )?;
        }
    }
    Ok(())
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let started = start(&arguments.iter().map(String::as_str).collect::<Vec<_>>()).await;
    started
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

#[cfg(test)]
#[tokio::test]
async fn every_schedule_and_crash() {
    let scenario = async |sim: &chor::Sim| {
        let (client, primary, backups) = kv::simulated(sim, 2);
        let stores: [Store; 3] = Default::default();
        let lines = ["put colour green", "", "get colour", "help"].map(|line| Ok(line.to_owned()));
        let backups = backups
            .into_iter()
            .zip(&stores[1..])
            .map(|(ctx, store)| kv::run_backups(ctx, store));
        tokio::try_join!(
            kv::run_client(client, lines.into_iter()),
            kv::run_primary(primary, &stores[0]),
            futures_util::future::try_join_all(backups),
        )?;
        Ok(stores
            .iter()
            .filter_map(|store| store.get("colour"))
            .collect::<Vec<_>>())
    };
    assert_eq!(chor::Check::new().run(scenario).await, ["green"; 3]);
}
