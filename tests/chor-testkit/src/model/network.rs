//! The paper's process semantics, in which a message needs its sender and its receiver at once.
//!
//! Variables are found by name and end with their block, as in the Rust that is generated.

use fastrand::Rng;

use super::memory::Memory;
use super::{Expr, Process};

pub type Behaviour = Vec<Step>;

#[derive(Clone, Debug)]
pub enum Step {
    Let(String, Expr),
    Local(Expr),
    /// Sends, and receives with whether they declare their variable.
    Group(Vec<(Process, Expr)>, Vec<(Process, String, bool)>),
    Select(Vec<(Process, String)>),
    /// With one label, there is no branch.
    Offer(Process, Vec<String>, Vec<Behaviour>),
    If(Expr, Vec<Behaviour>),
    /// Runs the first body. The label is for the two steps below.
    Block(Option<usize>, Vec<Behaviour>),
    Leave(usize),
    /// Runs the body at this position of that block.
    Again(usize, usize),
    Return(Option<Expr>),
}

#[derive(Clone, Debug, PartialEq)]
enum Message {
    Value(u32),
    Label(String),
}

struct Frame<'b> {
    steps: &'b [Step],
    label: Option<usize>,
    bodies: &'b [Behaviour],
    variables: usize,
}

struct Actor<'b> {
    frames: Vec<Frame<'b>>,
    memory: Memory,
    /// The interaction that is under way, and what is left of it.
    current: Option<&'b Step>,
    outgoing: Vec<(Process, Message)>,
    awaited: Vec<Process>,
    received: Vec<(Process, Message)>,
}

/// Runs the behaviours in parallel under a random schedule. The error says what went wrong.
#[expect(clippy::missing_errors_doc, reason = "it is said above")]
pub fn run(behaviours: &[Behaviour], seed: u32, rng: &mut Rng) -> Result<Vec<Memory>, String> {
    let memories = Memory::initial(behaviours.len(), seed);
    let mut actors: Vec<_> = behaviours.iter().zip(memories).map(Actor::new).collect();
    for _ in 0..100_000 {
        let mut moves = Vec::new();
        for (process, actor) in actors.iter().enumerate() {
            if actor.outgoing.is_empty() && actor.awaited.is_empty() && !actor.frames.is_empty() {
                moves.push((process, None));
            }
            for (index, (to, _)) in actor.outgoing.iter().enumerate() {
                let first = actor.outgoing[..index].iter().all(|(other, _)| other != to);
                if first
                    && actors
                        .get(*to)
                        .is_some_and(|to| to.awaited.contains(&process))
                {
                    moves.push((process, Some(index)));
                }
            }
        }
        match rng.choice(moves) {
            Some((process, None)) => actors[process].step()?,
            Some((process, Some(index))) => {
                let (to, message) = actors[process].outgoing.remove(index);
                let position = actors[to].awaited.iter().position(|&from| from == process);
                actors[to].awaited.remove(position.unwrap());
                actors[to].received.push((process, message));
            }
            None if actors.iter().all(|actor| actor.frames.is_empty()) => {
                return Ok(actors.into_iter().map(|actor| actor.memory).collect());
            }
            None => {
                let stuck: Vec<_> = actors.iter().map(|actor| actor.current).collect();
                return Err(format!("deadlock at {stuck:?}"));
            }
        }
    }
    Err("it does not end".to_owned())
}

impl<'b> Actor<'b> {
    fn new((behaviour, memory): (&'b Behaviour, Memory)) -> Self {
        let (frames, outgoing, awaited, received) = Default::default();
        let mut actor = Self {
            frames,
            memory,
            current: None,
            outgoing,
            awaited,
            received,
        };
        actor.enter(None, std::slice::from_ref(behaviour), 0);
        actor
    }

    fn enter(&mut self, label: Option<usize>, bodies: &'b [Behaviour], position: usize) {
        let variables = self.memory.variables.len();
        self.frames.push(Frame {
            steps: &bodies[position],
            label,
            bodies,
            variables,
        });
    }

    /// Leaves the innermost block, or all up to the one with `label`.
    fn leave(&mut self, label: Option<usize>) -> &'b [Behaviour] {
        loop {
            let frame = self
                .frames
                .pop()
                .expect("a jump to a block that is not open");
            self.memory.variables.truncate(frame.variables);
            if label.is_none() || frame.label == label {
                return frame.bodies;
            }
        }
    }

    fn step(&mut self) -> Result<(), String> {
        if let Some(interaction) = self.current.take() {
            return self.finish(interaction);
        }
        let frame = self.frames.last_mut().unwrap();
        let Some((step, rest)) = frame.steps.split_first() else {
            self.leave(None);
            return Ok(());
        };
        frame.steps = rest;
        match step {
            Step::Let(name, value) => {
                let value = self.memory.evaluate(value);
                self.memory.store(name, value, true);
            }
            Step::Local(expr) => drop(self.memory.evaluate(expr)),
            Step::Group(sends, receives) => {
                let sends = sends
                    .iter()
                    .map(|(to, e)| (*to, Message::Value(self.memory.evaluate(e))));
                self.outgoing = sends.collect();
                self.awaited = receives.iter().map(|(from, ..)| *from).collect();
                self.current = Some(step);
            }
            Step::Select(selections) => {
                let labels = selections
                    .iter()
                    .map(|(to, label)| (*to, Message::Label(label.clone())));
                (self.outgoing, self.current) = (labels.collect(), Some(step));
            }
            Step::Offer(from, ..) => (self.awaited, self.current) = (vec![*from], Some(step)),
            Step::If(guard, branches) => {
                let position = usize::from(self.memory.evaluate(guard) == 0);
                self.enter(None, branches, position);
            }
            Step::Block(label, bodies) => self.enter(*label, bodies, 0),
            Step::Leave(label) => drop(self.leave(Some(*label))),
            Step::Again(label, position) => {
                let bodies = self.leave(Some(*label));
                self.enter(Some(*label), bodies, *position);
            }
            Step::Return(result) => {
                self.memory.result = result.as_ref().map(|value| self.memory.evaluate(value));
                self.frames.clear();
            }
        }
        Ok(())
    }

    fn finish(&mut self, interaction: &'b Step) -> Result<(), String> {
        let mut received = std::mem::take(&mut self.received);
        let mut take = |from: Process| {
            let position = received.iter().position(|(sender, _)| *sender == from);
            received.remove(position.unwrap()).1
        };
        let unexpected = |message| format!("{message:?} arrived at {interaction:?}");
        match interaction {
            Step::Group(_, receives) => {
                for (from, name, declares) in receives {
                    match take(*from) {
                        Message::Value(value) => self.memory.store(name, value, *declares),
                        label @ Message::Label(_) => return Err(unexpected(label)),
                    }
                }
            }
            Step::Offer(from, labels, branches) => {
                let message = take(*from);
                let position = labels
                    .iter()
                    .position(|label| Message::Label(label.clone()) == message);
                let position = position.ok_or_else(|| unexpected(message))?;
                if !branches.is_empty() {
                    self.enter(None, branches, position);
                }
            }
            _ => {}
        }
        Ok(())
    }
}
