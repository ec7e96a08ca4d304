//! The paper's two definitions of well-formedness.
//!
//! A comprehension counts as a message between its two families. Where two items both have filters,
//! only a run can tell whether they clash.

use std::collections::HashMap;

use crate::choreography::{Communication, Selection};
use crate::diagnostics::{Diagnostics, Result};

/// No receiver has two messages from one sender or for one variable, and no process sends
/// something that depends on what it receives.
pub fn multicom(items: &[Communication], errors: &mut Diagnostics) -> Result<()> {
    let mut sound = Ok(());
    let mut pairs = HashMap::new();
    let mut stores = HashMap::new();
    for item in items {
        let (from, to) = (&item.from, &item.to);
        let unfiltered = |first: &&Communication| first.filter.is_none() || item.filter.is_none();
        let same_pair = pairs.insert((from.who, to.who), item).filter(unfiltered);
        if let Some(first) = same_pair {
            let what = format!(
                "`{from}` sends to `{to}` twice in one multicom, so `{to}` could not tell the \
                 messages apart; the other is {}",
                describe(first)
            );
            let help = "send one tuple, or move one of the messages out of the group";
            sound = Err(errors.error(item.place, what, help));
        }
        for variable in &item.target.pattern().names {
            if let Some(first) = stores.insert((to.who, variable), item)
                && (unfiltered(&first) || first.gathers != item.gathers)
                && same_pair.is_none()
            {
                let what = format!(
                    "`{to}` receives into `{variable}` twice in one multicom, so its value would \
                     depend on timing; the other is {}",
                    describe(first)
                );
                sound = Err(errors.error(item.place, what, "receive into two variables"));
            }
        }
    }
    let conflicts = items.iter().filter_map(|item| {
        item.value.code.facts.reads.iter().find_map(|read| {
            let is_binder = [&item.from, &item.to]
                .iter()
                .any(|end| end.each && end.name == read.name.text);
            let meant = item
                .value
                .names()
                .find(|variable| variable.text == read.name.text);
            let store = [Some(&read.name), meant]
                .into_iter()
                .flatten()
                .find_map(|name| stores.get(&(item.from.who, name)))?;

            let is_function = read.role.suggests_a_function() && meant.is_none();
            (!is_function && !is_binder).then_some((item, read, *store))
        })
    });
    let mut told: Vec<&Communication> = Vec::new();
    for (item, read, store) in conflicts {
        // The two halves of an exchange in place are one mistake.
        if told.iter().any(|told| std::ptr::eq(*told, item)) {
            continue;
        }
        told.push(store);
        let what = format!(
            "`{}` reads `{}` here, but the same multicom stores into it, so what is sent would \
             depend on timing; the store is {}",
            item.from,
            read.name,
            describe(store)
        );
        let help = "receive into another variable, or split the group into two statements";
        sound = Err(errors.error(read.span, what, help));
    }
    sound
}

/// No target is selected twice, or also selects.
pub fn multisel(items: &[Selection], errors: &mut Diagnostics) -> Result<()> {
    let mut sound = Ok(());
    let mut targets = HashMap::new();
    let describe =
        |Selection {
             from,
             to,
             label,
             place,
             ..
         }: &Selection| { format!("`{from} -> {to}[{label}]` on line {}", place.line()) };
    for item in items {
        if let Some(first) = targets.insert(item.to.who, item) {
            let what = format!(
                "`{}` is selected twice in one multisel, but can follow only one selection at a \
                 time; the other is {}",
                item.to,
                describe(first)
            );
            let help = "remove one, or make them separate statements";
            sound = Err(errors.error(item.place, what, help));
        }
    }
    for item in items {
        if let Some(incoming) = targets.remove(&item.from.who) {
            let what = format!(
                "`{}` selects here, but in the same multisel it is still waiting for {}",
                item.from,
                describe(incoming)
            );
            let help = "to relay a choice, make this selection a statement after the group";
            sound = Err(errors.error(item.place, what, help));
        }
    }
    sound
}

fn describe(
    Communication {
        from,
        to,
        target,
        place,
        ..
    }: &Communication,
) -> String {
    format!(
        "the message from `{from}` to `{to}.{}` on line {}",
        target.pattern(),
        place.line()
    )
}
