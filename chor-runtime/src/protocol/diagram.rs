//! The diagram of a choreography itself.

use std::iter::{empty, once, repeat};

use super::description::{Actor, Arrow, Block, Branch, Loop, LoopForm, Protocol, Statement, With};
use super::mermaid::{Diagram, Shape};
use crate::error::{Site, source};

/// A `def` that is called from deeper than this is only named.
const MAX_DEPTH: usize = 16;

struct Drawing<'p> {
    protocol: &'p Protocol,
    diagram: Diagram,
    /// Whether each `def` has been drawn. It is at its first call, and later ones name it.
    drawn: Vec<bool>,
    depth: usize,
    /// The families that serve a loop around the statement.
    serving: Vec<Actor>,
}

impl Protocol {
    /// The choreography as the source of a [Mermaid](https://mermaid.js.org) sequence diagram.
    /// Its layout may change between releases.
    #[must_use]
    pub fn mermaid(&self) -> String {
        draw(self)
    }
}

fn draw(protocol: &Protocol) -> String {
    let names = protocol.0.declarations.iter().enumerate();
    let names = names.map(|(position, &(name, is_family))| {
        let kind = if protocol.0.fallible.contains(&position) {
            "fallible "
        } else {
            ""
        };
        [kind, name, if is_family { "[…]" } else { "" }].concat()
    });
    let mut drawing = Drawing {
        protocol,
        diagram: Diagram::new(names),
        drawn: vec![false; protocol.0.defs.len()],
        depth: 0,
        serving: Vec::new(),
    };
    drawing.block(protocol.0.body);
    drawing.diagram.finish()
}

