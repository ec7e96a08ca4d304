//! `def`s and their calls.
//!
//! The body of a `def` is later written out at each call, and recursion becomes a loop. The two
//! rules checked here make that sound: recursive calls are tail calls, and the names in a body
//! mean the same at the call as at the `def`.

use std::collections::{BTreeSet, HashMap};
use std::mem;
use std::ops::Range;

use proc_macro2::Ident;
use syn::ext::IdentExt;

use super::Checker;
use super::control::Enclosing;
use super::scope::Scopes;
use crate::choreography::{
    Block, Call, Def, DefId, Kind, Summary, VariableId, Who, callees, calls,
};
use crate::code::Name;
use crate::diagnostics::{Diagnostics, Result, closest};
use crate::graph;
use crate::syntax::{self, Header};

/// A name that a `def` uses from outside, and the variable that it means, if it is one.
type Use = (Who, Name, Option<VariableId>);

#[derive(Default)]
pub struct Defs {
    defs: Vec<Def>,
    uses: Vec<BTreeSet<Use>>,
    /// For each `def`, the variables declared in its body.
    variables: Vec<Range<VariableId>>,
    /// For each `def`, the moment at which it stands.
    moments: Vec<usize>,
    /// The `def`s of each open block.
    visible: Vec<HashMap<Ident, DefId>>,
    /// The `def`s whose bodies are being checked.
    open: Vec<DefId>,
}

impl Checker<'_> {
    pub(super) fn def(&mut self, id: DefId, body: syntax::Block) {
        self.defs.variables[id] = self.scopes.next_id()..usize::MAX;
        self.defs.moments[id] = self.scopes.moment();
        self.defs.open.push(id);
        let outside = mem::take(&mut self.enclosing);
        self.defs.defs[id].body = self.block(body);
        self.enclosing = outside;
        self.defs.open.pop();
        self.defs.variables[id].end = self.scopes.next_id();
    }

    pub(super) fn call(&mut self, name: &Ident) -> Result<Kind> {
        let mut blocks = self.defs.visible.iter().rev();
        if let Some(&def) = blocks.find_map(|block| block.get(&name.unraw())) {
            self.defs.defs[def].is_called = true;
            let (place, moment) = (name.into(), self.scopes.moment());
            let within = self
                .binders
                .iter()
                .map(|binder| (binder.who.process, self.keyword_of(binder.who)))
                .collect();
            return Ok(Kind::Call(Call {
                def,
                place,
                moment,
                within,
                is_in_a_par: self.is_in_a_par(),
                is_in_a_block: self.is_in_a_par()
                    || self.enclosing.iter().any(|it| matches!(it, Enclosing::Try)),
            }));
        }
        let mut visible: Vec<_> = self.defs.visible.iter().flat_map(HashMap::keys).collect();
        visible.sort();
        let help = match closest(name, visible.into_iter()) {
            Some(similar) => format!("did you mean `{similar}`?"),
            None => format!("define it in this block or one around it: `def {name} {{ … }}`"),
        };
        Err(self
            .errors
            .error(name, format!("there is no `def {name}` here"), help))
    }
}

impl Defs {
    /// Makes the `def`s of `block` visible, and gives their ids in order.
    pub fn enter(&mut self, block: &syntax::Block, errors: &mut Diagnostics) -> Vec<DefId> {
        let mut visible = HashMap::new();
        let first = self.defs.len();
        for statement in block {
            let syntax::Kind::Def(name, _) = &statement.kind else {
                continue;
            };
            if let Some(earlier) = visible.insert(name.unraw(), self.defs.len()) {
                let line = self.defs[earlier].name.span().start().line;
                let what = format!("this block already has a `def {name}`, on line {line}");
                errors.error(name, what, "rename one of them");
            }
            self.defs.push(Def {
                id: self.defs.len(),
                name: name.clone(),
                body: Vec::new(),
                level: self.open.len(),
                is_called: false,
                summary: Summary::default(),
                uses: BTreeSet::new(),
                shadowing: Vec::new(),
            });
            self.uses.push(BTreeSet::new());
            self.variables.push(0..0);
            self.moments.push(0);
        }
        self.visible.push(visible);
        (first..self.defs.len()).collect()
    }

    /// The id that the next `def` will get.
    pub fn next_id(&self) -> DefId {
        self.defs.len()
    }

    pub fn leave(&mut self) {
        self.visible.pop();
    }

    /// Whether the statement being checked is inside a `def`.
    pub fn is_open(&self) -> bool {
        !self.open.is_empty()
    }

    pub fn note_use(&mut self, who: Who, name: &Name, variable: Option<VariableId>) {
        if let Some(&def) = self.open.last()
            && !self.is_inside(variable, def)
        {
            self.uses[def].insert((who, name.clone(), variable));
        }
    }

