//! The `run` statement. What depends on the callee is checked by rustc.

use super::Checker;
use crate::choreography::{Kind, Part, Run};
use crate::diagnostics::{Reported, Result};
use crate::syntax;

impl Checker<'_> {
    pub(super) fn run(&mut self, syntax::Run { callee, parts }: syntax::Run) -> Result<Kind> {
        let mut resolved: Vec<Part> = Vec::new();
        let mut sound = Ok(());
        for syntax::Part {
            process,
            arguments,
            result,
        } in parts
        {
            let part = self.actor(&process).and_then(|actor| {
                if resolved
                    .iter()
                    .any(|earlier| earlier.actor.who == actor.who)
                {
                    let what = format!("`{process}` cannot play two parts in one `run`");
                    let help = "it would have to wait for itself; give each part its own process";
                    return Err(self.errors.error(&process, what, help));
                }
                let arguments = self.local(&actor, arguments)?;
                if let Some(name) = self.shared_in(&arguments) {
                    let what = format!("`{name}` is shared, so a `run` cannot hold it");
                    let help = format!("take what the callee needs first: `let {actor}.x = …;`");
                    return Err(self.errors.error(arguments.code.place, what, help));
                }
                Ok((arguments, actor))
            });
            match (part, result) {
                (Ok((arguments, actor)), result) => {
                    if let Some((pattern, ty)) = &result {
                        self.declare(actor.who, pattern, ty.as_ref(), false);
                    }
                    resolved.push(Part {
                        actor,
                        arguments,
                        result,
                    });
                }
                (Err(Reported), result) => {
                    result.iter().for_each(|(pattern, _)| {
                        self.declare_unknown(&process, &pattern.variables);
                    });
                    sound = Err(Reported);
                }
            }
        }
        sound?;
        let given = resolved.iter().map(|part| self.is_family(&part.actor));
        let fits = given.eq(self.header.processes.iter().map(|p| p.is_family))
            && callee.types.len() == self.header.types.len();
        if callee.module.is_none() && !fits {
            let what = format!("this choreography takes {}", self.header.describe());
            return Err(self
                .errors
                .error(callee.place, what, syntax::Header::HOW_TO_RUN));
        }
        Ok(Kind::Run(Run {
            callee,
            parts: resolved,
        }))
    }
}
