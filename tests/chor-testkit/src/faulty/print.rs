//! Programs as the source of `choreography!`.

use std::fmt::{self, Display, Formatter};

use super::{
    Block, Choice, Clauses, Code, Form, Manner, Message, Notify, Par, Program, Site, Statement,
    Try, With,
};
use crate::model::print::{binders, name};
use crate::model::{FAMILY, I, INNER, J, Process};

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for it in &self.declarations {
            let fallible = if it.is_fallible { "fallible " } else { "" };
            let kind = if it.process == FAMILY {
                "family"
            } else {
                "process"
            };
            let (name, result) = (name(it.process), if it.has_result { " -> u32" } else { "" });
            writeln!(
                f,
                "{fallible}{kind} {name}(w: &World, n: &mut u32){result};"
            )?;
        }
        self.body
            .iter()
            .try_for_each(|statement| writeln!(f, "{statement}"))
    }
}

fn list<T>(items: &[T], separator: &str, show: impl FnMut(&T) -> String) -> String {
    items.iter().map(show).collect::<Vec<_>>().join(separator)
}

/// With these `first` lines.
fn braced(first: &str, block: &Block) -> String {
    let text = format!("{first}{}", list(block, "\n", ToString::to_string));
    let lines: Vec<_> = text.lines().collect();
    format!("{{\n{}}}", list(&lines, "", |line| format!("    {line}\n")))
}

/// The arguments of local code.
impl Display for Site {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "w, {}, {}",
            self.tag,
            self.index.map_or("0".to_owned(), name)
        )
    }
}

impl Display for Code {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self(manner, site) = self;
        match manner {
            Manner::Plain => write!(f, "act({site})"),
            Manner::Slow => write!(f, "slow({site}).await"),
            Manner::Stuck => write!(f, "stuck({site}).await"),
            Manner::Risky => write!(f, "risk({site})?"),
            Manner::Count => write!(f, "(*n += count({site}))"),
        }
    }
}

impl Display for Message {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (from, to, tag) = (name(self.from), name(self.to), self.receipt.tag);
        let (element, binders) = (
            if self.from == I { "[i]" } else { "" },
            binders(&[self.from, self.to]),
        );
        write!(
            f,
            "{from}.{} -> {to}.x{tag}{element}: u32{binders}",
            self.value
        )
    }
}

impl Message {
    /// The line at which its receiver logs it.
    fn got(&self) -> String {
        let (to, receipt) = (
            name(if self.to == J { FAMILY } else { self.to }),
            self.receipt,
        );
        format!("\n{to}.got({receipt}, &x{});", receipt.tag)
    }
}

impl Clauses {
    /// `tag` is that of the target which `until` looks at.
    fn at(self, process: Process, tag: u32) -> String {
        let p = name(process);
        let until = self
            .until
            .map(|count| format!(" until {p}.enough({count}, &x{tag})"));
        let within = self.within.then(|| format!(" within {p}.limit(w)"));
        let unless = self.unless.then(|| format!(" unless {p}.alarm(w)"));
        [until, within, unless].into_iter().flatten().collect()
    }
}

fn group(messages: &[Message], clauses: Option<Clauses>) -> String {
    let items = match messages {
        [only] => only.to_string(),
        _ => format!("{{ {} }}", list(messages, ", ", ToString::to_string)),
    };
    let Message { to, receipt, .. } = messages[0];
    let statement = match clauses {
        Some(clauses) => format!("try {items}{};", clauses.at(to, receipt.tag)),
        None if messages.len() == 1 => format!("{items};"),
        None => items,
    };
    statement + &list(messages, "", Message::got)
}

impl Display for Choice {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (p, guard) = (name(self.decider), self.guard);
        let notify = match &self.notify {
            Notify::Inferred => " notify _".to_owned(),
            Notify::These(told) if !told.is_empty() => {
                format!(" notify {}", list(told, ", ", |&q| name(q)))
            }
            _ => String::new(),
        };
        let branch = |position: usize| {
            let select = |&to: &Process| {
                let to = if to == FAMILY { J } else { to };
                format!("{p} -> {}[L{position}]{};\n", name(to), binders(&[to]))
            };
            let selections = match &self.notify {
                Notify::Labels(told) => list(told, "", select),
                _ => String::new(),
            };
            braced(&selections, &self.branches[position])
        };
        let (first, tag) = (branch(0), guard.tag);
        match self.form {
            Form::If => write!(f, "if {p}.flip({guard}){notify} {first} else {}", branch(1)),
            Form::IfMore => write!(f, "if {p}.more({guard}){notify} {first} else {}", branch(1)),
            Form::Match => write!(
                f,
                "match {p}.pick({guard}){notify} {{ 0 => {first} 1 => {} _ => {} }}",
                branch(1),
                branch(2)
            ),
            Form::While => write!(f, "'l{tag}: while {p}.more({guard}){notify} {first}"),
            Form::For => write!(f, "'l{tag}: for _ in {p}.rounds({guard}){notify} {first}"),
        }
    }
}

impl Display for Try {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let marks = |site: Site| list(&self.marked, "", |&p| format!("{}.act({site});\n", name(p)));
        let (before, p, clauses) = (
            marks(self.site),
            name(self.decider),
            self.clauses.at(self.decider, 0),
        );
        let (body, handler) = (
            braced("", &self.body),
            braced(&marks(self.site.next()), &self.handler),
        );
        write!(f, "{before}try {p}{clauses} {body} catch {handler}")
    }
}

impl Display for Par {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_for {
            "par for s in f "
        } else {
            "par "
        })?;
        if !self.sharing.is_empty() {
            write!(
                f,
                "sharing {} ",
                list(&self.sharing, ", ", |&p| name(p) + ".n")
            )?;
        }
        f.write_str(&list(&self.blocks, " and ", |block| braced("", block)))
    }
}

impl Display for Statement {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Local(p, code) => write!(f, "{}.{code};", name(*p)),
            Self::Group(messages, clauses) => f.write_str(&group(messages, *clauses)),
            Self::Run(
                callee,
                message @ Message {
                    from,
                    to,
                    value,
                    receipt,
                },
            ) => {
                let (from, to, tag) = (name(*from), name(*to), receipt.tag);
                write!(
                    f,
                    "run {callee}({from}({value}), {to} -> x{tag}: u32);{}",
                    message.got()
                )
            }
            Self::Choice(choice) => choice.fmt(f),
            Self::Loop(tag, body) => write!(f, "'l{tag}: loop {}", braced("", body)),
            Self::Break(tag) => write!(f, "break 'l{tag};"),
            Self::Continue(tag) => write!(f, "continue 'l{tag};"),
            Self::Return(results) => write!(
                f,
                "return {};",
                list(results, ", ", |(p, code)| format!("{}.{code}", name(*p)))
            ),
            Self::Def(tag, body) => write!(f, "def X{tag} {}", braced("", body)),
            Self::Call(tag, _) => write!(f, "X{tag};"),
            Self::Members(binder, body) => {
                write!(f, "for {} in f {}", name(*binder), braced("", body))
            }
            Self::With(With {
                binder,
                picker,
                site,
                body,
            }) => {
                let around = if *binder == INNER { "s" } else { "" };
                let index = format!("{}.member({site}, f.len(), &[{around}])", name(*picker));
                write!(
                    f,
                    "with {} = f[{index}] {}",
                    name(*binder),
                    braced("", body)
                )
            }
            Self::Try(attempt) => attempt.fmt(f),
            Self::Par(par) => par.fmt(f),
        }
    }
}
