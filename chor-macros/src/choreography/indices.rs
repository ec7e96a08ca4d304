//! Who needs the index of a member. All know whose turn it is in a `for` block, but of a `with` only the picker does.

use std::collections::BTreeSet;

use super::parties::from_outside;
use super::{Block, Bound, DefId, Kind, Parties, Statement, Who, With};

impl Parties<'_, '_> {
    /// Those to whom the picker sends the index. The family itself stands for the members that were not picked.
    pub fn index_receivers(self, with: &With) -> BTreeSet<Who> {
        let binders = with.around.iter().chain([&with.bound]);
        let binders: Vec<_> = binders.map(|bound| bound.member.who).collect();
        let users = self.users(&with.bound, &with.body).into_iter();
        let mut receivers: BTreeSet<_> = users.map(|who| from_outside(who, &binders)).collect();
        receivers.remove(&with.bound.member.who);
        receivers.remove(&with.picker.who);
        receivers
    }

    /// The binders around `with` whose indices the picker sends after its pick. A member that serves a loop has not
    /// followed their blocks.
    pub fn forwarded(self, with: &With) -> Vec<&Bound> {
        let is_needed = |bound: &&Bound| {
            bound.member.who != with.picker.who
                && self
                    .users(bound, &with.body)
                    .contains(&with.bound.member.who)
        };
        with.around.iter().filter(is_needed).collect()
    }

    fn users(self, bound: &Bound, block: &Block) -> BTreeSet<Who> {
        let mut search = Search {
            parties: self,
            bound,
            called: BTreeSet::new(),
        };
        search.block(block, false)
    }
}

struct Search<'s> {
    parties: Parties<'s, 's>,
    bound: &'s Bound,
    called: BTreeSet<(DefId, bool)>,
}

impl Search<'_> {
    /// Those who need the index when they come to `block`. If it `has_channels` of its own, they open those first.
    fn block(&mut self, block: &Block, has_channels: bool) -> BTreeSet<Who> {
        let (member, mut users) = (self.bound.member.who, BTreeSet::new());
        for statement in block {
            users.extend(self.own_users(statement));
            match &statement.kind {
                Kind::With(with) => {
                    let (picker, picked) = (with.picker.who, with.bound.member.who);
                    let mut inside = self.block(&with.body, has_channels);
                    let is_forwarded = picker != member && inside.contains(&picked);
                    if is_forwarded && !has_channels {
                        inside.remove(&picked);
                    }
                    // A second member must differ from the first.
                    users.extend(
                        (is_forwarded || picked.process == member.process).then_some(picker),
                    );
                    users.extend(inside);
                }
                Kind::Call(call) if self.called.insert((call.def, has_channels)) => {
                    let body = &self.parties.choreography.defs[call.def].body;
                    users.extend(self.block(body, has_channels));
                }
                kind => {
                    let has_channels = has_channels || matches!(kind, Kind::Try(_) | Kind::Par(_));
                    for inner in statement.blocks() {
                        users.extend(self.block(inner, has_channels));
                    }
                }
            }
        }
        users
    }

    /// Those who need it for `statement`, leaving aside its blocks.
    fn own_users(&self, statement: &Statement) -> Vec<Who> {
        let (member, variable) = (self.bound.member.who, self.bound.variable);
        let pairs = self.parties.pairs(statement).into_iter();
        let mut users: Vec<_> = pairs
            .filter(|pair| pair.contains(&member))
            .flatten()
            .collect();
        let readers = statement
            .code()
            .into_iter()
            .filter(|expr| expr.reads(variable));
        users.extend(readers.map(|expr| expr.who));
        match &statement.kind {
            Kind::Multicom(items) => {
                for item in items {
                    let mut parameters = item.filter.iter().flat_map(|filter| &filter.parameters);
                    if parameters.any(|parameter| parameter.who == member) {
                        users.extend([item.from.who, item.to.who]);
                    }
                }
            }
            // Those who go through the other members must leave this one out.
            Kind::Members(others) if others.member.who.process == member.process => {
                let named = self.parties.named_inside(&others.body).into_iter();
                users.extend(named.filter(|who| who.process != member.process));
            }
            _ => {}
        }
        users
    }
}
