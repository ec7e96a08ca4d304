//! Programs as the source of `choreography!`.

use std::fmt::{self, Display, Formatter};

use super::{
    Block, COUNTERS, Choice, Communication, Expr, FAMILY, Form, I, INNER, J, NOBODY, OUTER,
    Process, Program, SECOND, Selection, Statement, With, binder_of, family_of, is_each,
};

/// In the first family, and in the second.
const NAMES: [(Process, [&str; 2]); 5] = [
    (FAMILY, ["f", "g"]),
    (OUTER, ["s", "c"]),
    (INNER, ["r", "d"]),
    (I, ["i", "e"]),
    (J, ["j", "h"]),
];

fn names() -> impl Iterator<Item = (Process, &'static str)> {
    let both = |(binder, names)| [binder, binder_of(SECOND, binder)].into_iter().zip(names);
    NAMES.into_iter().flat_map(both)
}

fn family(binder: Process) -> String {
    name(family_of(binder).unwrap())
}

fn list(processes: &[Process]) -> String {
    processes
        .iter()
        .map(|&p| name(p))
        .collect::<Vec<_>>()
        .join(", ")
}

pub fn name(process: Process) -> String {
    let special = names().find(|(other, _)| *other == process);
    special.map_or(format!("p{process}"), |(_, name)| name.to_owned())
}

/// The process or binder with this name.
pub fn named(name: &str) -> Process {
    let special = names().find(|(_, other)| *other == name);
    special.map_or_else(|| name[1..].parse().unwrap(), |(process, _)| process)
}

/// The `for … in f` of those `ends` that are binders of a comprehension.
pub fn binders(ends: &[Process]) -> String {
    let binders = ends.iter().filter(|&&end| is_each(end));
    binders
        .map(|&binder| [" for ", &name(binder), " in ", &family(binder)].concat())
        .collect()
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (process, &result) in self.declared().into_iter().zip(&self.results) {
            let result = if result { " -> u32" } else { "" };
            let head = if process < self.singles() {
                format!("process p{process}")
            } else {
                format!("family {}", name(process))
            };
            writeln!(f, "{head}(w: &mut World, a: u32, b: u32){result};")?;
        }
        self.body
            .iter()
            .try_for_each(|statement| writeln!(f, "{statement}"))
    }
}

fn braces(block: &Block) -> String {
    let lines = block
        .iter()
        .map(|statement| format!("\n{statement}").replace('\n', "\n    "));
    format!("{{{}\n}}", lines.collect::<String>())
}

fn group(items: &[impl Display]) -> String {
    match items {
        [only] => format!("{only};"),
        _ => format!(
            "{{ {} }}",
            items
                .iter()
                .map(ToString::to_string)
                .collect::<Vec<_>>()
                .join(", ")
        ),
    }
}

impl Display for Statement {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Let(process, variable, value) => {
                write!(f, "let {}.{variable}: u32 = {value};", name(*process))
            }
            Self::Local(process, expr) => write!(f, "{}.{expr};", name(*process)),
            Self::Multicom(items) => f.write_str(&group(items)),
            Self::Multisel(items) => f.write_str(&group(items)),
            Self::If(process, guard, then, otherwise) => {
                write!(f, "if {}.{guard} {}", name(*process), braces(then))?;
                match &otherwise[..] {
                    [] => Ok(()),
                    [chained @ Self::If(..)] => write!(f, " else {chained}"),
                    _ => write!(f, " else {}", braces(otherwise)),
                }
            }
            Self::Def(name, body) => write!(f, "def {name} {}", braces(body)),
            Self::Loop(label, body) => write!(f, "{label}: loop {}", braces(body)),
            Self::Break(label) => write!(f, "break {label};"),
            Self::Continue(label) => write!(f, "continue {label};"),
            Self::Members(binder, body) => write!(
                f,
                "for {} in {} {}",
                name(*binder),
                family(*binder),
                braces(body)
            ),
            Self::With(With {
                binder,
                picker,
                index,
                body,
            }) => {
                let (member, picker) = (name(*binder), name(*picker));
                write!(
                    f,
                    "with {member} = {}[{picker}.slot({index})] {}",
                    family(*binder),
                    braces(body)
                )
            }
            Self::Share(process, variable, others) => {
                write!(
                    f,
                    "share {}.{variable}: u32 with {};",
                    name(*process),
                    list(others)
                )
            }
            Self::Choice(choice) => choice.fmt(f),
            Self::Call(name) => write!(f, "{name};"),
            Self::Return(results) => {
                let results: Vec<_> = results
                    .iter()
                    .map(|(p, value)| format!("{}.{value}", name(*p)))
                    .collect();
                write!(f, "return {};", results.join(", "))
            }
        }
    }
}

impl Display for Choice {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let notify = match &self.notify {
            None => " notify _".to_owned(),
            Some(told) if told.is_empty() => String::new(),
            Some(told) => format!(" notify {}", list(told)),
        };
        let (decider, value) = (name(self.decider), &self.value);
        let guard = if self.decider == NOBODY {
            formula(value)
        } else {
            format!("{decider}.{value}{notify}")
        };
        let body = |position: usize| braces(&self.branches[position]);
        match &self.form {
            Form::If => write!(f, "if {guard} {} else {}", body(0), body(1)),
            Form::Match => write!(
                f,
                "match {guard} {{ 0 => {} 1 => {}, k => {} }}",
                body(0),
                body(1),
                body(2)
            ),
            Form::While(label) => write!(f, "{label}: while {guard} {}", body(0)),
            Form::For(label) => write!(
                f,
                "{label}: for k in {decider}.(0..{value}){notify} {}",
                body(0)
            ),
            Form::Count {
                label,
                counter,
                start,
                is_inclusive,
            } => {
                let dots = if *is_inclusive { "..=" } else { ".." };
                write!(
                    f,
                    "{label}: for {counter} in {start}{dots}{guard} {}",
                    body(0)
                )
            }
        }
    }
}

