//! Stepping by hand: a prompt on standard error, and commands from standard input.

use std::io::{self, Write};

use super::interpreter::NextStep;
use super::trace::{Step, Trace, line, table};
use crate::error::source;

const HELP: &str = "\
Enter           take this step
N               take N steps
line N          go on until a step at line N
continue        go on to the end
trace           list the steps so far
crash PROCESS   kill that process now
Ctrl-C          quit";

#[derive(Default)]
pub(super) struct Terminal {
    /// How many steps have been shown, and the number of the last that was announced beforehand.
    shown: usize,
    announced: usize,
    breakpoint: Breakpoint,
}

/// Where to prompt next.
#[derive(Default)]
enum Breakpoint {
    #[default]
    AtFirst,
    AtStep(usize),
    /// At `:N`, but not at this step.
    AtLine(String, usize),
    Never,
}

/// Test harnesses hold back `eprint!`, but not this.
pub(super) fn print(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

impl Terminal {
    /// Shows those of `steps` that it has not yet.
    pub(super) fn catch_up(&mut self, steps: &[Step]) {
        for step in steps.iter().skip(self.shown) {
            if step.number() != self.announced && !step.location().is_empty() {
                print(&format!(
                    "{:>3}  {}  {}\n",
                    step.number(),
                    line(step.site()),
                    step.source()
                ));
            }
            let rows = step
                .cells()
                .map(|[.., who, what]| [" ".repeat(5), who, what]);
            let (rows, mut text): (Vec<_>, _) = (rows.collect(), String::new());
            let _ = table(&rows, &mut text);
            print(&(text + "\n"));
        }
        self.shown = self.shown.max(steps.len());
    }

    /// Waits for leave to take the next step, which is `next` if it is known. Gives a process to crash.
    pub(super) fn prompt(&mut self, trace: &Trace, next: Option<&NextStep>) -> Option<String> {
        self.catch_up(&trace.steps);
        let number = trace.steps.len() + 1;
        let site = next
            .map(|next| next.site)
            .or(trace.steps.last().map(Step::site));
        match &self.breakpoint {
            Breakpoint::AtFirst => print(&format!("{HELP}\n\n")),
            Breakpoint::AtStep(step) if number >= *step => {}
            Breakpoint::AtLine(suffix, after)
                if number > *after && site.is_some_and(|site| line(site).ends_with(suffix)) => {}
            _ => return None,
        }
        loop {
            match next {
                Some(NextStep {
                    site, processes, ..
                }) => {
                    let who = trace.names.list(processes);
                    print(&format!(
                        "{number:>3}  {}  {}\n({who}) ",
                        line(site),
                        source(site)
                    ));
                    self.announced = number;
                }
                None => print(&format!("(step {number}) ")),
            }
            let mut command = String::new();
            // With nobody there, the program runs as it would have.
            if io::stdin()
                .read_line(&mut command)
                .is_ok_and(|read| read == 0)
            {
                print("\n");
                command.push_str("continue");
            }
            match self.obey(&command, trace) {
                Ok(crash) => return crash,
                Err(answer) => print(&(answer + "\n")),
            }
        }
    }

    /// The error is what to say before asking again.
    fn obey(&mut self, command: &str, trace: &Trace) -> Result<Option<String>, String> {
        let number = trace.steps.len() + 1;
        let unknown = || format!("the commands are:\n{HELP}");
        let count = |word: &str| {
            word.parse()
                .ok()
                .filter(|&count: &usize| count > 0)
                .ok_or_else(unknown)
        };
        self.breakpoint = match command.split_whitespace().collect::<Vec<_>>()[..] {
            [] => Breakpoint::AtStep(number + 1),
            ["continue" | "c"] => Breakpoint::Never,
            ["trace" | "t"] => return Err(trace.to_string()),
            ["line" | "l", line] => Breakpoint::AtLine(format!(":{}", count(line)?), number),
            ["crash", name] => {
                trace.names.find(name)?;
                self.breakpoint = Breakpoint::AtStep(number + 1);
                return Ok(Some(name.to_owned()));
            }
            [steps] => Breakpoint::AtStep(number.saturating_add(count(steps)?)),
            _ => return Err(unknown()),
        };
        Ok(None)
    }
}
