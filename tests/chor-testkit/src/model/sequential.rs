//! The paper's sequential semantics: statements in order, and each group as one step.

use super::memory::Memory;
use super::resolve::Resolved;
use super::{Expr, Process, Statement};

/// The final memory, or `None` if the program is still running after many steps.
pub fn run(program: &Resolved, seed: u32) -> Option<Vec<Memory>> {
    traced(program, seed, &mut Vec::new())
}

/// The same, with a line in `trace` for each step that was written: the process and what it logs,
/// or the messages of a group, sorted.
pub fn traced(program: &Resolved, seed: u32, trace: &mut Vec<String>) -> Option<Vec<Memory>> {
    let mut memory = Memory::initial(program.processes + 1, seed);
    let is_real = |process: &Process| *process < program.processes;
    let mut rest: Vec<_> = program.body.iter().rev().collect();
    for _ in 0..3000 {
        let Some(statement) = rest.pop() else {
            memory.pop();
            return Some(memory);
        };
        trace.extend(
            written_at(statement)
                .filter(is_real)
                .map(|process| process.to_string()),
        );
        match statement {
            Statement::Let(process, name, value) => {
                let value = memory[*process].evaluate(value);
                memory[*process].store(name, value, true);
            }
            Statement::Local(process, expr) => {
                memory[*process].evaluate(expr);
                if let Expr::Log(_) = expr {
                    let logged = memory[*process].world.log.last()?;
                    *trace.last_mut()? = format!("{process} logs {logged}");
                }
            }
            Statement::Multicom(items) => {
                let values = items
                    .iter()
                    .map(|item| memory[item.from].evaluate(&item.value));
                let mut messages = Vec::new();
                for (item, value) in items.iter().zip(values.collect::<Vec<_>>()) {
                    memory[item.to].store(&item.variable, value, item.declares);
                    if [item.from, item.to].iter().all(is_real) {
                        messages.push(format!("{}>{}={value}", item.from, item.to));
                    }
                }
                // A `share` with only empty families is still a step of its sender.
                let shares = items.iter().find(|item| !is_real(&item.to));
                trace.extend(group(messages).or(shares.map(|item| item.from.to_string())));
            }
            Statement::Multisel(items) => {
                let labels = items
                    .iter()
                    .map(|item| format!("{}>{}=[{}]", item.from, item.to, item.label));
                trace.extend(group(labels.collect()));
            }
            Statement::Def(..) => {}
            Statement::If(process, guard, then, otherwise) => {
                let branch = if memory[*process].evaluate(guard) == 0 {
                    otherwise
                } else {
                    then
                };
                rest.extend(branch.iter().rev());
            }
            Statement::Loop(_, body) => {
                rest.extend([statement].into_iter().chain(body.iter().rev()));
            }
            Statement::Break(label) | Statement::Continue(label) => {
                let target = rest
                    .iter()
                    .rposition(|other| matches!(other, Statement::Loop(name, _) if name == label));
                rest.truncate(target? + usize::from(matches!(statement, Statement::Continue(_))));
            }
            Statement::Choice(_)
            | Statement::Members(..)
            | Statement::With(_)
            | Statement::Share(..) => panic!("not expanded"),
            Statement::Call(name) => rest.extend(program.defs[name].iter().rev()),
            Statement::Return(results) => {
                for (process, value) in results {
                    trace.push(process.to_string());
                    memory[*process].result = Some(memory[*process].evaluate(value));
                }
                rest.clear();
            }
        }
    }
    None
}

fn group(mut messages: Vec<String>) -> Option<String> {
    messages.sort();
    (!messages.is_empty()).then(|| messages.join(" "))
}

/// The process of a step of local code, unless it is one that only expansion has added.
fn written_at(statement: &Statement) -> Option<Process> {
    let is = |name: &str, kinds: &[&str]| {
        kinds
            .iter()
            .any(|kind| name.split('#').next() == Some(kind))
    };
    match statement {
        Statement::Let(_, name, _) if is(name, &["next", "limit", "k", "picked"]) => None,
        Statement::Local(_, Expr::Assign(name, _)) if is(name, &["next"]) => None,
        Statement::If(_, Expr::Less(_, limit), ..) if matches!(**limit, Expr::Literal(_)) => None,
        Statement::Let(process, ..) | Statement::Local(process, _) | Statement::If(process, ..) => {
            Some(*process)
        }
        _ => None,
    }
}
