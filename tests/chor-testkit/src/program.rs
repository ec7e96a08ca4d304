//! A running program that a test talks to by lines.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

/// Killed when dropped.
pub struct Program {
    child: Child,
    /// Its output and its errors.
    lines: Receiver<String>,
}

impl Program {
    pub fn start(program: impl AsRef<OsStr>, arguments: &[&str]) -> Self {
        let mut command = Command::new(program);
        command
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let (mut child, (line, lines)) = (command.spawn().unwrap(), mpsc::channel());
        let outputs: [Box<dyn Read + Send>; 2] = [
            Box::new(child.stdout.take().unwrap()),
            Box::new(child.stderr.take().unwrap()),
        ];
        for output in outputs {
            let line = line.clone();
            std::thread::spawn(move || {
                BufReader::new(output)
                    .lines()
                    .try_for_each(|text| line.send(text.unwrap()))
            });
        }
        Self { child, lines }
    }

    /// Its next line, which must come within `seconds`.
    pub fn says(&self, seconds: u64) -> String {
        self.lines
            .recv_timeout(Duration::from_secs(seconds))
            .expect("it says nothing")
    }

    /// All its remaining lines, each of which must come within `seconds`.
    pub fn says_until_it_exits(&self, seconds: u64) -> Vec<String> {
        let next = || match self.lines.recv_timeout(Duration::from_secs(seconds)) {
            Err(RecvTimeoutError::Timeout) => panic!("it does not exit"),
            line => line.ok(),
        };
        std::iter::from_fn(next).collect()
    }

    /// The lines that it has said since the last was taken.
    pub fn said(&self) -> impl Iterator<Item = String> {
        self.lines.try_iter()
    }

    /// Stops it, with its sockets left open.
    pub fn freeze(&self) {
        self.signal("STOP");
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn answers(&mut self, line: &str) -> String {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
        self.says(60)
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}