/// A guard at no process. Shared values are cast if it has a `usize` in it.
fn formula(guard: &Expr) -> String {
    fn term(expr: &Expr, is_wide: bool) -> String {
        let binary = |a, sign, b| format!("{} {sign} {}", term(a, is_wide), term(b, is_wide));
        match expr {
            Expr::Less(a, b) => match (&**a, &**b) {
                (Expr::Literal(0), Expr::Index(family)) => format!("!{}.is_empty()", name(*family)),
                _ => binary(a, "<", b),
            },
            Expr::Sum(a, b) => format!("({})", binary(a, "+", b)),
            Expr::Rem(a, b) => binary(a, "%", b),
            Expr::Literal(2) if is_wide => "TWO".to_owned(),
            Expr::Variable(name) if is_wide => format!("({name} as usize)"),
            Expr::Index(family) => format!("{}.len()", name(*family)),
            Expr::Counter(name) => name.clone(),
            _ => expr.to_string(),
        }
    }
    let mut is_wide = false;
    guard
        .clone()
        .visit(&mut |expr| is_wide |= matches!(expr, Expr::Index(_) | Expr::Counter(_)));
    term(guard, is_wide)
}

impl Display for Communication {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self {
            from,
            value,
            to,
            variable,
            declares,
            filter,
        } = self;
        let index = if *from == I && filter.is_none() {
            "[i]"
        } else {
            ""
        };
        let ty = if *declares { ": u32" } else { "" };
        write!(
            f,
            "{}.{value} -> {}.{variable}{index}{ty}{}",
            name(*from),
            name(*to),
            binders(&[*from, *to])
        )?;
        filter.map_or(Ok(()), |filter| write!(f, " if {}", filter.text()))
    }
}

impl Display for Selection {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} -> {}[{}]{}",
            name(self.from),
            name(self.to),
            self.label,
            binders(&[self.to])
        )
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Literal(value) => write!(f, "{value}"),
            Self::Variable(name) => write!(f, "{name}"),
            Self::Borrow(name) => write!(f, "(&{name})"),
            Self::Mix(a, b) => write!(f, "mix({a}, {b})"),
            Self::Slow(e) => write!(f, "slow({e}).await"),
            Self::Odd(e) => write!(f, "odd({e})"),
            Self::Assign(name, e) => write!(f, "{{ {name} = {e}; }}"),
            Self::Log(e) => write!(f, "log({e}, w)"),
            Self::Pick(e) => write!(f, "pick({e})"),
            Self::Sum(a, b) => write!(f, "sum({a}, {b})"),
            Self::Rem(a, b) => write!(f, "rem({a}, {b})"),
            Self::Index(family @ (FAMILY | SECOND)) => write!(f, "index({}.len())", name(*family)),
            Self::Own(family) => write!(f, "index({}.index())", name(*family)),
            Self::Counter(name) => write!(f, "index({name})"),
            Self::Index(binder) => write!(f, "index({})", name(*binder)),
            Self::Fold(name) => write!(f, "fold(&{name})"),
            Self::Less(..) | Self::Successor(_) => panic!("not in local code"),
            Self::Draw => write!(f, "w.draw()"),
            Self::More => write!(f, "w.more()"),
        }
    }
}

impl Expr {
    /// Reads back what `Display` wrote, with any spacing and without outer parentheses.
    pub fn parse(text: &str) -> Self {
        fn expr(words: &mut dyn Iterator<Item = &str>) -> Expr {
            let word = words.next().unwrap();
            let then = |expr: Expr, words: &mut dyn Iterator<Item = &str>| {
                words.next();
                expr
            };
            let inner = |words: &mut dyn Iterator<Item = &str>| Box::new(expr(words));
            match word {
                "mix" => Expr::Mix(inner(words), inner(words)),
                "pick" => Expr::Pick(inner(words)),
                "fold" => Expr::Fold(words.next().unwrap().to_owned()),
                "sum" => Expr::Sum(inner(words), inner(words)),
                "rem" => Expr::Rem(inner(words), inner(words)),
                "slot" => expr(words),
                "index" => match words.next().unwrap() {
                    name if COUNTERS.contains(&name) => Expr::Counter(name.to_owned()),
                    name @ ("f" | "g") if words.next() == Some("index") => Expr::Own(named(name)),
                    name => Expr::Index(named(name)),
                },
                "odd" => Expr::Odd(inner(words)),
                "slow" => then(Expr::Slow(inner(words)), words),
                "log" => then(Expr::Log(inner(words)), words),
                "w" if words.next() == Some("draw") => Expr::Draw,
                "w" => Expr::More,
                _ => word
                    .parse()
                    .map_or(Expr::Variable(word.to_owned()), Expr::Literal),
            }
        }
        let mut words = text
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty());
        match text.chars().next() {
            Some('{') => Self::Assign(words.next().unwrap().to_owned(), Box::new(expr(&mut words))),
            _ => expr(&mut words),
        }
    }
}
