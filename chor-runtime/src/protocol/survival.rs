//! Which processes a run can do without.

use super::cast::Cast;
use super::description::{Arrow, Block, Description, Statement};
use super::instance::Instance;

impl Cast {
    /// Whether the loss of `process` is sure to fail the run: it is not fallible, and no `catch` could be told of it.
    pub(crate) fn is_vital(&self, process: usize) -> bool {
        let protocol = self.protocol;
        let walk = || {
            let has_blocks = protocol
                .reached()
                .iter()
                .any(|it| it.description().has_blocks);
            caught(&Instance::of(protocol), has_blocks, &mut Vec::new())
        };
        let is_caught =
            || (protocol.0.cache)().caught.get_or_init(walk)[self.declaration_of(process)];
        !protocol.needs_mux() || !(self.is_fallible(process) || is_caught())
    }
}

/// For each declaration, whether it has a part in a `try` block that another decides. `known` has those of the
/// choreographies so far.
fn caught(
    instance: &Instance,
    has_blocks: bool,
    known: &mut Vec<(Instance, Vec<bool>)>,
) -> Vec<bool> {
    if let Some((_, found)) = known.iter().find(|(other, _)| other == instance) {
        return found.clone();
    }
    let (description, position) = (instance.description(), known.len());
    let mut found = vec![false; description.declarations.len()];
    // One that runs itself may pass its processes round, so that any comes to any part.
    known.push((instance.clone(), vec![has_blocks; found.len()]));
    let defs = description.defs.iter().map(|(_, body)| *body);
    for body in defs.chain([description.body]) {
        visit(body, &mut |statement| match *statement {
            Statement::Try(_, decider, first, ..) => {
                for actor in actors(description, first) {
                    // Other members of its family may follow.
                    found[actor] |= actor != decider.0 || description.declarations[actor].1;
                }
            }
            Statement::Run(_, callee, players) => {
                for (player, is_caught) in
                    players
                        .iter()
                        .zip(caught(&instance.resolve(callee), has_blocks, known))
                {
                    found[player.0] |= is_caught;
                }
            }
            _ => {}
        });
    }
    known[position].1.clone_from(&found);
    found
}

/// The declarations that `block` names, also through its calls.
fn actors(description: &Description, block: Block) -> Vec<usize> {
    let (mut actors, mut called, mut due) = (Vec::new(), Vec::new(), vec![block]);
    let ends = |arrow: &Arrow| [arrow.from.0, arrow.to.0];
    while let Some(block) = due.pop() {
        visit(block, &mut |statement| match *statement {
            Statement::Local(_, actor)
            | Statement::Share(_, actor, _)
            | Statement::Try(_, actor, ..)
            | Statement::Members(_, actor, _) => actors.push(actor.0),
            Statement::Multicom(arrows)
            | Statement::Tried(arrows, _)
            | Statement::Multisel(arrows) => {
                actors.extend(arrows.iter().flat_map(ends));
            }
            Statement::Choice {
                decider, branches, ..
            } => {
                actors.push(decider.0);
                actors.extend(
                    branches
                        .iter()
                        .flat_map(|branch| branch.notices)
                        .flat_map(ends),
                );
            }
            Statement::With(with) => {
                actors.extend(with.indices.iter().chain([&with.pick]).flat_map(ends));
            }
            Statement::Run(_, _, players) | Statement::Return(_, players) => {
                actors.extend(players.iter().map(|player| player.0));
            }
            Statement::Call(def) if !called.contains(&def) => {
                called.push(def);
                due.push(description.defs[def].1);
            }
            _ => {}
        });
    }
    actors
}

/// Calls `act` on each statement of `block`, however deep.
fn visit(block: Block, act: &mut dyn FnMut(&'static Statement)) {
    for statement in block {
        act(statement);
        let inner: Vec<Block> = match *statement {
            Statement::Try(_, _, first, _, second) | Statement::If(_, _, [first, second]) => {
                vec![first, second]
            }
            Statement::Par(_, blocks) => blocks.to_vec(),
            Statement::Choice { branches, .. } => {
                branches.iter().map(|branch| branch.body).collect()
            }
            Statement::Loop(it) => vec![it.body],
            Statement::Members(_, _, body) => vec![body],
            Statement::With(with) => vec![with.body],
            _ => Vec::new(),
        };
        inner.into_iter().for_each(|block| visit(block, act));
    }
}
