//! Behaviours in words, for the rustdoc of an endpoint and for errors.

use std::fmt::Write;

use super::{Action, Behaviour, Block, Label, LoopPart, Step, Turns, WithPart, walk};
use crate::choreography::{
    Actor, Branch, Choice, Choreography, Communication, Expr, Level, Par, Target, Tried, Who, With,
};
use crate::code::tokens;
use crate::syntax::{Clauses, Form};

pub struct Printer<'c> {
    choreography: &'c Choreography,
    text: String,
    indent: usize,
    /// The names of the procedures, told apart where two `def`s share one.
    names: Vec<String>,
    /// The labels so far, which are printed by their position here.
    labels: Vec<Label>,
    /// The loops around the step being printed.
    loops: Vec<Level>,
}

impl<'c> Printer<'c> {
    pub fn new(choreography: &'c Choreography) -> Self {
        Self {
            choreography,
            text: String::new(),
            indent: 0,
            names: Vec::new(),
            labels: Vec::new(),
            loops: Vec::new(),
        }
    }

    /// The main steps, and then each procedure that they can reach.
    pub fn behaviour(mut self, behaviour: &Behaviour<'_>) -> String {
        let procedures = &behaviour.procedures;
        self.names = vec![String::new(); procedures.len()];
        let mut reached: Vec<usize> = Vec::new();
        for printed in 0.. {
            let (name, body) = match printed {
                0 => (None, &behaviour.main),
                _ if printed > reached.len() => break,
                _ => (
                    Some(reached[printed - 1]),
                    &procedures[reached[printed - 1]].body,
                ),
            };
            walk(body, &mut |action| {
                if let Action::Call(id, _) = *action
                    && self.names[id].is_empty()
                {
                    let name = procedures[id].name();
                    let twins = reached
                        .iter()
                        .filter(|&&other| procedures[other].name() == name);
                    self.names[id] = format!("{name}{}", "'".repeat(twins.count()));
                    reached.push(id);
                }
            });
            match name {
                None => self.block(body),
                Some(id) => self.braces(&format!("\ndef {}", self.names[id]), body),
            }
        }
        self.text
    }

    /// One action on one line, without its branches.
    pub fn action(&self, action: &Action<'_>) -> String {
        let parts = self.parts(action);
        match &parts[..] {
            [only] => only.clone(),
            _ => format!("together {{ {} }}", parts.join(", ")),
        }
    }

    fn parts(&self, action: &Action<'_>) -> Vec<String> {
        let part = match action {
            Action::Multicom { sends, receives } => {
                return self.multicom(sends, receives, action.tried());
            }
            Action::Select(selections) => {
                let select = selections.iter();
                return select
                    .map(|s| format!("select {} at {}", s.label, self.peer(&s.to)))
                    .collect();
            }
            Action::Offer(selections) => {
                let labels: Vec<_> = selections.iter().map(|s| s.label.as_str()).collect();
                format!(
                    "wait for {} from {}",
                    labels.join(" or "),
                    selections[0].from
                )
            }
            Action::Loop(_, part) => self.repeat(part),
            Action::With(with, part) => self.with(with, part),
            Action::Members(members, turns, _) => {
                let (member, family) = (
                    &members.member,
                    self.choreography.name(members.member.who.process),
                );
                match turns {
                    Turns::Own => format!("as {member} in {family}"),
                    _ => format!("for {member} in {family}"),
                }
            }
            Action::Try(attempt, part, _) if part.decides => {
                format!("try{}", clauses(&attempt.clauses))
            }
            Action::Try(attempt, ..) => format!("try, as {} decides", attempt.decider),
            Action::Par(par, part, _) => self.par(par, part.me),
            Action::Jump(jump, level, _) => {
                let around = self.loops.iter().rev().position(|other| other == level);
                match around {
                    Some(0) | None => jump.keyword().to_owned(),
                    Some(out) => format!("{} {out} loop(s) further out", jump.keyword()),
                }
            }
            Action::Run(run, position) => {
                let parts = run.parts.iter().enumerate().map(|(index, part)| {
                    let result = part
                        .result
                        .as_ref()
                        .map(|(pattern, _)| format!(" -> {pattern}"));
                    if index == *position {
                        format!(
                            "{}({}){}",
                            part.actor,
                            part.arguments.code,
                            result.unwrap_or_default()
                        )
                    } else {
                        part.actor.to_string()
                    }
                });
                format!(
                    "run {}({})",
                    tokens::text(&run.callee.tokens),
                    parts.collect::<Vec<_>>().join(", ")
                )
            }
            Action::Let(declaration, _) | Action::Postponed(declaration, _) => {
                let ty = declaration.ty.as_ref().map(|ty| format!(": {ty}"));
                let value = declaration.value.as_ref().map(|v| format!(" = {}", v.code));
                let (ty, value) = (ty.unwrap_or_default(), value.unwrap_or_default());
                let word = declaration.shares.map_or("let", |_| "share");
                format!("{word} {}{ty}{value}", declaration.pattern)
            }
            Action::Local(expr) => expr.code.to_string(),
            Action::Choose(choice) => head(choice),
            Action::Call(id, call) => match self.names.get(*id) {
                Some(name) => format!("call {name}"),
                None => format!("call {}", self.choreography.defs[call.def].name),
            },
            Action::Return(Some(result), _) => format!("return {}", result.code),
            Action::Return(None, _) => "return".to_owned(),
        };
        vec![part]
    }

