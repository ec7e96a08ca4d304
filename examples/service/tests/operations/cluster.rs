//! Replicas of each process on loopback, with certificates of their own.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::Command;

use chor_testkit::ports::reserve;
use chor_testkit::program::Program;

pub struct Cluster {
    directory: PathBuf,
    pub replicas: Vec<Replica>,
}

pub struct Replica {
    pub process: &'static str,
    pub http: String,
    command: Vec<String>,
    pub program: Program,
}

fn launch(command: &[String]) -> Program {
    let program = Program::start(
        "env",
        &command.iter().map(String::as_str).collect::<Vec<_>>(),
    );
    let first = program.says(60);
    assert!(first.ends_with("is ready"), "{first}");
    program
}

impl Replica {
    /// Has it drain, and gives all that it has said.
    pub fn stop(&self) -> Vec<String> {
        self.program.signal("TERM");
        let lines = self.program.says_until_it_exits(60);
        assert!(
            lines
                .iter()
                .any(|line| line.ends_with("has stopped, with 0 runs unfinished")),
            "{lines:#?}"
        );
        lines
    }
}

impl Cluster {
    pub fn start(replicas: usize, sampler: &str) -> Self {
        let directory = std::env::temp_dir().join(format!("chor-service-{}", reserve()));
        let mut cluster = Self {
            directory,
            replicas: Vec::new(),
        };
        cluster.certs("trust", "first");
        cluster.certs("issue", "first");
        let [stocks, billings] =
            [(); 2].map(|()| (0..replicas).map(|_| reserve()).collect::<Vec<_>>());
        for replica in 0..replicas {
            for (process, addresses) in [
                ("billing", vec![billings[replica].clone()]),
                ("stock", vec![stocks[replica].clone(), billings.join(",")]),
                ("front", vec![stocks.join(","), billings.join(",")]),
            ] {
                let (http, sampler) = (reserve(), format!("OTEL_TRACES_SAMPLER={sampler}"));
                let command = [
                    &sampler,
                    env!("CARGO_BIN_EXE_service"),
                    cluster.directory.to_str().unwrap(),
                    &http,
                    process,
                ];
                let command: Vec<_> = command
                    .into_iter()
                    .map(str::to_owned)
                    .chain(addresses)
                    .collect();
                let program = launch(&command);
                cluster.replicas.push(Replica {
                    process,
                    http,
                    command,
                    program,
                });
            }
        }
        cluster
    }

    pub fn certs(&self, step: &str, authority: &str) {
        let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/certs.sh"));
        assert!(
            script
                .arg(&self.directory)
                .args([step, authority])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Where the replicas of `process` serve HTTP.
    pub fn addresses(&self, process: &str) -> Vec<String> {
        let replicas = self
            .replicas
            .iter()
            .filter(|replica| replica.process == process);
        replicas.map(|replica| replica.http.clone()).collect()
    }

    pub fn restart(&mut self, replica: usize, meanwhile: impl Fn()) {
        let replica = &mut self.replicas[replica];
        replica.stop();
        meanwhile();
        replica.program = launch(&replica.command);
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        std::fs::remove_dir_all(&self.directory).unwrap();
    }
}

/// The status and the body of the answer, or 0 and why there is none.
pub fn request(address: &str, line: &str) -> (u16, String) {
    let exchange = || {
        let (mut stream, mut answer) = (TcpStream::connect(address)?, String::new());
        stream.write_all(
            format!("{line} HTTP/1.1\r\nHost: shop\r\nX-User: ada\r\nConnection: close\r\n\r\n")
                .as_bytes(),
        )?;
        stream.read_to_string(&mut answer).map(|_| answer)
    };
    let answer = exchange().unwrap_or_else(|error| error.to_string());
    let parse = || {
        Some((
            answer.split(' ').nth(1)?.parse().ok()?,
            answer.split_once("\r\n\r\n")?.1.to_owned(),
        ))
    };
    parse().unwrap_or((0, answer))
}
