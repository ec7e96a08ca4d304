//! The paper's figure "Behaviour projection".
//!
//! A block is projected backwards, from the node that follows it. So each statement knows what the
//! process would still do after it, which decides whether an exit concerns the process.

use super::around::Around;
use super::flow::{Flow, NodeId, Op};
use super::merge::Part;
use super::procedures::{Procedures, Source};
use super::unprojectable::Unprojectable;
use crate::behaviour::{Action, Turns};
use crate::choreography::{
    Block, ChoiceId, Choreography, Kind, Members, Obstacle, Parties, ProcessId, Seat, Statement,
    Summary, Told, Who, has_inner,
};
use crate::diagnostics::Place;
use crate::syntax::Jump;

#[derive(Default)]
pub struct Projection<'c> {
    pub flow: Flow<'c>,
    pub start: NodeId,
    pub procedures: Procedures<'c>,
    pub failures: Vec<Unprojectable<'c>>,
}

pub(super) struct Projector<'t, 'c> {
    pub(super) choreography: &'c Choreography,
    /// The process. For a family, it is a member in the seat that the `for` blocks around give it.
    pub(super) me: Who,
    pub(super) told: &'t mut Told,
    pub(super) around: Around,
    /// Why the family does not serve the innermost loop that has a `with` of it, for errors.
    pub(super) obstacle: Option<Obstacle>,
    pub(super) out: Projection<'c>,
}

/// Where a statement stands; see [`Node`](super::flow::Node).
#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    pub(super) height: usize,
    pub(super) depth: usize,
}

impl Position {
    /// With one more declaration in scope.
    pub(super) fn raised(self) -> Self {
        Self {
            height: self.height + 1,
            ..self
        }
    }

    pub(super) fn deeper(self) -> Self {
        Self {
            depth: self.depth + 1,
            ..self
        }
    }
}

/// Projects the choreography, and all the procedures that it needs.
pub fn project<'c>(
    choreography: &'c Choreography,
    process: ProcessId,
    told: &mut Told,
) -> Projection<'c> {
    let me = Who::all(process);
    let mut this = Projector {
        choreography,
        me,
        told,
        around: Around::default(),
        obstacle: None,
        out: Projection::default(),
    };
    (this.out.start, _) = this.body(&choreography.body, true);
    // Their errors count even though they never run.
    for def in choreography.defs.iter().filter(|def| !def.is_called) {
        if this.is_named(&def.summary) {
            this.out.procedures.of(def.id, &choreography.defs, me, true);
        }
    }
    let mut id = 0;
    while let Some(entry) = this.out.procedures.entries.get(id) {
        let body = match entry.source {
            Source::Def {
                def,
                me,
                idle_after,
            } => {
                this.me = me;
                this.body(&choreography.defs[def].body, idle_after)
            }
            Source::Merge(pair, choice, me) => {
                this.me = me;
                let parts = pair.map(|id| {
                    let (start, end) = this.out.procedures.entries[id].body.unwrap_or_default();
                    Part { start, end }
                });
                (this.merge_procedures(choice, parts), parts[0].end)
            }
        };
        this.out.procedures.entries[id].body = Some(body);
        id += 1;
    }
    this.out
}

/// The part of `me` in a statement that has no blocks and is no call or exit.
pub(super) fn action(statement: &Statement, me: Who) -> Option<Action<'_>> {
    if !statement.named().contains(&me) {
        return None;
    }
    Some(match &statement.kind {
        Kind::Let(declaration) => Action::Let(declaration, statement.place),
        Kind::Local(expr) => Action::Local(expr),
        Kind::Multicom(items) => Action::Multicom {
            sends: items.iter().filter(|item| item.from.who == me).collect(),
            receives: items.iter().filter(|item| item.to.who == me).collect(),
        },
        Kind::Multisel(items) => match items.iter().find(|item| item.to.who == me) {
            Some(selection) => Action::Offer(vec![selection]),
            None => Action::Select(items.iter().filter(|item| item.from.who == me).collect()),
        },
        Kind::Run(run) => Action::Run(run, run.parts.iter().position(|part| part.actor.who == me)?),
        _ => return None,
    })
}

