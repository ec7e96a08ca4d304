//! The loops that the members of a family need not follow. They *serve* such a loop: each waits to be picked, runs
//! that `with` block, and waits again, until the picker *dismisses* them.

use std::collections::BTreeSet;

use proc_macro2::Ident;

use super::{
    Block, Communication, DefId, Kind, Loop, Parties, ProcessId, Selection, SharedGuard, Statement,
    Summary, VariableId, Who, With, walk_with_calls,
};
use crate::code::Name;
use crate::diagnostics::Place;

/// What a family does in a loop that it serves.
pub struct Service<'c> {
    /// There is at least one.
    pub picks: Vec<Pick<'c>>,
}

pub struct Pick<'c> {
    pub with: &'c With,
    /// The names that would not mean at the member what they do in the source.
    pub hidden: Vec<&'c Ident>,
}

/// Why a family does not serve a loop: a line, and what that does.
#[derive(Clone, Copy)]
pub struct Obstacle(pub Place, pub &'static str);

impl<'c> Service<'c> {
    pub fn dismissal(&self) -> &'c Selection {
        &self.picks[0].with.dismissal
    }
}

impl<'c> Parties<'c, '_> {
    /// How `family`, of which `repeated` has a `with`, serves that. It does unless it serves a loop around it.
    pub fn service(self, repeated: &'c Loop, family: ProcessId) -> Result<Service<'c>, Obstacle> {
        let mut search = Search {
            parties: self,
            family,
            picks: Vec::new(),
            called: BTreeSet::new(),
            between: Between::default(),
        };
        search.block(&repeated.body)?;
        if search.picks.is_empty() || self.told.contains(&(repeated.id, Who::all(family))) {
            let what = "starts a loop with an exit that makes a difference to them";
            return Err(Obstacle(repeated.place, what));
        }
        Ok(Service {
            picks: search.picks,
        })
    }

    /// For each family that serves `repeated`, how it is dismissed.
    pub fn dismissals(self, repeated: &'c Loop) -> Vec<&'c Selection> {
        let Summary { picked, .. } = Summary::with_calls(&repeated.body, &self.choreography.defs);
        let services = picked
            .into_iter()
            .flat_map(|family| self.service(repeated, family));
        services.map(|service| service.dismissal()).collect()
    }
}

struct Search<'c, 't> {
    parties: Parties<'c, 't>,
    family: ProcessId,
    picks: Vec<Pick<'c>>,
    called: BTreeSet<DefId>,
    between: Between<'c>,
}

/// What is declared between the loop and the statement at hand.
#[derive(Clone, Default)]
struct Between<'c> {
    binders: Vec<Who>,
    counters: Vec<VariableId>,
    /// See [`Pick::hidden`].
    hidden: Vec<&'c Ident>,
}

impl<'c> Search<'c, '_> {
    fn block(&mut self, block: &'c Block) -> Result<(), Obstacle> {
        block
            .iter()
            .try_for_each(|statement| self.restoring(statement))
    }

    /// Searches `statement`, and then forgets what that has declared.
    fn restoring(&mut self, statement: &'c Statement) -> Result<(), Obstacle> {
        let outside = self.between.clone();
        self.statement(statement)?;
        self.between = outside;
        Ok(())
    }

    fn statement(&mut self, statement: &'c Statement) -> Result<(), Obstacle> {
        let obstacle = |what| Err(Obstacle(statement.place, what));
        let is_family = |who: &Who| who.process == self.family;
        let gets_the_index = |with| {
            self.parties
                .index_receivers(with)
                .contains(&Who::all(self.family))
        };
        match &statement.kind {
            Kind::With(with) if gets_the_index(with) => {
                return obstacle("has a `with` whose index all of them need");
            }
            Kind::With(with) if is_family(&with.family()) => {
                return self.with(with, statement.place);
            }
            Kind::Try(_) | Kind::Par(_) => {
                let named = self.parties.named_inside(std::slice::from_ref(statement));
                if named.iter().any(is_family) {
                    return obstacle("has them in a `try` or a `par`");
                }
                return Ok(());
            }
            Kind::Call(call) if self.called.insert(call.def) => {
                let def = &self.parties.choreography.defs[call.def];
                let is_unused = |variable: &&Ident| {
                    let text = Name::from(*variable).text;
                    def.uses_at(self.family).all(|used| used.text != text)
                };
                let hidden = def.shadowing_at(self.family).filter(is_unused);
                self.between.hidden.extend(hidden);
                return self.block(&def.body);
            }
            _ => {}
        }
        let mut named = statement.named();
        let Between {
            binders,
            counters,
            hidden,
        } = &mut self.between;
        match &statement.kind {
            Kind::Choice(choice) => {
                named.extend(
                    choice
                        .sent(0, self.parties.told)
                        .map(|notice| notice.to.who),
                );
                if let Some(guard) = choice.guard.shared() {
                    counters.extend(guard.counter);
                    hidden.extend(choice.branches[0].pattern.iter().flat_map(|p| &p.variables));
                }
            }
            Kind::Members(members) => hidden.push(&members.member.name),
            Kind::With(with) => hidden.push(&with.bound.member.name),
            _ => {}
        }
        binders.extend(statement.member());
        if named.iter().any(is_family) {
            return obstacle("names them outside a `with`");
        }
        let mut blocks = statement.blocks().into_iter();
        blocks.try_for_each(|block| self.block(block))
    }

    fn with(&mut self, with: &'c With, place: Place) -> Result<(), Obstacle> {
        let picker = with.picker.who;
        if self.between.binders.contains(&picker) {
            return Err(Obstacle(place, "has a picker that changes within the loop"));
        } else if self.picks.iter().any(|pick| pick.with.picker.who != picker) {
            return Err(Obstacle(place, "has a second picker"));
        } else if self.needs_a_counter(&with.body) {
            return Err(Obstacle(
                place,
                "has a block that reads the count of a loop",
            ));
        }
        let hidden = self.between.hidden.clone();
        self.picks.push(Pick { with, hidden });
        self.between.binders.push(with.bound.member.who);
        self.between.hidden.push(&with.bound.member.name);
        let family = self.family;
        let is_inner = |inner: &&Statement| inner.member().is_some_and(|who| who.process == family);
        let mut inner = with.body.iter().filter(is_inner);
        inner.try_for_each(|inner| self.restoring(inner))
    }

    /// Whether a member may read the variable of a shared `for` loop that it does not follow.
    fn needs_a_counter(&self, block: &'c Block) -> bool {
        let (counters, mut is_read) = (&self.between.counters, false);
        walk_with_calls(block, &self.parties.choreography.defs, &mut |statement| {
            let own = statement.code().into_iter();
            let mut own = own.filter(|expr| expr.who.process == self.family);
            is_read |= own.any(|expr| counters.iter().any(|&counter| expr.reads(counter)));
            let values: Vec<_> = match &statement.kind {
                Kind::Choice(choice) => choice
                    .guard
                    .shared()
                    .into_iter()
                    .flat_map(SharedGuard::values)
                    .collect(),
                Kind::Multicom(items) => items
                    .iter()
                    .flat_map(Communication::shared_values)
                    .collect(),
                _ => Vec::new(),
            };
            is_read |= values.iter().any(|value| counters.contains(&value.id));
        });
        is_read
    }
}
