//! The `kv` example, as separate OS processes.

use std::sync::LazyLock;

use chor_testkit::ports::reserve;
use chor_testkit::program::Program;
use chor_testkit::scratch::Scratch;

/// The build without TLS.
static PLAIN: LazyLock<Scratch> = LazyLock::new(|| {
    let scratch = Scratch::new("kv");
    scratch
        .write("src/main.rs", include_str!("../examples/kv.rs"))
        .succeed(&["build"]);
    scratch
});

fn scenario(scratch: &Scratch, options: &[&str]) {
    let (primary, backups) = (reserve(), format!("{},{}", reserve(), reserve()));
    let start = |command: &[&str]| {
        let addresses = ["--primary", &primary, "--backups", &backups];
        Program::start(scratch.program(), &[&addresses, options, command].concat())
    };
    let mut clients = [(); 2].map(|()| start(&["client"]));
    let (_primary, _first, second) = (
        start(&["primary"]),
        start(&["backup", "0"]),
        start(&["backup", "1"]),
    );
    assert_eq!(clients[0].answers("get colour"), "(none)");
    assert_eq!(clients[1].answers("put colour dark green"), "ok");
    assert_eq!(clients[0].answers("get colour"), "dark green");

    drop(second);
    assert!(
        clients[0]
            .answers("put colour red")
            .starts_with("process `backups[1]` is gone")
    );
    assert!(
        start(&["client"])
            .says(60)
            .starts_with("process `backups[1]` could not join")
    );
    let _second = start(&["backup", "1"]);
    assert_eq!(start(&["client"]).answers("put colour blue"), "ok");
}

#[test]
fn it_serves_clients_at_once_and_tells_them_which_backup_died() {
    scenario(&PLAIN, &[]);
}

#[test]
fn with_a_quorum_it_goes_on_serving_when_a_backup_is_killed() {
    let (primary, backups) = (reserve(), format!("{},{}", reserve(), reserve()));
    let start = |command: &[&str]| {
        let addresses = ["--primary", &primary, "--backups", &backups];
        Program::start(PLAIN.program(), &[&addresses, command].concat())
    };
    let (_primary, first, second) = (
        start(&["primary"]),
        start(&["backup", "0"]),
        start(&["backup", "1"]),
    );
    // Both kinds of client use one store.
    let mut strict = start(&["client"]);
    assert_eq!(strict.answers("put colour green"), "ok");
    let mut early = start(&["--quorum", "client"]);
    assert_eq!(early.answers("get colour"), "green");

    drop(second);
    assert_eq!(early.answers("put colour red"), "ok");
    let mut late = start(&["--quorum", "client"]);
    assert_eq!(late.answers("get colour"), "red");
    assert_eq!(late.answers("put colour blue"), "ok");

    drop(first);
    assert_eq!(
        early.answers("put colour black"),
        "refused: too few backups answered"
    );
    assert_eq!(early.answers("get colour"), "blue");

    let _first = start(&["backup", "0"]);
    let mut last = start(&["--quorum", "client"]);
    assert_eq!(last.answers("put colour white"), "ok");
    assert_eq!(early.answers("get colour"), "white");
}

#[cfg(feature = "tls")]
#[test]
fn it_does_the_same_with_the_certificates_of_the_manual() {
    let scratch = Scratch::new("kv_tls");
    scratch
        .write("src/main.rs", include_str!("../examples/kv.rs"))
        .succeed(&["build", "--features=tls"]);
    let commands = include_str!("../docs/tls.md")
        .split("```sh\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let made = std::process::Command::new("sh")
        .args(["-ec", commands])
        .current_dir(scratch.directory())
        .output();
    assert!(
        made.as_ref().is_ok_and(|made| made.status.success()),
        "this needs `openssl`: {made:?}"
    );
    scenario(
        &scratch,
        &[
            "--tls",
            &scratch.directory().join("certs").display().to_string(),
        ],
    );
}