    fn multicom(
        &self,
        sends: &[&Communication],
        receives: &[&Communication],
        tried: Option<&Tried>,
    ) -> Vec<String> {
        let sends = sends
            .iter()
            .map(|c| format!("send {} to {}{}", c.value.code, self.peer(&c.to), filter(c)));
        let receives = receives.iter().map(|c| {
            let index = if c.gathers {
                format!("[{}]", c.from)
            } else {
                String::new()
            };
            let target = match &c.target {
                Target::Declare(y) => format!("{y}{index}: {}", c.ty),
                Target::Store { variable, .. } => format!("into {variable}{index}"),
            };
            let verb = if c.tried.is_some() {
                "try to receive"
            } else {
                "receive"
            };
            format!("{verb} {target} from {}{}", self.peer(&c.from), filter(c))
        });
        let mut parts: Vec<_> = sends.chain(receives).collect();
        if let (Some(last), Some(tried)) = (parts.last_mut(), tried) {
            *last += &clauses(&tried.clauses);
        }
        parts
    }

    fn repeat(&self, part: &LoopPart<'_>) -> String {
        let over = part.iterable.iter().map(|it| format!(" over {it}"));
        let dismissals = part.dismissals.iter();
        let then = dismissals.map(|item| format!(", and then dismiss {}", self.peer(&item.to)));
        format!("loop{}", over.chain(then).collect::<String>())
    }

    fn with(&self, with: &With, part: &WithPart<'_>) -> String {
        let (member, family) = (
            &with.bound.member,
            self.choreography.name(with.family().process),
        );
        match part {
            WithPart::Picker { .. } => {
                format!(
                    "pick {}: {member} = {family}[{}]",
                    with.number, with.index.code
                )
            }
            WithPart::Member { .. } => format!("as {member} in {family}"),
            WithPart::Other { .. } => {
                format!("with {member} in {family}, as {} picks", with.picker)
            }
        }
    }

    fn par(&self, par: &Par, me: Who) -> String {
        let mut head = "par".to_owned();
        if let Some((member, _)) = &par.member {
            let word = if member.who == me { "as" } else { "for" };
            let _ = write!(
                head,
                " {word} {member} in {}",
                self.choreography.name(member.who.process)
            );
        }
        for (position, shared) in par.shared_at(me).enumerate() {
            let _ = write!(
                head,
                "{} {}",
                if position == 0 { " sharing" } else { "," },
                shared.name
            );
        }
        head
    }

    fn peer(&self, actor: &Actor) -> String {
        let family = self.choreography.name(actor.who.process);
        match actor.each {
            true if actor.name == *family => format!("all {family}"),
            true => format!("each {actor} in {family}"),
            false => actor.to_string(),
        }
    }

