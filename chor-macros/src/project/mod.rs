//! [`choreography`](crate::choreography) to [`behaviour`](crate::behaviour): endpoint projection.

mod apart;
mod around;
mod blocks;
mod choice;
mod constants;
mod copies;
mod cycles;
mod dismissals;
mod equal;
mod exits;
mod fallible;
mod flow;
mod inline;
mod layout;
mod merge;
mod merged;
mod procedures;
mod projector;
mod stacks;
mod turns;
mod unmerged;
mod unprojectable;
mod with;

pub use self::apart::Apart;
pub use self::fallible::Exposed;
use self::inline::Overflow;
use self::layout::{Layout, TooDeep};
use self::projector::Projection;
use crate::behaviour::{Address, Behaviour, Block, Procedure, Proofs};
use crate::choreography::{Choreography, ProcessId, Told};
use crate::code::Hoisted;
use crate::diagnostics::{Diagnostics, Result};
use crate::limits;

pub struct Projected<'c> {
    pub endpoints: Vec<Endpoint<'c>>,
    pub told: Told,
    pub exposed: Vec<Exposed<'c>>,
}

/// All that is needed to generate one `run_p`.
pub struct Endpoint<'c> {
    pub behaviour: Behaviour<'c>,
    /// The behaviour with its calls written out.
    pub body: Block<'c>,
    pub apart: Apart,
    pub proofs: Proofs<'c>,
    /// The steps as they were before merging, if [`Proofs::merged`] needs them.
    pub unmerged: Block<'c>,
    /// The code that `body` has more than once, with its statics taken out.
    pub hoisted: Vec<(Address, Hoisted)>,
}

/// The endpoint of each process, unless the choreography has an error, new or old.
pub fn project<'c>(
    choreography: &'c Choreography,
    errors: &mut Diagnostics,
) -> Option<Projected<'c>> {
    let processes = 0..choreography.header.processes.len();
    // Whom a `notify _` tells is found by projecting them, and changes what others do. So repeat
    // until nobody new is told, which without `notify _` is at once.
    let mut told = Told::new();
    let mut projections = loop {
        let before = told.len();
        let projections: Vec<_> = processes
            .clone()
            .map(|p| projector::project(choreography, p, &mut told))
            .collect();
        if told.len() == before {
            break projections;
        }
    };
    let failures = projections
        .iter_mut()
        .flat_map(|projection| projection.failures.drain(..));
    unprojectable::report(choreography, failures.collect(), errors);
    let exposed = fallible::check(choreography, &told, errors);
    if errors.is_damaged() {
        return None;
    }
    let mut apart = apart::find(choreography, &told);
    let endpoints = projections.iter().enumerate().map(|(process, projection)| {
        let behaviour = lay_out(projection, process).map_err(|TooDeep| {
            let name = choreography.name(process);
            let what = format!("the code for `{name}` would nest too deep to compile");
            let help = format!("tell `{name}` of each choice at the start of its branches");
            errors.error(name, what, help)
        })?;
        let inlined = inline::inline(&behaviour);
        let (mut body, dropped_early) = inlined.map_err(|overflow| report(&overflow, errors))?;
        dismissals::insert(&mut body);
        let merged = &projection.flow.merged;
        apart[process].follow(&merged.first_code());
        let mut proofs = merged.proofs();
        proofs
            .dropped_early
            .extend(dropped_early.into_iter().map(Address::of));
        let mut unmerged = Vec::new();
        if !proofs.merged.is_empty() {
            constants::postpone(&mut body, &merged.code());
            unmerged = unmerged::steps(choreography, process);
        }
        Ok(Endpoint {
            hoisted: copies::hoist(&body, errors)?,
            behaviour,
            body,
            proofs,
            unmerged,
            apart: std::mem::take(&mut apart[process]),
        })
    });
    let endpoints = endpoints.collect::<Result<_>>().ok()?;
    Some(Projected {
        endpoints,
        told,
        exposed,
    })
}

fn lay_out<'c>(
    projection: &Projection<'c>,
    process: ProcessId,
) -> std::result::Result<Behaviour<'c>, TooDeep> {
    let mut layout = Layout::new(&projection.flow);
    let main = layout.body(projection.start)?;
    let procedures = projection
        .procedures
        .entries
        .iter()
        .enumerate()
        .map(|(id, entry)| {
            Ok(Procedure {
                defs: entry.defs.clone(),
                hidden: projection.procedures.hidden(id, process),
                body: layout.body(entry.body.unwrap_or_default().0)?,
            })
        });
    let procedures = procedures.collect::<std::result::Result<_, _>>()?;
    Ok(Behaviour { main, procedures })
}

fn report(overflow: &Overflow, errors: &mut Diagnostics) -> crate::diagnostics::Reported {
    match *overflow {
        Overflow::Steps(call) => {
            let what = format!(
                "with this call, `def`s add more than {} steps to one process",
                limits::INLINED_STEPS
            );
            let help = "each call is a copy of the body; to repeat one, let the `def` call itself";
            errors.error(call, what, help)
        }
        Overflow::Nesting(call) => {
            let what = format!("this call nests blocks more than {} deep", limits::NESTING);
            let help =
                "the body of a `def` counts as a block at its call; shorten the chain of calls";
            errors.error(call, what, help)
        }
    }
}
