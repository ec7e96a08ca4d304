//! Macros that fail the run.

use anyhow::{bail, ensure};

#[derive(Debug)]
struct TooLarge(u8);

impl std::fmt::Display for TooLarge {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} is too large", self.0)
    }
}

impl std::error::Error for TooLarge {}

#[tokio::test]
async fn bail_and_ensure_fail_the_run() {
    chor::choreography! {
        process p(n: u8) -> u8;
        p.anyhow::ensure!(n > 0, "zero");
        p.ensure!(n != 1);
        p.{ ensure!(async { n != 2 }.await, "two, as {n} is"); ensure!(n < 100, TooLarge(n)); }
        if p.(n == 3) { p.anyhow::bail!("three"); }
        let p.m = match n { 4 => bail!("four"), _ => "1".parse::<u8>()? };
        // This one belongs to the closure.
        let p.check = || { ensure!(n != 5, "five"); Ok(()) };
        p.{ if check().is_err() { m = 50; } }
        return p.(if n == 6 { bail!(TooLarge(n)) } else { n + m });
    }
    let expected = [
        (0, "zero"),
        (1, "Condition failed: `n != 1`"),
        (2, "two, as 2 is"),
        (3, "three"),
        (4, "four"),
        (6, "6 is too large"),
        (100, "100 is too large"),
    ];
    for (n, cause) in expected {
        let error = run_p(local(), n).await.unwrap_err();
        assert_eq!(error.kind(), chor::ErrorKind::Failed);
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert_eq!(run_p(local(), 5).await.unwrap(), 55);
    assert_eq!(run_p(local(), 7).await.unwrap(), 8);
}

#[tokio::test]
async fn an_ensure_that_holds_takes_nothing() {
    chor::choreography! {
        process p(log: &crate::Log, name: String) -> String;
        let p.guard = log.guard("guard");
        p.anyhow::ensure!(name.parse::<u8>().map_err(|_| "no number")? > 0, "{}", { drop(guard); name });
        p.ensure!(!name.is_empty(), format!("{name:?} is empty"));
        p.log.note("after");
        return p.name;
    }
    let log = crate::Log::default();
    assert_eq!(run_p(local(), &log, "1".to_owned()).await.unwrap(), "1");
    assert_eq!(log.take(), "after -guard");
}

mod unusual {
    macro_rules! ensure {
        ($option:expr) => {
            match $option {
                Some(value) => value,
                None => return Err("missing".into()),
            }
        };
    }
    macro_rules! bail {
        ($condition:expr, $error:expr) => {
            if $condition {
                return Err($error.into());
            }
        };
        ($error:expr) => {
            Err($error)?
        };
    }

    chor::choreography! {
        process p(n: Option<u8>) -> u8;
        let p.n = ensure!(n);
        p.bail!(n == 0, "zero");
        if p.(n == 1) { p.bail!("one"); }
        return p.n;
    }

    #[tokio::test]
    async fn macros_of_those_names_may_give_a_value_or_go_on() {
        for (n, cause) in [(None, "missing"), (Some(0), "zero"), (Some(1), "one")] {
            let error = run_p(local(), n).await.unwrap_err();
            assert!(error.to_string().ends_with(cause), "{error}");
        }
        assert_eq!(run_p(local(), Some(2)).await.unwrap(), 2);
    }
}

mod converting {
    macro_rules! bail {
        ($error:expr) => {
            return Err($error.into())
        };
    }
    macro_rules! ensure {
        ($condition:expr, $error:expr) => {
            if !$condition {
                bail!($error);
            }
        };
    }

    chor::choreography! {
        process p(name: String) -> String;
        p.ensure!(name.parse::<u8>()? != 0, "zero");
        p.ensure!(name != "1", name);
        if p.(name == "2") { p.bail!(name); }
        return p.name;
    }

    #[tokio::test]
    async fn macros_of_those_names_that_convert_their_error_do_too() {
        for (name, cause) in [
            ("x", "invalid digit"),
            ("0", "zero"),
            ("1", "1"),
            ("2", "2"),
        ] {
            let error = run_p(local(), name.to_owned()).await.unwrap_err();
            let source = std::error::Error::source(&error).unwrap();
            assert!(source.to_string().starts_with(cause), "{error}");
        }
        assert_eq!(run_p(local(), "3".to_owned()).await.unwrap(), "3");
    }
}
