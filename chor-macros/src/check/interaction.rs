//! Resolves groups: who talks, whether a target is declared or stored into, and the message type.

use super::scope::Declared;
use super::{Checker, well_formed};
use crate::choreography::{Actor, Communication, Expr, Kind, Selection, Target, VariableId};
use crate::code::{Name, Pattern, Shape, Type};
use crate::diagnostics::{Place, Reported, Result};
use crate::syntax::{self, Comprehension, Interaction};

impl Checker<'_> {
    pub(super) fn group(&mut self, items: Vec<Interaction>) -> Result<Kind> {
        let (communications, selections, sound) = self.items(items, false);
        // Only now, because no send of a group sees what the group receives.
        for item in &communications {
            if let Target::Declare(pattern) = &item.target {
                let ty = if item.gathers {
                    item.ty.in_vec()
                } else {
                    item.ty.clone()
                };
                self.declare(item.to.who, pattern, Some(&ty), ty.is_primitive());
            }
        }
        if let (Some(_), Some(selection)) = (communications.first(), selections.first()) {
            let what = "a group cannot mix communications and selections";
            let help = "put the selections in a group of their own, before this one";
            return Err(self.errors.error(selection.place, what, help));
        }
        let multicom = well_formed::multicom(&communications, self.errors);
        let multisel = well_formed::multisel(&selections, self.errors);
        sound.and(multicom).and(multisel)?;
        Ok(if selections.is_empty() {
            Kind::Multicom(communications)
        } else {
            Kind::Multisel(selections)
        })
    }

    /// Those that have no error, and whether that is all. Their targets have yet to be declared.
    pub(super) fn items(
        &mut self,
        items: Vec<Interaction>,
        is_tried: bool,
    ) -> (Vec<Communication>, Vec<Selection>, Result<()>) {
        let (mut communications, mut selections, mut unknown) = (vec![], vec![], vec![]);
        let mut sound = Ok(());
        let depth = self.scopes.depth();
        for item in items {
            let resolved = self.scoped(|this| match item {
                Interaction::Selection(item) => this.selection(&item).map(|s| selections.push(s)),
                Interaction::Communication(item) => {
                    let target = (
                        item.target.process.clone(),
                        item.target.pattern.variables.clone(),
                    );
                    let resolved = this
                        .communication(*item, depth, is_tried)
                        .map(|c| communications.push(c));
                    resolved.inspect_err(|_| unknown.push(target))
                }
            });
            sound = sound.and(resolved);
        }
        for (process, variables) in unknown {
            self.declare_unknown(&process, &variables);
        }
        (communications, selections, sound)
    }

    fn selection(&mut self, item: &syntax::Selection) -> Result<Selection> {
        let [from, to] = self.ends([&item.from, &item.to], &item.comprehension.binders)?;
        let (what, help) = if from == to {
            (
                format!("`{from}` cannot select at itself"),
                "a process knows its own choices; remove this selection",
            )
        } else if from.each {
            (
                format!(
                    "every `{from}` selects at `{to}`, which can follow only one selection at a time"
                ),
                "let the members select in turn, inside a `for` block",
            )
        } else if item.comprehension.filter.is_some() {
            ("a selection cannot have a filter: all members run the same code, so all must be told".to_owned(),
             "remove the filter, or tell each member its own label inside a `for` block")
        } else {
            let (label, place) = (Name::from(&item.label).text, item.place);
            return Ok(Selection {
                from,
                to,
                label,
                place,
                source: item.source.clone(),
            });
        };
        Err(self.errors.error(item.place, what, help))
    }

    /// `depth` is that of the block that the statement is in.
    fn communication(
        &mut self,
        item: syntax::Communication,
        depth: usize,
        is_tried: bool,
    ) -> Result<Communication> {
        let syntax::Communication {
            value,
            target,
            index,
            comprehension,
            place,
            source,
        } = item;
        self.source = source;
        let (Comprehension { binders, filter }, pattern) = (comprehension, target.pattern);
        if is_tried {
            self.check_tried(&pattern, filter.as_ref())?;
        }
        let ends = self.ends([&value.process, &target.process], &binders)?;
        let value = self.local(&ends[0], value.code)?;
        let filter = filter.map(|code| self.filter(code, &ends)).transpose()?;
        let [from, to] = ends;
        if from == to {
            let what = format!("`{to}` cannot send to itself");
            let help = format!(
                "write `let {}.{pattern} = {};`",
                self.name(to.who),
                value.code
            );
            return Err(self.errors.error(place, what, help));
        }
        let gathers = self.gathers(index.as_ref(), &from, filter.is_some(), Place::of(&pattern))?;
        let existing = match target.ty {
            None if !is_tried => self.stored_variable(&to, &pattern, depth)?,
            _ => None,
        };
        self.check_sharing(&value, existing, place)?;
        if is_tried {
            self.check_shadowing(
                &to,
                &pattern,
                depth,
                "a `try` message declares its target, so choose another name",
            )?;
        }
        let inherited = target.ty.is_none().then_some(place);
        let (ty, target) = match (target.ty, existing) {
            (None, Some(variable)) => {
                self.defs.note_use(to.who, &pattern.names[0], existing);
                let ty = self.stored_type(variable, gathers, place)?;
                (
                    ty,
                    Target::Store {
                        variable: pattern,
                        plain: self.scopes[variable].plain,
                    },
                )
            }
            _ if filter.is_some() => {
                let what = "a filter may leave a receiver without a message, so this cannot declare a variable";
                let help = format!(
                    "declare it first, as in `let {}.{pattern}: Type = …;`, and give no type here",
                    self.name(to.who)
                );
                return Err(self.errors.error(Place::of(&pattern), what, help));
            }
            (Some(ty), _) => {
                let help =
                    "to store into that one, leave out the type here; or choose another name";
                self.check_shadowing(&to, &pattern, depth, help)?;
                (ty, Target::Declare(pattern))
            }
            (None, None) => {
                let index = index.map(|index| format!("[{index}]")).unwrap_or_default();
                let ty = self.sent_type(&value, &pattern, &format!("{to}.{pattern}{index}"))?;
                (ty, Target::Declare(pattern))
            }
        };
        self.check_message_type(&ty, inherited)?;
        Ok(Communication {
            from,
            value,
            to,
            target,
            gathers,
            ty,
            filter,
            tried: None,
            place,
        })
    }

    /// The variable that a target with no type stores into. The binders of a comprehension do not hide
    /// one, as they are variables only in what is sent.
    fn stored_variable(
        &mut self,
        to: &Actor,
        pattern: &Pattern,
        depth: usize,
    ) -> Result<Option<VariableId>> {
        let Some(ident) = pattern.as_variable() else {
            return Ok(None);
        };
        let name = Name::from(ident);
        let Some(variable) = self.scopes.find_owned(to.who, &name) else {
            if self.constants.contains(&(to.who, name)) {
                let what = format!(
                    "`{ident}` looks like a constant in its pattern, so a message cannot be stored in it"
                );
                return Err(self.errors.error(
                    ident,
                    what,
                    "start the variable's name with a small letter",
                ));
            }
            return Ok(None);
        };
        let hides =
            |id: &VariableId| self.scopes[*id].is_a_binder() && self.scopes[*id].depth <= depth;
        if self.scopes.find(to.who, &name).as_ref().is_some_and(hides) {
            let what = format!(
                "inside this block, `{ident}` is the index of a member, and hides the variable on line {}",
                self.scopes[variable].line()
            );
            return Err(self
                .errors
                .error(ident, what, "give the member another name"));
        }
        self.check_unshared(variable, ident.span())?;
        Ok(Some(variable))
    }

    fn check_shadowing(
        &mut self,
        to: &Actor,
        pattern: &Pattern,
        depth: usize,
        help: &str,
    ) -> Result<()> {
        let mut sound = Ok(());
        for (variable, name) in pattern.variables.iter().zip(&pattern.names) {
            let Some(outer) = self.scopes.find(to.who, name).map(|id| &self.scopes[id]) else {
                continue;
            };
            let known = !outer.is_a_binder() && !matches!(outer.ty, Declared::Unknown);
            if outer.depth < depth && outer.name == *name && known {
                let what = format!(
                    "this declares a new `{variable}` that hides the one on line {} until the end \
                     of this block",
                    outer.line()
                );
                sound = Err(self.errors.error(variable, what, help));
            }
        }
        sound
    }

    fn stored_type(&mut self, id: VariableId, gathers: bool, store: Place) -> Result<Type> {
        let variable = &self.scopes[id];
        let ty = match &variable.ty {
            Declared::Typed(ty) if gathers => ty.element(),
            Declared::Typed(ty) => Some(ty.clone()),
            Declared::Untyped => None,
            Declared::Unknown => return Err(Reported),
        };
        if ty.as_ref().is_some_and(|ty| ty.referent().is_some()) {
            let name = &variable.ident;
            let what = format!("`{name}` is a reference, so a message cannot be stored in it");
            let help =
                format!("receive into a new variable, and then assign: `q.{{ *{name} = new; }}`");
            return Err(self.errors.error(store, what, help));
        }
        if let Some(ty) = ty {
            return Ok(ty);
        }
        let (name, line) = (&variable.ident, store.line());
        let owner = variable
            .owner
            .map(|owner| format!("{}.", self.name(owner)))
            .unwrap_or_default();
        let (what, ty) = if gathers {
            (
                format!(
                    "`{name}` needs a type that is written `Vec<…>`, because line {line} gathers into it"
                ),
                "Vec<Type>",
            )
        } else {
            (
                format!("`{name}` needs a type, because line {line} receives into it"),
                "Type",
            )
        };
        let reported = self.errors.error(
            name,
            what,
            format!("declare it as `let {owner}{name}: {ty}`"),
        );
        self.scopes.forget_type(id);
        Err(reported)
    }

    fn sent_type(&mut self, value: &Expr, pattern: &Pattern, target: &str) -> Result<Type> {
        let sent = match &value.code.shape {
            Shape::Variable(x) | Shape::Borrow(Some(x)) => Some(Name::from(x)),
            _ => None,
        };
        let variable = sent.as_ref().and_then(|x| self.scopes.find(value.who, x));
        let foreign = sent.is_some_and(|x| self.scopes.find_anywhere(&x.text).is_some());
        match variable.map(|id| &self.scopes[id].ty) {
            Some(Declared::Typed(ty)) if pattern.as_variable().is_some() => {
                let borrowed = matches!(value.code.shape, Shape::Borrow(_));
                let referent = ty
                    .referent()
                    .map(|(to, _)| to)
                    .filter(|to| borrowed && !to.is_unsized());
                Ok(referent.unwrap_or(ty.clone()))
            }
            Some(Declared::Unknown) => Err(Reported),
            None if foreign && self.errors.is_damaged() => Err(Reported),
            _ => {
                let what = "the receiver needs to know the type of this message";
                Err(self.errors.error(
                    Place::of(pattern),
                    what,
                    format!("write `-> {target}: Type`"),
                ))
            }
        }
    }

    /// A type that is fine for its variable is reported at the message that `inherited` it.
    fn check_message_type(&mut self, ty: &Type, inherited: Option<Place>) -> Result<()> {
        let contents = ty.contents();
        let (place, what, help) = if let Some(place) = contents.inferred.or(contents.opaque) {
            let help = "sender and receiver are compiled apart, so write the type in full";
            (
                place,
                format!("`{ty}` is not enough for the type of a message"),
                help,
            )
        } else if let Some(place) = contents.reference {
            let help = "send an owned type, as in `p.x.to_owned() -> q.y: String`; to send a \
                        variable and keep it, write `p.(&x)`";
            (
                place,
                format!("`{ty}` cannot be sent, because it borrows"),
                help,
            )
        } else {
            return Ok(());
        };
        if self.reported.insert(format!("{:?}", place.start.start())) {
            self.errors.error(inherited.unwrap_or(place), what, help);
        }
        Err(Reported)
    }
}
