//! The `run` statement. What depends on the callee is checked by rustc.

use syn::ext::IdentExt;

use super::Checker;
use crate::choreography::{Kind, Part, Run};
use crate::diagnostics::{Diagnostics, Reported, Result, list};
use crate::syntax::{self, Callee, Header, Parameter, Path, Process};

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
        self.check_callee(&callee)?;
        let given = resolved.iter().map(|part| self.is_family(&part.actor));
        let fits = |expected: &[Process]| given.clone().eq(expected.iter().map(|p| p.is_family));
        match callee.path {
            Path::Module(None) if !fits(&self.header.processes) => Err(self.misfit(&callee)),
            Path::Parameter(at) if !fits(&self.header.parameters[at].processes) => {
                Err(self.misfit(&callee))
            }
            _ => Ok(Kind::Run(Run {
                callee,
                parts: resolved,
            })),
        }
    }

    /// Checks the generic arguments of `callee` and of its own, as far as their parameters are known.
    fn check_callee(&mut self, callee: &Callee) -> Result<()> {
        let (header, given) = (self.header, [callee.types.len(), callee.arguments.len()]);
        let expected = match callee.path {
            Path::Module(Some(_)) => given,
            Path::Module(None) => [header.types.len(), header.parameters.len()],
            Path::Parameter(_) => [0, 0],
        };
        if given != expected {
            return Err(self.misfit(callee));
        }
        let is_a_parameter = |callee: &Callee| matches!(callee.path, Path::Parameter(_));
        let mut wrapped = callee.arguments.iter().flat_map(|given| &given.arguments);
        if matches!(callee.path, Path::Module(None)) && wrapped.any(|it| it.has(&is_a_parameter)) {
            let what = "each call would wrap the parameter once more, so there would be no end of copies to compile";
            let help = "pass the parameter on as it is, and let the first caller wrap it";
            return Err(self.errors.error(callee.place, what, help));
        }
        let mut arguments = callee.arguments.iter();
        arguments.try_for_each(|argument| self.check_callee(argument))
    }

    /// Says what `callee` takes, which is this choreography or a parameter of it.
    fn misfit(&mut self, callee: &Callee) -> Reported {
        let Path::Parameter(position) = callee.path else {
            let what = format!("this choreography takes {}", self.header.describe());
            return self
                .errors
                .error(callee.place, what, self.header.how_to_run());
        };
        let Parameter {
            name, processes, ..
        } = &self.header.parameters[position];
        if processes.is_empty() {
            return Reported;
        }
        let processes = list(processes.iter().map(Process::describe));
        let help = "give `run` one of your own for each, in that order, and no types; those are fixed by its `choreography` line";
        self.errors
            .error(callee.place, format!("`{name}` takes {processes}"), help)
    }
}

/// What the `choreography` lines must be like for an argument to be matched with them.
pub(super) fn check_parameters(header: &Header, errors: &mut Diagnostics) {
    for (
        position,
        Parameter {
            name, processes, ..
        },
    ) in header.parameters.iter().enumerate()
    {
        let types = header.types.iter().map(|ty| &ty.name);
        let mut earlier = types.chain(header.parameters[..position].iter().map(|p| &p.name));
        if earlier.any(|other| other.unraw() == name.unraw()) {
            let what = format!("there is already a parameter `{name}`");
            errors.error(name, what, "rename one of them");
        }
        let types = processes.iter().flat_map(Process::types);
        for place in types.filter_map(|ty| ty.contents().opaque) {
            let what = format!("`impl` does not say which type `{name}` takes or gives");
            errors.error(place, what, "declare `type T: Bounds;`, and write `T` here");
        }
    }
    let opaque = header.processes.iter().find(|process| process.is_opaque());
    if let (Some(parameter), Some(process)) = (header.parameters.first(), opaque) {
        let what = format!(
            "with the parameter `{}`, this is only for `run` to call, so a result cannot have `impl` in its type",
            parameter.name
        );
        errors.error(&process.name, what, "name the type, or box it");
    }
}
