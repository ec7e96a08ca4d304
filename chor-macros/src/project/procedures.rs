//! The procedures of one process, made as calls ask for them.

use std::collections::{HashMap, HashSet};

use proc_macro2::Ident;

use super::flow::NodeId;
use crate::behaviour::ProcedureId;
use crate::choreography::{Choice, Def, DefId, ProcessId, Who};
use crate::code::Name;

#[derive(Clone, Copy)]
pub enum Source<'c> {
    /// The projection of a `def`. `idle_after` says whether the process has nothing to do after the
    /// call, in which case it need not know of a `return`.
    Def {
        def: DefId,
        me: Who,
        idle_after: bool,
    },
    /// Two branches of `choice` each define a `def` of the same name, and call it.
    Merge([ProcedureId; 2], &'c Choice, Who),
}

pub struct Entry<'c> {
    pub source: Source<'c>,
    /// The `def`s that it stands for.
    pub defs: Vec<&'c Def>,
    /// The variables that linger at some call of it.
    pub hidden: Vec<&'c Ident>,
    /// Its first node and its end, once projected.
    pub body: Option<(NodeId, NodeId)>,
}

/// A merged procedure comes after the two that it merges, so projecting in order works.
#[derive(Default)]
pub struct Procedures<'c> {
    pub entries: Vec<Entry<'c>>,
    projected: HashMap<(DefId, Who, bool), ProcedureId>,
    merged: HashMap<[ProcedureId; 2], ProcedureId>,
}

impl<'c> Procedures<'c> {
    pub fn of(&mut self, def: DefId, defs: &'c [Def], me: Who, idle_after: bool) -> ProcedureId {
        let idle_after = idle_after && defs[def].summary.returns;
        *self
            .projected
            .entry((def, me, idle_after))
            .or_insert_with(|| {
                let source = Source::Def {
                    def,
                    me,
                    idle_after,
                };
                push(&mut self.entries, source, vec![&defs[def]])
            })
    }

    /// See [`Procedure::hidden`](crate::behaviour::Procedure::hidden).
    pub fn hidden(&self, id: ProcedureId, process: ProcessId) -> Vec<&'c Ident> {
        let Entry {
            source,
            defs,
            hidden,
            ..
        } = &self.entries[id];
        let shadowing = defs.iter().flat_map(|def| def.shadowing_at(process));
        let mut variables: Vec<_> = shadowing.chain(hidden.iter().copied()).collect();
        if let Source::Merge(pair, ..) = source {
            variables.extend(pair.iter().flat_map(|&part| self.hidden(part, process)));
        }
        let uses = defs.iter().flat_map(|def| def.uses_at(process));
        let used: HashSet<_> = uses.map(|name| &name.text).collect();
        let mut seen = HashSet::new();
        variables.retain(|&variable| {
            let name = Name::from(variable);
            !used.contains(&name.text) && seen.insert(name)
        });
        variables
    }

    /// What calls of `pair` merge into, if the two correspond.
    pub fn merge(
        &mut self,
        pair: [ProcedureId; 2],
        choice: &'c Choice,
        me: Who,
    ) -> Option<ProcedureId> {
        let [a, b] = pair.map(|id| &self.entries[id].defs);
        if pair[0] == pair[1] {
            return Some(pair[0]);
        }
        let alike = a[0].name == b[0].name && a[0].level == b[0].level;
        let local = a.iter().chain(b).all(|def| choice.defs.contains(&def.id));
        if !alike || !local {
            return None;
        }
        let defs = [a.as_slice(), b].concat();
        let merged = self.merged.entry(pair);
        Some(
            *merged
                .or_insert_with(|| push(&mut self.entries, Source::Merge(pair, choice, me), defs)),
        )
    }
}

fn push<'c>(entries: &mut Vec<Entry<'c>>, source: Source<'c>, defs: Vec<&'c Def>) -> ProcedureId {
    entries.push(Entry {
        source,
        defs,
        hidden: Vec::new(),
        body: None,
    });
    entries.len() - 1
}
