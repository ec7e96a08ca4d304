//! Whether a member's own turn stands apart from the loop over the turns of the others.
//!
//! Only then does rustc see that it runs once, so that it may move or initialise a variable. The price
//! is a second copy of what the member does in the others' turns.

use super::copies::copies_well;
use crate::behaviour::{Action, Block, walk};
use crate::choreography::{Members, Target, Variable};

pub fn stands_apart(members: &Members, own: &Block<'_>, others: &Block<'_>) -> bool {
    let may_move = |variable: &Variable| !variable.plain && variable.id < members.first_variable;
    let mut may_need = false;
    walk(own, &mut |action| {
        let mut variables = action.code().into_iter().flat_map(|expr| &expr.variables);
        may_need |= variables.any(may_move);
        if let Action::Multicom { receives, .. } = action {
            let mut targets = receives.iter().map(|item| &item.target);
            may_need |= targets.any(|target| matches!(target, Target::Store { plain: false, .. }));
        }
    });
    may_need && copies_well(others)
}