impl Drawing<'_> {
    fn block(&mut self, block: Block) {
        block.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &Statement) {
        match *statement {
            Statement::Local(site, actor) | Statement::Share(site, actor, _) => {
                let code = self.without_process(site, actor);
                self.diagram.note(once(actor.0), &code);
            }
            Statement::Multicom(arrows) => self.group(arrows, Shape::Value),
            Statement::Tried(arrows, clauses) => {
                self.diagram
                    .open("critical", format!("try {clauses}").trim_end());
                self.group(arrows, Shape::Value);
                self.diagram.close();
            }
            Statement::Try(site, _, body, catch, handler) => {
                self.sections([("critical", source(site), body), ("option", catch, handler)]);
            }
            Statement::Par(site, blocks) => {
                let title = source(site).trim_start_matches("par").trim_start();
                let heads = once(("par", title)).chain(repeat(("and", "")));
                self.sections(
                    heads
                        .zip(blocks)
                        .map(|((keyword, title), block)| (keyword, title, *block)),
                );
            }
            Statement::Multisel(arrows) => self.group(arrows, Shape::Label),
            Statement::Choice {
                site,
                decider,
                is_match,
                branches,
            } => {
                self.choice(site, decider, is_match, branches);
            }
            Statement::If(site, _, [then, []]) => self.frame("opt", source(site), then),
            Statement::If(site, _, [then, otherwise]) => {
                self.sections([
                    ("alt", source(site), then),
                    ("else", "otherwise", otherwise),
                ]);
            }
            Statement::Loop(repeated) => self.repeat(repeated),
            Statement::With(with) => self.with(with),
            Statement::Members(site, _, body) => self.frame("loop", source(site), body),
            Statement::Jump { site, .. } | Statement::Return(site, _) => {
                self.diagram.note(empty(), source(site));
            }
            Statement::Call(def) => self.call(def),
            Statement::Run(site, _, parts) => {
                self.diagram
                    .note(parts.iter().map(|part| part.0), source(site));
            }
        }
    }

    fn repeat(&mut self, repeated: &Loop) {
        let outside = self.serving.len();
        let mut dismissals: Vec<_> = repeated.dismissals.iter().collect();
        dismissals.retain(|arrow| !self.serving.contains(&arrow.to));
        self.serving.extend(dismissals.iter().map(|arrow| arrow.to));
        match (&repeated.form, repeated.body) {
            (
                LoopForm::Guarded,
                [
                    Statement::Choice {
                        decider,
                        branches: [round, exit],
                        ..
                    },
                ],
            ) => {
                self.diagram.open("loop", guard(repeated.site));
                self.branch(round, *decider);
                self.diagram.close();
                self.arrows(exit.notices, Shape::Label);
            }
            (LoopForm::Bare, body) => {
                self.frame("loop", source(repeated.site).trim_end_matches("loop"), body);
            }
            (_, body) => self.frame("loop", source(repeated.site), body),
        }
        self.serving.truncate(outside);
        self.arrows(dismissals, Shape::Label);
    }

    fn with(&mut self, with: &With) {
        self.diagram.open("opt", source(with.pick.site));
        self.arrows([&with.pick], Shape::Label);
        self.arrows(with.indices.iter().chain(with.forwarded), Shape::Value);
        self.block(with.body);
        self.diagram.close();
    }

    /// The note stands over the process, and so need not name it.
    fn without_process(&self, site: Site, (declaration, _): Actor) -> String {
        let (code, (name, _)) = (source(site), self.protocol.0.declarations[declaration]);
        let (keyword, located) = code
            .strip_prefix("let ")
            .map_or(("", code), |rest| ("let ", rest));
        match located
            .strip_prefix(name)
            .and_then(|rest| rest.strip_prefix('.'))
        {
            Some(rest) => [keyword, rest].concat(),
            None => code.to_owned(),
        }
    }

    fn group(&mut self, arrows: &[Arrow], shape: Shape) {
        self.diagram.together(
            arrows,
            |arrow| arrow.binders,
            |diagram, arrow| diagram.arrow(arrow.from.0, arrow.to.0, shape, arrow.label),
        );
    }

    fn choice(&mut self, site: Site, decider: Actor, is_match: bool, branches: &[Branch]) {
        if let ([then, otherwise], false) = (branches, is_match)
            && is_empty(otherwise)
        {
            self.diagram.open("opt", guard(site));
            self.branch(then, decider);
            return self.diagram.close();
        }
        for (position, branch) in branches.iter().enumerate() {
            let title = match (position, is_match) {
                (0, true) => format!(
                    "{} is {}",
                    guard(site).trim_start_matches("match "),
                    branch.outcome
                ),
                (_, true) => format!("is {}", branch.outcome),
                (0, false) => guard(site).to_owned(),
                (_, false) => "otherwise".to_owned(),
            };
            match position {
                0 => self.diagram.open("alt", &title),
                _ => self.diagram.divide("else", &title),
            }
            self.branch(branch, decider);
        }
        self.diagram.close();
    }

    /// Those that the user did not write. With a `par` around each group, they would crowd out the rest.
    fn arrows<'a>(&mut self, arrows: impl IntoIterator<Item = &'a Arrow>, shape: Shape) {
        for Arrow {
            from, to, label, ..
        } in arrows
        {
            self.diagram.arrow(from.0, to.0, shape, label);
        }
    }

    fn branch(&mut self, branch: &Branch, decider: Actor) {
        self.arrows(branch.notices, Shape::Label);
        self.block(branch.body);
        if is_empty(branch) {
            // Mermaid cannot lay out a frame with nothing in it.
            self.diagram.note(once(decider.0), "nothing");
        }
    }

    fn frame(&mut self, keyword: &str, title: &str, body: Block) {
        self.sections([(keyword, title, body)]);
    }

    /// One frame, with a keyword, a title and a block for each section.
    fn sections<'s>(&mut self, sections: impl IntoIterator<Item = (&'s str, &'s str, Block)>) {
        for (position, (keyword, title, body)) in sections.into_iter().enumerate() {
            match position {
                0 => self.diagram.open(keyword, title),
                _ => self.diagram.divide(keyword, title),
            }
            self.block(body);
            if body.is_empty() {
                self.diagram.note(empty(), "nothing");
            }
        }
        self.diagram.close();
    }

    fn call(&mut self, def: usize) {
        let (name, body) = self.protocol.0.defs[def];
        if self.drawn[def] || self.depth == MAX_DEPTH {
            return self.diagram.note(empty(), &format!("call {name}"));
        }
        self.drawn[def] = true;
        self.depth += 1;
        self.diagram.open("rect", "rgba(128, 128, 128, 0.12)");
        self.diagram.note(empty(), &format!("def {name}"));
        self.block(body);
        self.diagram.close();
        self.depth -= 1;
    }
}

fn is_empty(branch: &Branch) -> bool {
    branch.notices.is_empty() && branch.body.is_empty()
}

/// The head of a choice without its `notify`, which arrows show.
fn guard(site: Site) -> &'static str {
    let head = source(site);
    let is_list = |list: &str| {
        list.chars()
            .all(|c| c.is_alphanumeric() || "_, …".contains(c))
    };
    let split = head
        .rsplit_once(" notify ")
        .filter(|(_, list)| is_list(list));
    split.map_or(head, |(guard, _)| guard)
}
