//! Local code that an endpoint has more than once: in each call of a `def`, after a merge that goes on
//! in two ways, or on both sides of a member's turn. A static in it must stay one.

use std::collections::HashMap;

use crate::behaviour::{Address, Block, walk};
use crate::choreography::Expr;
use crate::code::Hoisted;
use crate::diagnostics::{Diagnostics, Result};

/// See [`Code::copies_well`](crate::code::Code::copies_well).
pub fn copies_well(block: &Block<'_>) -> bool {
    let mut all = true;
    walk(block, &mut |action| {
        all &= action
            .code()
            .into_iter()
            .all(|expr| expr.code.copies_well());
    });
    all
}

/// The statics of all such code, in the order met.
pub fn hoist(body: &Block<'_>, errors: &mut Diagnostics) -> Result<Vec<(Address, Hoisted)>> {
    let (mut counts, mut copied) = (HashMap::new(), Vec::<&Expr>::new());
    walk(body, &mut |action| {
        for expr in action
            .code()
            .into_iter()
            .filter(|expr| expr.code.has_a_static())
        {
            let count = counts.entry(Address::of(expr)).or_insert(0);
            *count += 1;
            copied.extend((*count == 2).then_some(expr));
        }
    });
    let hoisted = copied.into_iter().enumerate().map(|(id, expr)| {
        let hoisted = expr.code.hoist_statics(id).map_err(|stuck| {
            let what = "this code is written out more than once, and each copy would get a `static` of its own";
            errors.error(stuck, what, "move the `static` next to the macro")
        })?;
        Ok((Address::of(expr), hoisted))
    });
    hoisted.collect()
}
