//! How soon a plain `Check::new().explore` finds bugs that are planted in the examples, and how short
//! it makes their stories. The examples as they are must pass the same scenarios.

mod report;
mod versions;

use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::time::Instant;

use chor::{Check, Sim};
use chor_explorer_benches::harness::{Table, show_time};
use chor_explorer_benches::runtime;
use report::Report;
use versions::{VERSIONS, Version};

const USAGE: &str = "\
Arguments: [--report] [NAME]...

  NAME      A bug, or an example with all of its bugs (default: all)
  --report  Print what `explore` says of each bug, in place of the tables";

struct Search {
    /// The message of its panic.
    failure: Option<String>,
    /// Calls of the scenario, including those that repeat or shrink a schedule.
    runs: u64,
    time: String,
}

fn search(check: &Check, version: &Version) -> Search {
    let (runtime, mut runs, start) = (runtime(), 0, Instant::now());
    let scenario = async |sim: &Sim| {
        runs += 1;
        (version.scenario)(sim).await;
    };
    let ended = panic::catch_unwind(AssertUnwindSafe(|| {
        runtime.block_on(check.explore(scenario))
    }));
    let time = show_time(start.elapsed().as_secs_f64());
    let failure = ended.err().map(|panic| match panic.downcast::<String>() {
        Ok(message) => *message,
        Err(_) => "a panic that is no report".to_owned(),
    });
    Search {
        failure,
        runs,
        time,
    }
}

/// Adds the row of a bug, unless it is missed or its report does not replay.
fn find(bug: &Version, table: &mut Table) -> Result<(), String> {
    let Search {
        failure,
        runs,
        time,
    } = search(&Check::new(), bug);
    let message = failure.ok_or(format!("missed in {runs} runs and {time}"))?;
    let report = Report::parse(&message).ok_or(format!("no shrunk failure in:\n{message}"))?;
    let again = search(&Check::new().replay(report.replay), bug);
    // After a replay that passes, the search goes on, and would find the bug anew.
    let again = again.failure.filter(|_| again.runs == 1);
    let again = again.ok_or("its replay passes")?;
    // The traces may differ, as that of a replay leaves out less.
    if !again.ends_with(report.ending) {
        return Err(format!("its replay differs:\n{message}\n\n{again}"));
    }
    table.row(&[
        bug.example,
        bug.name,
        &report.schedule.to_string(),
        &time,
        &report.faults.to_string(),
        &report.switches.to_string(),
        &report.rows.to_string(),
    ]);
    Ok(())
}

fn pass(example: &Version, table: &mut Table) -> Result<(), String> {
    let Search {
        failure,
        runs,
        time,
    } = search(&Check::new(), example);
    failure.map_or(Ok(()), Err)?;
    table.row(&[example.name, &runs.to_string(), &time]);
    Ok(())
}

fn show(bug: &Version) -> Result<(), String> {
    println!("{}", search(&Check::new(), bug).failure.ok_or("missed")?);
    Ok(())
}

fn main() -> ExitCode {
    let mut names: Vec<_> = std::env::args().skip(1).collect();
    let wants_reports = names.iter().any(|name| name == "--report");
    names.retain(|name| name != "--report");
    let fits = |version: &Version, name: &str| name == version.name || name == version.example;
    if !(names.iter()).all(|name| VERSIONS.iter().any(|version| fits(version, name))) {
        let known: Vec<_> = VERSIONS.iter().map(|version| version.name).collect();
        eprintln!("{USAGE}\n\nNames: {}", known.join(" "));
        return ExitCode::from(2);
    }
    let is_chosen =
        |version: &&Version| names.is_empty() || names.iter().any(|name| fits(version, name));
    let (examples, bugs): (Vec<_>, Vec<_>) = VERSIONS
        .iter()
        .filter(is_chosen)
        .partition(|version| version.is_right);

    // Each panic is caught, and its message is printed if it is wanted.
    panic::set_hook(Box::new(|_| {}));
    let mut ends = Vec::new();
    if wants_reports {
        ends.extend(bugs.iter().map(|bug| (bug.name, show(bug))));
    } else {
        let columns = [
            "Example",
            "Bug",
            "Schedules",
            "Time",
            "Faults",
            "Switches",
            "Rows",
        ];
        let mut table = Table::new("Planted bugs", &columns);
        ends.extend(bugs.iter().map(|bug| (bug.name, find(bug, &mut table))));
        let mut table = Table::new("Right versions", &["Example", "Runs", "Time"]);
        ends.extend(
            examples
                .iter()
                .map(|example| (example.name, pass(example, &mut table))),
        );
    }
    let mut code = ExitCode::SUCCESS;
    for (name, end) in ends {
        if let Err(problem) = end {
            eprintln!("\n{name}: {problem}");
            code = ExitCode::FAILURE;
        }
    }
    code
}
