//! Crates that tests write and build as a user would. All share one target directory.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub struct Scratch {
    name: String,
    directory: PathBuf,
}

/// The root of the repository.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .nth(2)
        .unwrap()
}

/// The target directory of the test that is running.
pub fn target() -> PathBuf {
    let test = std::env::current_exe().unwrap();
    let target = test
        .ancestors()
        .find(|directory| directory.join("CACHEDIR.TAG").exists());
    target.or(test.parent()).unwrap().to_owned()
}

fn base() -> PathBuf {
    target().join("tmp/scratch")
}

impl Scratch {
    /// A crate of the 2024 edition that depends on `chor` by that name.
    pub fn new(name: &str) -> Self {
        Self::with(name, "2024", "chor")
    }

    pub fn with(name: &str, edition: &str, chor: &str) -> Self {
        let scratch = Self {
            name: name.to_owned(),
            directory: base().join(name),
        };
        let _ = fs::remove_dir_all(&scratch.directory);
        let root = root().display().to_string();
        let manifest = format!(
            r#"
            [package]
            name = "{name}"
            edition = "{edition}"
            [workspace]
            [features]
            tls = ["{chor}/tls"]
            nats = []
            [dependencies]
            {chor} = {{ package = "chor", path = {root:?} }}
            fastrand = "2"
            futures-util = "0.3"
            serde = {{ version = "1", features = ["derive"] }}
            tokio = {{ version = "1", features = ["fs", "macros", "rt-multi-thread", "test-util", "time"] }}
            unicode-normalization = "0.1"
            unicode-segmentation = "1"
            [profile.dev]
            debug = false
            incremental = false
            "#
        );
        scratch.write("Cargo.toml", &manifest);
        scratch.write(
            "Cargo.lock",
            fs::read_to_string(self::root().join("Cargo.lock")).unwrap(),
        );
        scratch
    }

    pub fn write(&self, path: &str, contents: impl AsRef<[u8]>) -> &Self {
        let path = self.directory.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    pub fn cargo(&self, arguments: &[&str]) -> Output {
        Command::new(env!("CARGO"))
            .args(["--offline", "--quiet", "--color=never"])
            .args(arguments)
            .current_dir(&self.directory)
            .env("CARGO_TARGET_DIR", base().join("target"))
            .output()
            .unwrap()
    }

    /// What a cargo command prints. It must succeed.
    pub fn succeed(&self, arguments: &[&str]) -> String {
        let output = self.cargo(arguments);
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success(),
            "in {}:\n{errors}",
            self.directory.display()
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// The program that `cargo build` has made.
    pub fn program(&self) -> PathBuf {
        base().join("target/debug").join(&self.name)
    }

    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// A page that `cargo doc` has made.
    pub fn page(&self, path: &str) -> String {
        fs::read_to_string(base().join("target/doc").join(&self.name).join(path)).unwrap()
    }
}
