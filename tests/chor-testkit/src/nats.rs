//! Real NATS servers on loopback.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::ports::reserve;

/// The server's program. Debian keeps it outside the `PATH` of most users.
pub fn program() -> PathBuf {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let name = format!("nats-server{}", std::env::consts::EXE_SUFFIX);
    std::env::split_paths(&path)
        .chain(["/usr/sbin".into()])
        .map(|directory| directory.join(&name))
        .find(|program| program.is_file())
        .expect(
            "these tests need `nats-server`: run `apt-get install nats-server` or \
             `brew install nats-server`, or put a release from https://nats.io on the PATH",
        )
}

/// Killed when dropped.
pub struct Server {
    address: String,
    configuration: PathBuf,
    child: Option<Child>,
}

impl Server {
    /// One that is ready, with this in its configuration file.
    pub fn start(configuration: &str) -> Self {
        let (address, name) = (reserve(), format!("chor-nats-{}.conf", fastrand::u64(..)));
        let path = std::env::temp_dir().join(name);
        fs::write(&path, format!("listen: \"{address}\"\n{configuration}")).unwrap();
        let mut server = Self {
            address,
            configuration: path,
            child: None,
        };
        server.restart();
        server
    }

    /// Servers with routes to each other, which may take a moment more to connect. A lame duck soon sheds its clients.
    pub fn cluster<const N: usize>() -> [Self; N] {
        let addresses = [(); N].map(|()| reserve());
        let routes = addresses.clone().map(|route| format!("\"nats://{route}\""));
        addresses.map(|address| {
            let routes = routes.join(", ");
            Self::start(&format!(
                "cluster {{ name: test, listen: \"{address}\", routes: [{routes}] }}, lame_duck_grace_period: \"10ms\""
            ))
        })
    }

    pub fn url(&self) -> String {
        self.address.clone()
    }

    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().and_then(|()| child.wait()).unwrap();
        }
    }

    /// Sends it a signal, such as `STOP` to freeze it, or `USR2` to make it a lame duck.
    pub fn signal(&self, name: &str) {
        let id = self.child.as_ref().unwrap().id();
        let kill = format!("kill -{name} {id}");
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Kills it if it runs, and starts it at the same address.
    pub fn restart(&mut self) {
        self.kill();
        let mut command = Command::new(program());
        command
            .arg("-c")
            .arg(&self.configuration)
            .stderr(Stdio::null());
        let child = self.child.insert(command.spawn().unwrap());
        let deadline = Instant::now() + Duration::from_secs(60);
        while !greets(&self.address) {
            assert!(
                child.try_wait().unwrap().is_none() && Instant::now() < deadline,
                "nats-server does not start with:\n{}",
                fs::read_to_string(&self.configuration).unwrap()
            );
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

fn greets(address: &str) -> bool {
    let mut line = String::new();
    let read = TcpStream::connect(address).and_then(|stream| {
        stream.set_read_timeout(Some(Duration::from_secs(5)))?;
        BufReader::new(stream).read_line(&mut line)
    });
    read.is_ok() && line.starts_with("INFO")
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        let _ = fs::remove_file(&self.configuration);
    }
}
