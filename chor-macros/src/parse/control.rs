//! Choices, loops and jumps.

use proc_macro2::{Delimiter, Group};
use syn::Lifetime;
use syn::parse::Parse;

use super::located::Position;
use super::{Cursor, Parser};
use crate::code::{Code, Pattern};
use crate::diagnostics::{Place, Reported, Result};
use crate::syntax::{
    Binder, Block, Branch, Choice, Form, Guard, Jump, Kind, Notify, Statement, Written,
};

impl Parser<'_> {
    /// The statement at the cursor, if it is one of these.
    pub(super) fn control(&mut self, cursor: &mut Cursor) -> Option<Result<Kind>> {
        let label = label(cursor);
        let place = cursor.here();
        if label.is_some()
            && !(cursor.eat(":") && ["loop", "while", "for"].iter().any(|w| cursor.is_word(w)))
        {
            let help = "write `'name: loop { … }`, or the same with `while` or `for`";
            return Some(Err(self.errors.error(
                place,
                "only a loop can have a label",
                help,
            )));
        }
        let is_family = |binder: &Binder| {
            self.header
                .processes
                .iter()
                .any(|p| p.name == binder.family)
        };
        if let Some(binder) = Self::binder(cursor)
            .filter(|b| is_family(b) || cursor.group_at(4, Delimiter::Brace).is_some())
        {
            cursor.skip(4);
            let why = "all processes know the members of a family, so nobody needs telling";
            self.needless_notify(cursor, why);
            return Some(self.block(cursor).map(|body| Kind::Members(binder, body)));
        }
        let keyword = cursor.word_at(0)?.to_string();
        cursor.skip(1);
        Some(match keyword.as_str() {
            "if" => self.conditional(cursor),
            "match" => self.matching(cursor),
            "loop" => self.block(cursor).map(|body| Kind::Loop(label, body)),
            "while" | "for" => {
                let body = self.nested(place, |this| {
                    this.guarded_loop(cursor, keyword == "for", place)
                });
                body.and_then(|body| Ok(Kind::Loop(label, body?)))
            }
            "break" => Ok(Kind::Jump(Jump::Break, self::label(cursor))),
            "continue" => Ok(Kind::Jump(Jump::Continue, self::label(cursor))),
            _ => {
                cursor.at -= 1;
                return None;
            }
        })
    }

    fn conditional(&mut self, cursor: &mut Cursor) -> Result<Kind> {
        let mut choice = self.first_branch(cursor, false, Written::Then)?;
        let (body, written) = if !cursor.eat_word("else") {
            (Vec::new(), Written::Omitted)
        } else if cursor.is_word("if") {
            let chained = self.nested(cursor.here(), |this| this.statement(cursor))?;
            (vec![chained], Written::ElseIf)
        } else {
            (self.block(cursor)?, Written::Else)
        };
        choice.branches.push(branch(None, body, written));
        Ok(Kind::Choice(choice))
    }

    fn guarded_loop(&mut self, cursor: &mut Cursor, is_for: bool, place: Place) -> Result<Block> {
        let keyword = cursor.at - 1;
        let mut choice = self.first_branch(cursor, is_for, Written::LoopBody)?;
        let exit = Statement {
            kind: Kind::Jump(Jump::Break, None),
            source: "break".into(),
            place,
        };
        choice
            .branches
            .push(branch(None, vec![exit], Written::LoopExit));
        Ok(vec![Statement {
            kind: Kind::Choice(choice),
            source: cursor.head_since(keyword),
            place,
        }])
    }

    /// `p.e { … }`, `let PAT = p.e { … }`, or for a `for` loop `PAT in p.e { … }`.
    fn first_branch(
        &mut self,
        cursor: &mut Cursor,
        is_for: bool,
        written: Written,
    ) -> Result<Choice> {
        let (form, pattern) = if is_for {
            (Form::Next, Some(self.pattern_before(cursor, "in")?))
        } else if cursor.eat_word("let") {
            (Form::IfLet, Some(self.pattern_before(cursor, "=")?))
        } else {
            (Form::If, None)
        };
        // Shared values never change, so a `while` would have no use for them.
        let may_be_shared = is_for || written == Written::Then;
        let mut choice = match may_be_shared.then(|| self.formula(cursor, form)).flatten() {
            Some(formula) => Choice {
                guard: Some(Guard::Shared(formula)),
                notify: self.notify(cursor)?,
                form,
                branches: Vec::new(),
            },
            None => self.guard(cursor, form)?,
        };
        choice
            .branches
            .push(branch(pattern, self.block(cursor)?, written));
        Ok(choice)
    }

    fn pattern_before(&mut self, cursor: &mut Cursor, separator: &str) -> Result<Pattern> {
        let start = cursor.at;
        let pattern = cursor.parse(syn::Pat::parse_multi_with_leading_vert, &[";", "->"]);
        match pattern {
            Some(pattern) if cursor.eat(separator) || cursor.eat_word(separator) => {
                Ok(Pattern::refutable(pattern))
            }
            _ => {
                let what = format!("expected a pattern and `{separator}`");
                let help = format!(
                    "the pattern has no process in front, as in `x {separator} {}.e`; its variables belong to the decider",
                    self.some_process()
                );
                Err(self.errors.error(cursor.place_since(start), what, help))
            }
        }
    }

    /// `p.e notify q, r`, as a choice that has no branches yet.
    fn guard(&mut self, cursor: &mut Cursor, form: Form) -> Result<Choice> {
        let located = self
            .check_located(cursor)
            .and_then(|()| self.located(cursor, Position::Guard));
        let head = located.and_then(|guard| Ok((Guard::Located(guard), self.notify(cursor)?)));
        let (guard, notify) = head.ok().unzip();
        if guard.is_none() {
            cursor.skip_until(|cursor| cursor.is_group(Delimiter::Brace) || cursor.is(";"));
            if !cursor.is_group(Delimiter::Brace) {
                return Err(Reported);
            }
        }
        Ok(Choice {
            guard,
            notify: notify.unwrap_or(Notify::Inferred),
            form,
            branches: Vec::new(),
        })
    }

    fn notify(&mut self, cursor: &mut Cursor) -> Result<Notify> {
        if !cursor.eat_word("notify") {
            return Ok(Notify::These(Vec::new()));
        }
        let start = cursor.at;
        let inferred = cursor.eat_word("_");
        let mut names = Vec::new();
        while !inferred && let Some(name) = cursor.eat_name() {
            names.push(name);
            if !cursor.eat(",") {
                break;
            }
        }
        if cursor.at == start || !cursor.is_group(Delimiter::Brace) {
            let what = "expected the processes to tell, and then a block";
            let help = "write `notify q, r {`, or `notify _ {` for all that need to know";
            return Err(self.errors.error(cursor.here(), what, help));
        }
        Ok(if inferred {
            Notify::Inferred
        } else {
            Notify::These(names)
        })
    }

    /// Skips one before a block, which is not needed for the reason `why`.
    pub(super) fn needless_notify(&mut self, cursor: &mut Cursor, why: &str) {
        if cursor.is_word("notify") {
            self.errors
                .slip(cursor.here(), why, "remove `notify` and its list");
            cursor.skip_until(|cursor| cursor.is_group(Delimiter::Brace));
        }
    }

    fn matching(&mut self, cursor: &mut Cursor) -> Result<Kind> {
        let mut choice = self.guard(cursor, Form::Match)?;
        let braces = cursor
            .eat_group(Delimiter::Brace)
            .filter(|braces| !braces.stream().is_empty());
        let Some(braces) = braces else {
            let help = "write `match p.e { PATTERN => { … } … }`";
            return Err(self.errors.error(
                cursor.place_since(cursor.at - 1),
                "expected the arms of the `match`",
                help,
            ));
        };
        choice.branches = self.arms(&braces)?;
        Ok(Kind::Choice(choice))
    }

    fn arms(&mut self, braces: &Group) -> Result<Vec<Branch>> {
        let mut cursor = Cursor::inside(braces);
        let mut arms = Vec::new();
        while !cursor.is_done() {
            Self::attributes_of_statement(self.errors, &mut cursor);
            let start = cursor.at;
            let pattern = cursor.parse(syn::Pat::parse_multi_with_leading_vert, &["=>"]);
            let condition = cursor.eat_word("if").then(|| {
                let start = cursor.at;
                cursor.skip_until(|cursor| cursor.is("=>"));
                Code::new(cursor.since(start))
            });
            let Some(pattern) = pattern.filter(|_| cursor.eat("=>")) else {
                let help = "write each arm as `PATTERN => { … }`";
                return Err(self.errors.error(
                    cursor.place_since(start),
                    "expected a pattern and `=>`",
                    help,
                ));
            };
            let unit = cursor
                .group_at(0, Delimiter::Parenthesis)
                .is_some_and(|group| group.stream().is_empty());
            let body = if unit {
                cursor.skip(1);
                Vec::new()
            } else if cursor.is_group(Delimiter::Brace) {
                self.block(&mut cursor)?
            } else {
                self.nested(cursor.here(), |this| this.bare_arm(&mut cursor))??
            };
            cursor.eat(",");
            arms.push(Branch {
                condition,
                ..branch(Some(Pattern::refutable(pattern)), body, Written::Arm)
            });
        }
        Ok(arms)
    }

    /// One statement without braces, as in `None => break,`.
    fn bare_arm(&mut self, cursor: &mut Cursor) -> Result<Block> {
        let start = cursor.at;
        let kind = self.kind(cursor)?;
        if !cursor.is_done() && !cursor.is(",") && !cursor.follows_brace() {
            let help = "end the arm with `,`, or put its statements in braces";
            return Err(self.errors.error(cursor.here(), "expected `,`", help));
        }
        Ok(vec![Self::written(kind, cursor, start)])
    }

    /// Whether the comma at the cursor ends a match arm, and not one result of a `return`.
    pub(super) fn arm_follows(cursor: &Cursor) -> bool {
        let result = cursor.is_at(2, ".") && !cursor.is_at(2, "..");
        let mut ahead =
            (1..).take_while(|&ahead| cursor.peek(ahead).is_some() && !cursor.is_at(ahead, ";"));
        !result && ahead.any(|ahead| cursor.is_at(ahead, "=>"))
    }
}

fn branch(pattern: Option<Pattern>, body: Block, written: Written) -> Branch {
    Branch {
        pattern,
        condition: None,
        body,
        written,
    }
}

fn label(cursor: &mut Cursor) -> Option<Lifetime> {
    let may_be_one = cursor.is("'") || cursor.is_group(Delimiter::None);
    may_be_one
        .then(|| cursor.parse(Lifetime::parse, &[":", ";", ","]))
        .flatten()
}
