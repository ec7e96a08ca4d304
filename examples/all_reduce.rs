//! Nodes add up their vectors in a ring, as in training a model on many machines. Each node sends
//! under twice its vector, however many there are, and nobody coordinates them.
//!
//! ```text
//! cargo run --example all_reduce -- [NODES] [LENGTH]
//! ```

use std::error::Error;

use futures_util::future::try_join_all;

chor::choreography! {
    mod ring;

    /// All vectors have one length. Each node gives their sum.
    family nodes(vector: Vec<f32>) -> Vec<f32>;

    let nodes.heard: Vec<f32> = Vec::new();
    // The vector has a chunk for each node. In the first lap a chunk gathers its sum, and in the
    // second it brings that to the others.
    for lap in 0..2 {
        for step in 1..nodes.len() {
            let nodes.outgoing = nodes.index() + nodes.len() + lap - step + 1;
            i.chunk(&mut vector, outgoing, nodes.len()).to_vec() -> j.heard
                for i in nodes for j in nodes if j == (i + 1) % nodes.len();
            nodes.absorb(chunk(&mut vector, outgoing - 1, nodes.len()), &heard, lap == 0)?;
        }
    }
    return nodes.vector;
}

/// One of `count` parts of nearly equal length. The `number` goes round.
fn chunk(vector: &mut [f32], number: usize, count: usize) -> &mut [f32] {
    let [start, end] = [0, 1].map(|next| (number % count + next) * vector.len() / count);
    &mut vector[start..end]
}

fn absorb(own: &mut [f32], heard: &[f32], adds: bool) -> Result<(), &'static str> {
    if own.len() != heard.len() {
        return Err("the vectors differ in length");
    }
    for (own, heard) in own.iter_mut().zip(heard) {
        *own = if adds { *own + heard } else { *heard };
    }
    Ok(())
}

/// Node `n` has `n + 1` times 1, 2, 3 and so on.
async fn all_reduce(nodes: Vec<chor::Ctx>, length: u16) -> Result<Vec<Vec<f32>>, chor::Error> {
    try_join_all(nodes.into_iter().zip(1..=u16::MAX).map(|(ctx, factor)| {
        let vector = (1..=length).map(|n| f32::from(n) * f32::from(factor));
        ring::run_nodes(ctx, vector.collect())
    }))
    .await
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let argument = |position, default: u16| {
        let size = std::env::args().nth(position).map(|text| text.parse());
        size.unwrap_or(Ok(default))
            .map_err(|_| "usage: all_reduce [NODES] [LENGTH], both below 65536")
    };
    let (count, length) = (argument(1, 3)?, argument(2, 5)?);

    let sums = all_reduce(ring::local(count.into()), length).await?;
    for (node, sum) in sums.iter().enumerate() {
        println!("node {node} has {sum:?}");
    }
    Ok(())
}

#[cfg(test)]
#[tokio::test]
async fn every_schedule_and_crash() {
    let scenario = async |sim: &chor::Sim| all_reduce(ring::simulated(sim, 3), 4).await;
    assert_eq!(
        chor::Check::new().run(scenario).await,
        [[6.0, 12.0, 18.0, 24.0]; 3]
    );

    let sim = chor::Sim::sequential();
    scenario(&sim).await.unwrap();
    let trace = sim.trace();
    assert_eq!(
        trace.steps().iter().flat_map(chor::Step::messages).count(),
        12
    );
}
