//! Heat spreads along a rod that is held at 100 degrees at one end and 0 at the other. Each worker
//! has a stretch of it, and swaps edge cells with its neighbours, until the rod has settled.
//!
//! ```text
//! cargo run --example heat -- [WORKERS] [CELLS PER WORKER]
//! ```

use std::error::Error;
use std::num::NonZero;

chor::choreography! {
    mod heat;

    /// Gives the number of steps, and the temperatures.
    process monitor(tolerance: f64) -> (u32, Vec<f64>);
    family workers(cells: Vec<f64>);

    // A worker at an end of the rod has no neighbour there, and so keeps these.
    let workers.left: f64 = 100.0;
    let workers.right: f64 = 0.0;
    let monitor.steps = 0;
    loop {
        {
            i.cells[cells.len() - 1] -> j.left for i in workers for j in workers if j == i + 1,
            i.cells[0] -> j.right for i in workers for j in workers if i == j + 1,
        }
        w.relax(left, &mut cells, right) -> monitor.changes[w]: f64 for w in workers;
        monitor.{ steps += 1; }
        if monitor.changes.iter().all(|&change| change < tolerance) notify workers {
            break;
        }
    }
    w.cells -> monitor.stretches[w] for w in workers;
    return monitor.(steps, stretches.concat());
}

/// Sets each cell to the mean of its neighbours, and gives the largest change.
fn relax(left: f64, cells: &mut [f64], right: f64) -> f64 {
    let old = [&[left], &*cells, &[right]].concat();
    let mut largest = 0.0;
    for (cell, around) in cells.iter_mut().zip(old.windows(3)) {
        *cell = f64::midpoint(around[0], around[2]);
        largest = (*cell - around[1]).abs().max(largest);
    }
    largest
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let argument = |position, default| {
        let size = std::env::args()
            .nth(position)
            .map(|text| text.parse().map(NonZero::get));
        size.unwrap_or(Ok(default))
            .map_err(|_| "usage: heat [WORKERS] [CELLS PER WORKER], both above 0")
    };
    let (count, cells) = (argument(1, 3)?, argument(2, 3)?);

    let (monitor, workers) = heat::local(count);
    for worker in workers {
        tokio::spawn(heat::run_workers(worker, vec![0.0; cells]));
    }
    let (steps, rod) = heat::run_monitor(monitor, 0.001).await?;
    println!("after {steps} steps: {rod:.1?}");
    Ok(())
}

#[cfg(test)]
#[tokio::test]
async fn every_schedule_and_crash() {
    let scenario = async |sim: &chor::Sim| {
        let (monitor, workers) = heat::simulated(sim, 3);
        for worker in workers {
            tokio::spawn(heat::run_workers(worker, vec![0.0]));
        }
        heat::run_monitor(monitor, 20.0).await
    };
    assert_eq!(
        chor::Check::new().run(scenario).await,
        (3, vec![62.5, 25.0, 12.5])
    );
}
