//! When two steps of one process are the same step.

use std::mem::discriminant;

use crate::behaviour::Action;
use crate::choreography::{Communication, Expr, Par, Run};
use crate::code::Shape;
use crate::code::tokens::key;

/// Offers and calls are left to the merge, which can unite them. The two are the same only if the code
/// that this adds to `inert` has no effects.
pub fn same<'c>(a: &Action<'c>, b: &Action<'c>, inert: &mut Vec<&'c Expr>) -> bool {
    match (a, b) {
        (Action::Let(a, _), Action::Let(b, _)) => a == b,
        (Action::Local(a), Action::Local(b)) => a == b,
        (Action::Choose(a), Action::Choose(b)) => {
            let mut branches = a.branches.iter().zip(&b.branches);
            (a.form, &a.guard, a.branches.len()) == (b.form, &b.guard, b.branches.len())
                && branches.all(|(a, b)| a.pattern == b.pattern && a.condition == b.condition)
        }
        (Action::Loop(a, a_part), Action::Loop(b, b_part)) => {
            let [a_served, b_served] =
                [a_part, b_part].map(|part| part.dismissals.iter().map(|item| item.to.who));
            (a.level, a_part.iterable) == (b.level, b_part.iterable) && a_served.eq(b_served)
        }
        // It may stand in a `def` that both branches call.
        (Action::With(a, a_part), Action::With(b, b_part)) => {
            a.number == b.number && discriminant(a_part) == discriminant(b_part)
        }
        (Action::Members(a, a_turns, _), Action::Members(b, b_turns, _)) => {
            (a.level, &a.member, &a.index, a_turns) == (b.level, &b.member, &b.index, b_turns)
        }
        (Action::Try(a, a_part, _), Action::Try(b, b_part, _)) => {
            let decides_alike = || a.clauses == b.clauses && a.error == b.error;
            (a.level, a.decider.who, a_part) == (b.level, b.decider.who, b_part)
                && (!a_part.decides || decides_alike())
        }
        (Action::Par(a, a_part, _), Action::Par(b, b_part, _)) => {
            let shared = |par: &'c Par| par.shared_at(a_part.me).map(|shared| shared.id);
            (a.level, &a.member, a_part) == (b.level, &b.member, b_part) && shared(a).eq(shared(b))
        }
        (Action::Jump(a, a_level, _), Action::Jump(b, b_level, _)) => (a, a_level) == (b, b_level),
        (Action::Run(a, position), Action::Run(b, _)) => {
            let callee = |run: &Run| key(&run.callee.tokens);
            let cast = |run: &Run| {
                run.parts
                    .iter()
                    .map(|part| part.actor.who)
                    .collect::<Vec<_>>()
            };
            callee(a) == callee(b) && cast(a) == cast(b) && a.parts[*position] == b.parts[*position]
        }
        (Action::Return(a, _), Action::Return(b, _)) => a == b,
        (Action::Select(a), Action::Select(b)) => {
            pair_up(a, b, |a, b| a.to.who == b.to.who && a.label == b.label).is_some()
        }
        (
            Action::Multicom { sends, receives },
            Action::Multicom {
                sends: other_sends,
                receives: other_receives,
            },
        ) => {
            let same_receive = |a: &&Communication, b: &&Communication| {
                same_channels(a, b)
                    && a.gathers == b.gathers
                    && a.target == b.target
                    && a.tried == b.tried
            };
            let same_send = |a: &&Communication, b: &&Communication| {
                let named_alike =
                    a.value.variables.is_empty() || (&a.from, &a.to) == (&b.from, &b.to);
                same_channels(a, b) && a.value == b.value && named_alike
            };
            let commute = |a: &'c Communication, b: &'c Communication| commute([a, b], inert);
            same_set(receives, other_receives, same_receive, |_, _| true)
                && same_set(sends, other_sends, same_send, commute)
        }
        _ => false,
    }
}

/// For each of `a`, the position of its like in `b`, if the two are equal as sets.
fn pair_up<T>(a: &[T], b: &[T], same: impl Fn(&T, &T) -> bool) -> Option<Vec<usize>> {
    let mut unpaired: Vec<_> = (0..b.len()).collect();
    let positions = a.iter().map(|a| {
        let found = unpaired.iter().position(|&index| same(a, &b[index]))?;
        Some(unpaired.remove(found))
    });
    let positions = positions.collect::<Option<_>>()?;
    unpaired.is_empty().then_some(positions)
}

/// The names of binders matter only where code could use them.
fn same_channels(a: &Communication, b: &Communication) -> bool {
    let ends = if a.filter.is_some() {
        (&a.from, &a.to) == (&b.from, &b.to)
    } else {
        (a.from.who, a.to.who) == (b.from.who, b.to.who)
    };
    ends && a.ty == b.ty && a.filter == b.filter
}

/// Whether `a` and `b` have the same items, and in the same order wherever two share a channel or
/// do not `commute`.
fn same_set<'c>(
    a: &[&'c Communication],
    b: &[&'c Communication],
    same: impl Fn(&&'c Communication, &&'c Communication) -> bool,
    mut commute: impl FnMut(&'c Communication, &'c Communication) -> bool,
) -> bool {
    pair_up(a, b, same).is_some_and(|positions| {
        (0..a.len()).all(|later| {
            let mut swapped = (0..later).filter(|&earlier| positions[earlier] > positions[later]);
            swapped.all(|earlier| {
                let (a, b) = (a[earlier], a[later]);
                let share = (a.from.who, a.to.who) == (b.from.who, b.to.who);
                !share && commute(a, b)
            })
        })
    })
}

/// Whether two sends give the same in either order, if the code that this adds to `inert` has no effects.
fn commute<'c>(items: [&'c Communication; 2], inert: &mut Vec<&'c Expr>) -> bool {
    let [a, b] = items.map(|item| &item.value);
    let shares = a.names().any(|name| b.names().any(|other| other == name));
    let is_bare =
        |expr: &&Expr| matches!(expr.code.shape, Shape::Variable(_) | Shape::Literal { .. });
    // Whatever the other does, it cannot reach this one.
    if !shares && [a, b].iter().any(is_bare) {
        return true;
    }
    let (mut calm, mut active): (Vec<_>, Vec<_>) = items
        .into_iter()
        .partition(|item| item.value.operands().is_some());
    // One item may have effects. If the other is likely to have none, only that needs the proof.
    let is_likely = |item: &&Communication| {
        let Expr {
            code, variables, ..
        } = &item.value;
        !matches!(code.shape, Shape::Borrow(_))
            && !variables.is_empty()
            && variables.iter().all(|x| x.plain)
    };
    if !shares && active.is_empty() && calm.iter().any(is_likely) {
        (calm, active) = calm.into_iter().partition(is_likely);
    }
    inert.extend(calm.iter().map(|item| &item.value));
    match (&calm[..], &active[..]) {
        (_, []) => true,
        ([calm], [active]) => {
            // A borrowed value may have a cell in it that the other reaches by another name.
            let may_alias = matches!(calm.value.code.shape, Shape::Borrow(_))
                && !(calm.ty.is_data() && active.value.variables.is_empty());
            !shares && !may_alias
        }
        _ => false,
    }
}