impl<'c> Projector<'_, 'c> {
    fn body(&mut self, body: &'c Block, idle_after: bool) -> (NodeId, NodeId) {
        self.around = Around::body(idle_after);
        let end = self.out.flow.add(Op::End, Vec::new(), 0, 0);
        (self.block(body, Position::default(), end), end)
    }

    /// Projects a block that stands at `outside`.
    pub(super) fn block(
        &mut self,
        block: &'c Block,
        outside: Position,
        mut next: NodeId,
    ) -> NodeId {
        let mut position = outside.deeper();
        position.height += block.iter().filter(|s| s.declares_at(self.me)).count();
        for statement in block.iter().rev() {
            position.height -= usize::from(statement.declares_at(self.me));
            next = self.statement(statement, position, next);
        }
        next
    }

    fn statement(&mut self, statement: &'c Statement, position: Position, next: NodeId) -> NodeId {
        let (me, place) = (self.me, statement.place);
        match &statement.kind {
            Kind::Broken => self.out.flow.broken(),
            Kind::Choice(choice) => self.choice(choice, position, next),
            Kind::Loop(repeated) => self.repeat(repeated, position, next),
            Kind::Members(members) => self.members(members, place, position, next),
            Kind::With(with) => self.with(with, position, next),
            Kind::Try(attempt) => self.attempt(attempt, place, position, next),
            Kind::Par(par) => self.par(par, place, position, next),
            Kind::Call(call) => self.call(call, position, next),
            Kind::Jump(jump, level) => {
                self.exit(Action::Jump(*jump, *level, place), position, next)
            }
            Kind::Return(results) => {
                let result = results.iter().find(|result| result.who == me);
                self.exit(Action::Return(result, place), position, next)
            }
            _ => {
                action(statement, me).map_or(next, |action| self.add(action, vec![next], position))
            }
        }
    }

    /// Others see a `for` block as a loop. A member sees its own turn, and in the turns of the other
    /// members, its own turn in the blocks nested there.
    fn members(
        &mut self,
        members: &'c Members,
        place: Place,
        position: Position,
        next: NodeId,
    ) -> NodeId {
        let (me, member) = (self.me, members.member.who);
        if me != Who::all(member.process) {
            return self.turns(members, &[me], Turns::Every, place, position, next);
        }
        if has_inner(&members.body, member) {
            self.turns(
                members,
                &[member, member.in_seat(Seat::Inner)],
                Turns::OwnAndOthers,
                place,
                position,
                next,
            )
        } else {
            self.turns(members, &[member], Turns::Own, place, position, next)
        }
    }

    /// Projects the body once for each of `seats`.
    fn turns(
        &mut self,
        members: &'c Members,
        seats: &[Who],
        turns: Turns,
        place: Place,
        position: Position,
        next: NodeId,
    ) -> NodeId {
        // Waiting for the inner seat, a member has only one turn in the inner block.
        let turns = if seats == [members.member.who] {
            Turns::Own
        } else {
            turns
        };
        let (me, mut takes_part) = (self.me, false);
        let mut successors = Vec::new();
        for &seat in seats {
            self.me = seat;
            let (start, end) = self.round(&members.body, members.level, place, position, next);
            if matches!(self.out.flow[start].op, Op::Broken) {
                self.me = me;
                return start;
            }
            takes_part |= start != end;
            successors.push(start);
        }
        self.me = me;
        if !takes_part {
            return next;
        }
        successors.push(next);
        self.add(Action::Members(members, turns, place), successors, position)
    }

    /// The first and the last node of the body of a loop or a `for` block, which `after` follows.
    pub(super) fn round(
        &mut self,
        body: &'c Block,
        level: usize,
        place: Place,
        outside: Position,
        after: NodeId,
    ) -> (NodeId, NodeId) {
        self.part(body, (level, true), place, outside, after)
    }

    /// The same for any block with a level. Unless that `repeats`, its end leads to `after`.
    pub(super) fn part(
        &mut self,
        body: &'c Block,
        (level, repeats): (usize, bool),
        place: Place,
        outside: Position,
        after: NodeId,
    ) -> (NodeId, NodeId) {
        let inside = outside.raised();
        let end = self.add(
            Action::Jump(Jump::Continue, level, place),
            Vec::new(),
            inside.deeper(),
        );
        self.around.enter((level, repeats), after, &self.out.flow);
        let start = self.block(body, inside, end);
        self.around.leave();
        (start, end)
    }

    pub(super) fn parties(&self) -> Parties<'c, '_> {
        Parties {
            choreography: self.choreography,
            told: self.told,
        }
    }

    pub(super) fn is_named(&self, summary: &Summary) -> bool {
        let is_told = |&choice: &ChoiceId| self.told.contains(&(choice, self.me));
        summary.named.contains(&self.me) || summary.inferring.iter().any(is_told)
    }

    pub(super) fn add(
        &mut self,
        action: Action<'c>,
        next: Vec<NodeId>,
        position: Position,
    ) -> NodeId {
        self.out
            .flow
            .add(Op::Do(action), next, position.height, position.depth)
    }
}