    /// Checks all calls, and works out what each `def` does through those it calls.
    pub fn finish(
        mut self,
        body: &Block,
        scopes: &Scopes,
        header: &Header,
        errors: &mut Diagnostics,
    ) -> Vec<Def> {
        let mut defs = mem::take(&mut self.defs);
        let sites: Vec<_> = defs.iter().map(|def| calls(&def.body)).collect();
        let callees = callees(&defs);
        let mut summaries: Vec<_> = defs.iter().map(|def| Summary::of(&def.body)).collect();
        graph::propagate(&callees, |caller| {
            let mut summary = summaries[caller].clone();
            let mut uses = self.uses[caller].clone();
            for &callee in &callees[caller] {
                summary.include(&summaries[callee]);
                let outside = |used: &&Use| !self.is_inside(used.2, caller);
                uses.extend(self.uses[callee].iter().filter(outside).cloned());
            }
            let changed = summary != summaries[caller] || uses != self.uses[caller];
            (summaries[caller], self.uses[caller]) = (summary, uses);
            changed
        });

        let components = graph::components(&callees);
        let main = calls(body).into_iter().map(|site| (None, site));
        let inner = sites.iter().enumerate();
        let inner = inner.flat_map(|(def, sites)| sites.iter().map(move |site| (Some(def), *site)));
        let (mut unsound, mut shadowing) = (Vec::new(), BTreeSet::new());
        for (caller, (call, tail)) in main.chain(inner) {
            let variables = scopes.shadowing(call.moment, self.moments[call.def]);
            shadowing.extend(variables.map(|variable| (call.def, variable)));
            let name = &defs[call.def].name;
            if let Some(caller) = caller.filter(|&c| !tail && components[c] == components[call.def])
            {
                let caller_name = &defs[caller].name;
                let what = format!(
                    "this call can lead back to `{caller_name}`, so it must be the last thing that \
                     `{caller_name}` does"
                );
                let help = if call.is_in_a_block {
                    "nothing is last in a `par` or in the first block of a `try`; call it after that, or in `catch`"
                } else {
                    "move what follows it into a branch that does not recurse, or before it"
                };
                errors.error(call.place, what, help);
                unsound.push(caller);
            } else if let Some((what, help)) = unfit_for_a_turn(call, &summaries[call.def], header)
            {
                errors.error(call.place, format!("`{name}` {what}"), help);
                unsound.push(call.def);
            } else if let Some((what, help)) = self.captured(call, caller, scopes, header) {
                errors.error(call.place, format!("`{name}` uses {what}"), help);
            }
        }

        for ((def, summary), uses) in defs.iter_mut().zip(summaries).zip(self.uses) {
            def.summary = summary;
            def.uses = uses.into_iter().map(|(who, name, _)| (who, name)).collect();
        }
        for (def, variable) in shadowing {
            let variable = &scopes[variable];
            defs[def]
                .shadowing
                .push((variable.owner, variable.ident.clone()));
        }
        for def in unsound {
            defs[def].summary.broken = true;
        }
        defs
    }

    /// Whether `variable` is declared inside the body of `def`.
    fn is_inside(&self, variable: Option<VariableId>, def: DefId) -> bool {
        variable.is_some_and(|variable| self.variables[def].contains(&variable))
    }

    /// A name of the callee that means something else at `call`. Names from outside the caller are
    /// checked where the caller is called.
    fn captured(
        &self,
        call: &Call,
        caller: Option<DefId>,
        scopes: &Scopes,
        header: &Header,
    ) -> Option<(String, String)> {
        self.uses[call.def].iter().find_map(|(who, name, meant)| {
            let found = scopes.find_at(*who, name, call.moment);
            let outside = |c| !self.is_inside(*meant, c) && !self.is_inside(found, c);
            if found == *meant || caller.is_some_and(outside) {
                return None;
            }
            let process = &header.processes[who.process].name;
            Some(match (found, *meant) {
                (Some(found), meant) if Some(found) > meant => (
                    format!(
                        "the `{name}` that `{process}` has at the `def`, but line {} declares a new \
                         `{name}` before this call",
                        scopes[found].line()
                    ),
                    match meant {
                        Some(_) => format!("rename it, or assign: `{process}.{{ {name} = …; }}`"),
                        None => "rename it, or move the `def` below it".to_owned(),
                    },
                ),
                _ => (
                    format!("`{process}`'s variable `{name}`, which is declared after this call"),
                    "move the call below the declaration".to_owned(),
                ),
            })
        })
    }
}

/// What the callee does that the blocks around `call` do not allow.
fn unfit_for_a_turn(
    call: &Call,
    callee: &Summary,
    header: &Header,
) -> Option<(String, &'static str)> {
    if call.is_in_a_par && callee.returns {
        let what = "can `return`, so it cannot be called in a block of a `par`";
        return Some((
            what.to_owned(),
            "set a variable in it, and test that after the `par`",
        ));
    }
    call.within.iter().find_map(|&(family, keyword)| {
        let inside = format!(
            "so it cannot be called inside a `{keyword}` block over `{}`",
            header.processes[family].name
        );
        if callee.returns {
            Some((
                format!("can `return`, {inside}"),
                "set a variable in it, and test that after the block",
            ))
        } else if callee.named.contains(&Who::all(family)) {
            Some((
                format!("uses the whole family, {inside}"),
                "move the call out of the block",
            ))
        } else {
            None
        }
    })
}
