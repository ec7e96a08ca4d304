//! The blocks for one member of a family: `for` and `with`.

use proc_macro2::Ident;

use super::Checker;
use super::control::Enclosing;
use crate::choreography::{
    Actor, Block, Bound, Expr, Kind, Level, Members, Seat, Selection, Who, With,
};
use crate::code::{Name, Pattern};
use crate::diagnostics::{Place, Reported, Result};
use crate::syntax::{self, Binder};

impl Checker<'_> {
    /// `parent` is the binder of the block that this one stands directly in.
    pub(super) fn members(
        &mut self,
        binder: &Binder,
        body: syntax::Block,
        parent: Option<Who>,
    ) -> Result<Kind> {
        let (family, seat) = self.seat(&binder.family, parent)?;
        self.scoped(|this| {
            let first_variable = this.scopes.next_id();
            let member = this.bind(binder, &family, seat)?;
            let (level, body) = this.turn(member.who, body);
            Ok(Kind::Members(Members {
                level,
                member,
                index: Pattern::variable(&binder.name),
                first_variable,
                body,
            }))
        })
    }

    pub(super) fn with(
        &mut self,
        with: syntax::With,
        parent: Option<Who>,
        place: Place,
    ) -> Result<Kind> {
        let syntax::With {
            binder,
            index,
            body,
        } = with;
        let source = self.source.clone();
        let head = index.ok_or(Reported).and_then(|index| self.picker(index));
        let (family, seat) = self.seat(&binder.family, parent)?;
        self.picks += 1;
        let number = self.picks;
        let (bound, around, (level, body)) = self.scoped(|this| {
            let member = this.bind(&binder, &family, seat)?;
            let mut around: Vec<_> = this
                .binders
                .iter()
                .filter_map(|it| this.bound(it, member.who))
                .collect();
            let bound = around.pop().ok_or(Reported)?;
            this.picked.push(member.who);
            let turn = this.turn(member.who, body);
            this.picked.pop();
            Ok((bound, around, turn))
        })?;
        let (picker, index) = head?;
        let all = Actor {
            each: true,
            ..family
        };
        // No label of the user's has a space in it.
        let tell = |to: &Actor, label: String| Selection {
            from: picker.clone(),
            to: to.clone(),
            label,
            place,
            source: source.clone(),
        };
        Ok(Kind::With(Box::new(With {
            pick: tell(&bound.member, format!("pick {number}")),
            skip: tell(&all, format!("skip {number}")),
            dismissal: tell(&all, "no more".to_owned()),
            pattern: Pattern::variable(&binder.name),
            number,
            level,
            source,
            bound,
            picker,
            index,
            around,
            body,
        })))
    }

    fn picker(&mut self, index: syntax::Located) -> Result<(Actor, Expr)> {
        let place = index.place();
        let (picker, index) = self.located(index)?;
        if !self.is_family(&picker) {
            return Ok((picker, index));
        }
        let what = format!("an index at the family `{picker}` does not say which member picks");
        let help = format!(
            "let a single process pick, or each member in turn, inside `for p in {picker} {{ … }}`"
        );
        Err(self.errors.error(place, what, help))
    }

    /// `binder` as the member that a `with` has `picked` sees it.
    fn bound(&self, binder: &Actor, picked: Who) -> Option<Bound> {
        let name = Name::from(&binder.name);
        let variable = self.scopes.find_binder(&name)?;
        Some(Bound {
            member: binder.clone(),
            variable,
            is_visible: self.scopes.find(picked, &name) == Some(variable),
        })
    }

    /// The family of this name, and the seat that a new block gives its member.
    fn seat(&mut self, name: &Ident, parent: Option<Who>) -> Result<(Actor, Seat)> {
        let family = self
            .find_actor(&name.into())
            .ok_or_else(|| self.unknown(name))?;
        let (what, help) = match self.member_of(family.who.process).map(|outer| outer.who) {
            None => return Ok((family, Seat::Outer)),
            Some(outer) if outer.seat == Seat::Outer && parent == Some(outer) => {
                return Ok((family, Seat::Inner));
            }
            Some(_) if matches!(self.enclosing.last(), Some(Enclosing::Par)) => (
                format!("a block of a `par` for one member cannot use `{family}` as a whole"),
                "move this out of the `par`",
            ),
            Some(outer) => (
                format!(
                    "this is already inside a `{}` block over `{family}`",
                    self.keyword_of(outer)
                ),
                "one more may stand directly in the first, and then has another member; put any `if` or loop \
                 inside it, or around both",
            ),
        };
        Err(self.errors.error(name, what, help))
    }

    fn turn(&mut self, member: Who, body: syntax::Block) -> (Level, Block) {
        let level = self.enclosing.len();
        self.enclosing.push(Enclosing::Member(member));
        let body = self.statements(body, Some(member));
        self.enclosing.pop();
        (level, body)
    }

    /// That of the block which has bound `member`.
    pub(super) fn keyword_of(&self, member: Who) -> &'static str {
        if self.picked.contains(&member) {
            "with"
        } else {
            "for"
        }
    }

    /// The start of that block.
    pub(super) fn head_of(&self, member: &Actor) -> String {
        let family = self.declared(member.who.process);
        if self.picked.contains(&member.who) {
            format!("`with {member} = {family}[…]`")
        } else {
            format!("`for {member} in {family}`")
        }
    }

    /// The error for an exit from the block of `member`.
    pub(super) fn leaves_member(&mut self, keyword: &str, member: Who, place: Place) -> Reported {
        let family = self.declared(member.process);
        let (what, help) = if self.picked.contains(&member) {
            (
                format!(
                    "`{keyword}` cannot leave a `with` block: the other members of `{family}` would not know"
                ),
                "set a variable in the block, and test that after it",
            )
        } else {
            (
                format!(
                    "`{keyword}` cannot leave a `for` block over `{family}`: every member's turn runs to its end"
                ),
                "put the rest of the turn under an `if`; to stop for good, set a variable and test it in each turn",
            )
        };
        self.errors.error(place, what, help)
    }
}
