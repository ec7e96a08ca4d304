//! Judges a run by its logs. It goes through the source once, with no projection and no channels, and takes from
//! each log the events that the statements call for. The run is right if none is wrong, missing or left over.
//!
//! So all who log anything have taken the same branches and heard the same verdicts. After a good verdict no event
//! of the block may be missing, and after a bad one each process has done a beginning of its part.

mod logs;
mod statements;

use std::collections::BTreeMap;

use self::logs::{Duty, Logs};
use super::world::{End, Record, has_cuts, runs};
use super::{Block, Program, Tag};

/// How a run has gone wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Breach {
    /// A process has hung, or has failed though it may not.
    Progress,
    /// A step has taken a value that was not meant for it.
    Binding,
    /// A process has left out a step, or has taken one that the choices and verdicts do not call for.
    Agreement,
    /// A block has failed, or a message is missing, for no reason.
    Groundless,
}

/// With the details.
pub type Judged<T> = Result<T, (Breach, String)>;

/// How often each thing has happened, so that a test can tell that it has.
pub type Tally = BTreeMap<&'static str, usize>;

struct Replay<'r> {
    records: &'r [Record],
    fallible: &'r [bool],
    seed: u64,
    logs: Logs<'r>,
    defs: BTreeMap<Tag, &'r Block>,
    results: Vec<Option<u32>>,
    /// A verdict shows in no log if all who would log it were stopped first. Each such has one of these bits.
    guesses: u32,
    guessed: u32,
    tally: Tally,
}

/// Judges the `records` of the run with this `seed`, and adds it to the `tally`.
#[expect(clippy::missing_errors_doc, reason = "the error is the judgement")]
pub fn check(program: &Program, seed: u64, records: &[Record], tally: &mut Tally) -> Judged<()> {
    let fallible = program.fallible();
    progress(&fallible, seed, records)?;
    let replay = |guesses| {
        let mut replay = Replay {
            records,
            fallible: &fallible,
            seed,
            logs: Logs::new(records),
            defs: BTreeMap::new(),
            results: vec![None; records.len()],
            guesses,
            guessed: 0,
            tally: Tally::new(),
        };
        (replay.run(program), replay.guessed, replay.tally)
    };
    let (judged, guessed, mut seen) = replay(0);
    if let Err(breach) = judged {
        let mut others = (1..1 << guessed.min(8)).map(replay);
        seen = others.find(|(judged, ..)| judged.is_ok()).ok_or(breach)?.2;
    }
    for (what, count) in seen {
        *tally.entry(what).or_default() += count;
    }
    Ok(())
}

/// Only a fallible process may fail, and only if it or another such has had bad luck.
fn progress(fallible: &[bool], seed: u64, records: &[Record]) -> Judged<()> {
    let is_unlucky = |(record, &is_fallible): (&Record, &bool)| {
        is_fallible
            && (record.end == End::Crashed || record.log.iter().any(|it| it.values == [None]))
    };
    let is_excused = has_cuts(seed) || records.iter().zip(fallible).any(is_unlucky);
    for (process, Record { end, .. }) in records.iter().enumerate() {
        match end {
            End::Finished(_) => {}
            End::Crashed | End::Failed(_) if fallible[process] && is_excused => {}
            _ => {
                return Err((
                    Breach::Progress,
                    format!("process {process} ends as {end:?}"),
                ));
            }
        }
    }
    Ok(())
}

impl<'r> Replay<'r> {
    fn run(&mut self, program: &'r Program) -> Judged<()> {
        for _ in 0..runs(self.seed) {
            self.block(&program.body, &program.binders(), Duty::Living)?;
        }
        self.logs.finish()?;
        for (process, record) in self.records.iter().enumerate() {
            match record.end {
                End::Finished(result) if result != self.results[process] => {
                    return Err((
                        Breach::Binding,
                        format!("process {process} returns {result:?}"),
                    ));
                }
                End::Finished(_) => {}
                End::Crashed => self.count("crash"),
                _ => self.count("failure of a fallible process"),
            }
        }
        Ok(())
    }

    fn count(&mut self, what: &'static str) {
        *self.tally.entry(what).or_default() += 1;
    }
}

/// All that is needed to understand a `breach`.
pub fn report(program: &Program, records: &[Record], breach: &(Breach, String)) -> String {
    let lines: Vec<_> = records.iter().map(Record::line).collect();
    format!(
        "{breach:?}\n{program}The events of each process, as tag,index,values:\n{}",
        lines.join("\n")
    )
}
