//! Whether a member's own turn stands apart from the loop over the turns of the others.
//!
//! Only then does rustc see that it runs once, so that it may move or initialise a variable. The price
//! is a second copy of what the member does in the others' turns.

use crate::behaviour::{Action, Block, walk};
use crate::choreography::{Members, Target, Variable};
use crate::code::Shape;

pub fn stands_apart(members: &Members, own: &Block<'_>, others: &Block<'_>) -> bool {
    let may_move = |variable: &Variable| !variable.plain && variable.id < members.first_variable;
    let (mut may_need, mut moves, mut copies_well) = (false, false, true);
    walk(own, &mut |action| {
        let mut variables = action.code().into_iter().flat_map(|expr| &expr.variables);
        may_need |= variables.any(may_move);
        if let Action::Multicom { sends, receives } = action {
            let mut targets = receives.iter().map(|item| &item.target);
            may_need |= targets.any(|target| matches!(target, Target::Store { plain: false, .. }));
            moves |= sends.iter().any(|item| {
                let is_whole = matches!(item.value.code.shape, Shape::Variable(_));
                is_whole && !item.ty.is_primitive() && item.value.variables.iter().any(may_move)
            });
        }
    });
    // A copy of a closure has another type, and a macro may hide a static.
    walk(others, &mut |action| {
        let mut facts = action.code().into_iter().map(|expr| &expr.code.facts);
        copies_well &= facts.all(|facts| !facts.declares_types && !facts.has_foreign_macro);
    });
    moves || (may_need && copies_well)
}