    fn block(&mut self, block: &Block<'_>) {
        for step in block {
            match step {
                Step::Do(action, branches) => self.step(action, branches),
                Step::Scope(None, body) => self.braces("", body),
                Step::Scope(Some(label), body) => {
                    self.labels.push(*label);
                    self.braces(&format!("'part{}:", self.labels.len()), body);
                }
                Step::Leave(label) => {
                    let position = self.labels.iter().rposition(|other| other == label);
                    self.line(&format!("break 'part{}", position.map_or(0, |p| p + 1)));
                }
                Step::Inlined(..) | Step::Again(..) | Step::Hide(_) | Step::Constant(_) => {}
            }
        }
    }

    fn step(&mut self, action: &Action<'_>, branches: &[Block<'_>]) {
        let level = action
            .level()
            .filter(|_| !matches!(action, Action::Try(..)));
        self.loops.extend(level);
        match (action, branches) {
            (Action::Offer(selections), [_, _, ..]) => {
                let labels = selections.iter().map(|selection| selection.label.clone());
                self.arms(
                    &format!("wait for {}", selections[0].from),
                    labels,
                    branches,
                );
            }
            (Action::Choose(choice), _) if choice.form == Form::Match => {
                self.arms(
                    &head(choice),
                    choice.branches.iter().map(Branch::arm),
                    branches,
                );
            }
            (Action::Members(..), [_, _]) => {
                let turns = ["its own turn", "another's turn"].map(str::to_owned);
                self.arms(&self.action(action), turns.into_iter(), branches);
            }
            (Action::Try(..), [body, handler]) => {
                let error = action
                    .patterns_at(1)
                    .into_iter()
                    .map(|error| format!(" {error}"));
                self.braces(&self.action(action), body);
                self.go_on(&format!("catch{}", error.collect::<String>()), handler);
            }
            (Action::Par(..), [first, others @ ..]) => {
                self.braces(&self.action(action), first);
                others.iter().for_each(|block| self.go_on("and", block));
            }
            (_, [body]) => self.braces(&self.action(action), body),
            (_, [then, otherwise]) => {
                self.braces(&self.action(action), then);
                if !otherwise.is_empty() {
                    self.go_on("else", otherwise);
                }
            }
            _ => match &self.parts(action)[..] {
                [only] => self.line(only),
                parts => {
                    self.line("together {");
                    parts
                        .iter()
                        .for_each(|part| self.line(&format!("    {part}")));
                    self.line("}");
                }
            },
        }
        self.loops
            .truncate(self.loops.len() - usize::from(level.is_some()));
    }

    fn arms(&mut self, head: &str, patterns: impl Iterator<Item = String>, bodies: &[Block<'_>]) {
        self.line(&format!("{head} {{"));
        self.indent += 1;
        for (pattern, body) in patterns.zip(bodies) {
            self.braces(&format!("{pattern} =>"), body);
        }
        self.indent -= 1;
        self.line("}");
    }

    fn braces(&mut self, head: &str, body: &Block<'_>) {
        let open = format!("{head} {{");
        let open = open.trim_start_matches(' ');
        if body.is_empty() {
            self.line(&format!("{open}}}"));
        } else {
            self.line(open);
            self.close(body);
        }
    }

    /// Another block, on the line where the last one ends.
    fn go_on(&mut self, head: &str, body: &Block<'_>) {
        self.text.pop();
        let _ = writeln!(self.text, " {head} {{");
        self.close(body);
    }

    fn close(&mut self, body: &Block<'_>) {
        self.indent += 1;
        self.block(body);
        self.indent -= 1;
        self.line("}");
    }

    fn line(&mut self, line: &str) {
        let _ = writeln!(self.text, "{}{line}", "    ".repeat(self.indent));
    }
}

fn clauses(clauses: &Clauses<Expr>) -> String {
    let each = clauses
        .iter()
        .map(|(word, clause)| format!(" {word} {}", clause.code));
    each.collect::<Vec<_>>().concat()
}

fn filter(communication: &Communication) -> String {
    let filter = communication.filter.as_ref();
    filter
        .map(|filter| format!(" if {}", filter.code))
        .unwrap_or_default()
}

fn head(choice: &Choice) -> String {
    let (guard, pattern) = (&choice.guard, choice.branches[0].arm());
    match choice.form {
        Form::If => format!("if {guard}"),
        Form::IfLet => format!("if let {pattern} = {guard}"),
        Form::Match => format!("match {guard}"),
        Form::Next => format!("if there is a next {pattern}"),
    }
}
