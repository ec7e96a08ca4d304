//! Runs the steps that the compiler has projected as one process of the model's network.

use std::collections::BTreeMap;
use std::future::pending;
use std::rc::Rc;

use chor_testkit::faulty::channels::Port;
use chor_testkit::faulty::schedule::{Network, Task};
use chor_testkit::faulty::world::{self, World};
use chor_testkit::model::binders::Binders;
use chor_testkit::model::print::named;
use chor_testkit::model::{FAMILY, INNER, OUTER, Process};

use crate::behaviour::{Action, Block, Label, Step, Turns};
use crate::choreography::{Expr, Seat, Who};
use crate::tests::instance::turn;

/// One process in the run, or in one block.
#[derive(Clone)]
pub struct Strand<'a> {
    pub network: &'a Network,
    pub world: &'a World,
    pub me: Process,
    /// The position of the family among the declarations.
    pub family: usize,
    pub binders: Binders,
    /// By peer.
    pub ports: Rc<BTreeMap<Process, Port>>,
    /// The targets of messages, by name.
    pub targets: BTreeMap<String, Vec<Option<u32>>>,
}

/// How some steps have ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    On,
    Leave(Label),
    Again(Label, usize),
    Return(Option<u32>),
}

/// The error is that of a `?`, or of a peer that is gone.
pub type Outcome<T> = Result<T, String>;

/// The names and numbers in generated code, from the function that it calls.
pub fn words(expr: &Expr) -> Vec<&str> {
    let words = expr.code.key.split(|c: char| !c.is_alphanumeric());
    words
        .filter(|word| !["", "n", "w"].contains(word))
        .collect()
}

impl Strand<'_> {
    /// What the model calls `who`.
    pub fn seat(&self, who: Who) -> Process {
        match who.seat {
            Seat::All if who.process == self.family => FAMILY,
            Seat::All => who.process,
            Seat::Outer => OUTER,
            Seat::Inner => INNER,
        }
    }

    pub fn processes(&self, who: Who) -> Vec<Process> {
        self.binders.processes(self.seat(who))
    }

    pub fn port(&self, peer: Process) -> &Port {
        let port = self.ports.get(&peer);
        port.unwrap_or_else(|| panic!("{peer} is not among the peers of {} in a block", self.me))
    }

    pub fn with(&self, binder: Process, index: usize) -> Self {
        Self {
            binders: self.binders.with(binder, index),
            ..self.clone()
        }
    }

    /// The tag and the index under which `expr` logs.
    pub fn site(&self, expr: &Expr) -> (u32, usize) {
        let words = words(expr);
        let index = words[2]
            .parse()
            .unwrap_or_else(|_| self.binders.index(named(words[2])).unwrap());
        (words[1].parse().unwrap(), index)
    }

    /// A guard gives the position of its branch.
    pub async fn evaluate(&self, expr: &Expr) -> Outcome<u32> {
        let (w, words, (tag, index)) = (self.world, words(expr), self.site(expr));
        match words[0] {
            "flip" => return Ok((!world::flip(w, tag, index)).into()),
            "more" | "rounds" => return Ok((!world::more(w, tag, index)).into()),
            "pick" => return Ok(world::pick(w, tag, index)),
            "risk" => return Ok(world::risk(w, tag, index)?),
            "got" => {
                w.note(tag, index, self.targets[words[3]].clone());
                return Ok(0);
            }
            "slow" => self.network.stall(w.below(1 << w.below(6))).await,
            "stuck" if w.has_trouble() => pending().await,
            _ => {}
        }
        Ok(world::act(w, tag, index))
    }

    pub fn block<'s>(&'s mut self, block: &'s Block<'_>) -> Task<'s, Outcome<Flow>> {
        Box::pin(async move {
            for step in block {
                let flow = self.step(step).await?;
                if flow != Flow::On {
                    return Ok(flow);
                }
            }
            Ok(Flow::On)
        })
    }

    async fn step(&mut self, step: &Step<'_>) -> Outcome<Flow> {
        match step {
            Step::Do(action, blocks) => {
                // Others may move, and this process may be stopped, between any two steps.
                self.network.stall(self.world.below(3) / 2).await;
                self.action(action, blocks).await
            }
            Step::Scope(label, _) | Step::Inlined(label, _) => {
                let mut position = 0;
                loop {
                    match self.block(&step.blocks()[position]).await? {
                        Flow::Again(own, next) if Some(own) == *label => position = next,
                        Flow::Leave(own) if Some(own) == *label => return Ok(Flow::On),
                        flow => return Ok(flow),
                    }
                }
            }
            Step::Leave(label) => Ok(Flow::Leave(*label)),
            Step::Again(label, position) => Ok(Flow::Again(*label, *position)),
            Step::Hide(_) => Ok(Flow::On),
            Step::Constant(_) => panic!("not in a generated endpoint"),
        }
    }

    async fn action(&mut self, action: &Action<'_>, blocks: &[Block<'_>]) -> Outcome<Flow> {
        match action {
            Action::Local(expr) => drop(self.evaluate(expr).await?),
            Action::Multicom { sends, receives } => {
                self.multicom(sends, receives, action.tried()).await?;
            }
            Action::Run(run, position) => self.pass(run, *position).await?,
            Action::Select(selections) => self.select(selections).await?,
            Action::Offer(selections) => {
                if let Some(branch) = blocks.get(self.offer(selections).await?) {
                    return self.block(branch).await;
                }
            }
            Action::Choose(choice) => {
                let position = self.evaluate(choice.guard.code().unwrap()).await?;
                return self.block(&blocks[position as usize]).await;
            }
            Action::Loop(..) => loop {
                let flow = self.block(&blocks[0]).await?;
                if flow != Flow::On {
                    return Ok(flow);
                }
            },
            Action::Members(members, turns, _) => {
                self.members(self.seat(members.member.who), *turns, blocks)
                    .await?;
            }
            Action::With(with, part) => self.pick(with, part, &blocks[0]).await?,
            Action::Try(attempt, part, _) => return self.attempt(attempt, part, blocks).await,
            Action::Par(par, part, _) => self.par(par, part, blocks).await?,
            Action::Return(Some(result), _) => {
                return Ok(Flow::Return(Some(self.evaluate(result).await?)));
            }
            Action::Return(None, _) => return Ok(Flow::Return(None)),
            _ => panic!("not in a generated endpoint"),
        }
        Ok(Flow::On)
    }

    async fn members(&self, binder: Process, turns: Turns, bodies: &[Block<'_>]) -> Outcome<()> {
        for index in self.binders.candidates(binder) {
            if let Some(body) = turn(
                &self.binders.with(binder, index),
                binder,
                self.me,
                turns,
                bodies,
            ) {
                self.with(binder, index).block(body).await?;
            }
        }
        Ok(())
    }
}
