//! Certificates with SPIFFE names, which are read again at each SIGHUP.

use std::path::PathBuf;

use chor::Tls;
use tokio::signal::unix::{SignalKind, signal};

pub fn tls(directory: PathBuf, process: &str) -> anyhow::Result<Tls> {
    let files = [
        "trusted.pem".to_owned(),
        format!("{process}.pem"),
        format!("{process}.key"),
    ];
    let [trusted, chain, key] = files.map(|file| directory.join(file));
    let load = move || Tls::from_pem_files(&trusted, &chain, &key);
    let tls = load()?.authorize(|peer, process| {
        peer.names()
            .contains(&format!("spiffe://shop.example/{process}"))
    });

    let (shared, mut hangups) = (tls.clone(), signal(SignalKind::hangup())?);
    tokio::spawn(async move {
        while hangups.recv().await.is_some() {
            match load() {
                Ok(new) => shared.replace(new),
                Err(error) => tracing::warn!(%error, "keeping the old certificates"),
            }
        }
    });
    Ok(tls)
}
