//! Runs schedules until one fails or the budget is spent.

use super::choice::{EXHAUSTIVE_FAULTS, FaultKind, SAMPLED_FAULTS, Settings, Setup};
use super::exhaustive::Exhaustive;
use super::judge::Judge;
use super::report::{self, Coverage};
use super::runner::Scenario;
use super::sampling::Sampling;

/// The default budgets: in schedules, and in choices for all of them.
const SAMPLED: (u64, usize) = (2000, 1_000_000);
const EXHAUSTIVE: (u64, usize) = (100_000, 3_000_000);

/// One in so many samples may have stalls although no timer has been seen, as code may read the clock, or a
/// `timeout` may fire only then.
const BLIND_STALLS: u64 = 4;

pub(in crate::sim) async fn explore(
    settings: &Settings,
    scenario: &mut dyn Scenario,
) -> Result<(), String> {
    let mut judge = Judge::start(settings, scenario, SAMPLED_FAULTS).await?;
    let mut length = judge.usual_length;
    for seed in 1.. {
        if is_spent(&judge, settings, seed, SAMPLED) {
            break;
        }
        let mut sampling = Sampling::new(seed, length, judge.runner.rules.allowance);
        judge.runner.rules.has_timers = !judge.longest_sleep.is_zero() || seed % BLIND_STALLS == 0;
        let execution = judge.runner.execute(&mut sampling).await;
        length = (3 * length + sampling.made).div_ceil(4);
        judge.assess(execution, seed + 1).await?;
    }
    Ok(())
}

pub(in crate::sim) async fn exhaust(
    settings: &Settings,
    scenario: &mut dyn Scenario,
) -> Result<Coverage, String> {
    let mut judge = Judge::start(settings, scenario, EXHAUSTIVE_FAULTS).await?;
    judge.runner.rules.has_timers = true;
    let allowance = judge.runner.rules.allowance;
    let mut coverage = Coverage {
        schedules: 0,
        faults: allowance.total,
        is_complete: false,
    };
    let mut has_awaits = false;
    for (is_narrow, preempts) in [(false, false), (true, false), (false, true), (true, true)] {
        let mut tree = Exhaustive::new(
            Setup {
                is_narrow,
                preempts,
            },
            settings.isolated,
        );
        let mut has_more =
            (!is_narrow || allowance.has(FaultKind::Stall)) && (!preempts || has_awaits);
        while has_more {
            if is_spent(&judge, settings, coverage.schedules, EXHAUSTIVE) {
                return Ok(coverage);
            }
            coverage.schedules += 1;
            let execution = judge.runner.execute(&mut tree).await;
            has_awaits |= execution.has_awaits;
            let is_unplaced = execution.has_several_runs && execution.machines.is_empty();
            judge.warn(
                "unplaced",
                (settings.isolated && is_unplaced).then(|| report::UNPLACED.to_owned()),
            );
            judge.assess(execution, coverage.schedules).await?;
            has_more = tree.advance();
            if tree.has_strayed {
                let evidence = "after the same choices, other steps were possible";
                return Err(report::unrepeatable(evidence));
            }
        }
    }
    coverage.is_complete = true;
    Ok(coverage)
}

fn is_spent(judge: &Judge<'_>, settings: &Settings, schedules: u64, default: (u64, usize)) -> bool {
    let by_default = schedules >= default.0 || judge.choices >= default.1;
    settings
        .schedules
        .map_or(by_default, |most| schedules >= most)
}
