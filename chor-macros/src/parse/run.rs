//! The `run` statement.

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use syn::ext::IdentExt;
use syn::punctuated::Punctuated;

use super::located::generics;
use super::{Cursor, Parser};
use crate::code::{Code, Pattern, Type, tokens};
use crate::diagnostics::{Place, Reported, Result};
use crate::syntax::{Callee, Part, Path, Run};

const FORM: &str = "write `run module(p(ARGUMENTS) -> result, q, …);`, with the processes in the \
                    order that the callee declares them";

impl Parser<'_> {
    /// `run path::<T>(p(x) -> y, q)`
    pub(super) fn run(&mut self, cursor: &mut Cursor) -> Result<Run> {
        cursor.skip(1);
        let callee = self.callee(cursor)?;
        let parentheses = cursor.eat_group(Delimiter::Parenthesis);
        let Some(parentheses) = parentheses.filter(|group| !group.stream().is_empty()) else {
            let what = "expected the processes that run it, in parentheses";
            return Err(self.errors.error(callee.place, what, FORM));
        };
        let mut inside = Cursor::inside(&parentheses);
        let mut parts = Vec::new();
        while !inside.is_done() {
            parts.push(self.part(&mut inside)?);
        }
        if cursor.is_word("for") && !cursor.starts_a_line() {
            return Err(self.comprehended_run(cursor));
        }
        Ok(Run { callee, parts })
    }

    /// The error for `run sub(p, s) for s in f`.
    fn comprehended_run(&mut self, cursor: &mut Cursor) -> Reported {
        let start = cursor.at;
        cursor.skip_until(|cursor| cursor.is(";") || cursor.is(","));
        let binder = cursor.text_since(start);
        let help = format!(
            "write `{binder} {{ run …; }}` for one after the other, or `par {binder} {{ run …; }}` for all at once"
        );
        let what = "only a message can have `for` after it";
        self.errors.error(cursor.place_since(start), what, help)
    }

    /// `path::<T, mod other>`
    fn callee(&mut self, cursor: &mut Cursor) -> Result<Callee> {
        let start = cursor.at;
        cursor.eat("::");
        cursor.skip(1);
        while cursor.is("::") && cursor.word_at(2).is_some() {
            cursor.skip(3);
        }
        let (path, opening) = (self.path(cursor.since(start)), cursor.at);
        if cursor.eat("::") {
            generics(cursor);
        }
        let place = cursor.place_since(opening);
        let (types, arguments) = self.nested(place, |this| {
            this.generic_arguments(cursor.since(opening), place)
        })??;
        Ok(Callee {
            path: path?,
            types,
            arguments,
            tokens: cursor.since(start),
            place: cursor.place_since(start),
        })
    }

    fn path(&mut self, tokens: TokenStream) -> Result<Path> {
        let module = flatten(tokens);
        let Some(TokenTree::Ident(name)) = tokens::only(&module) else {
            return Ok(Path::Module(Some(module)));
        };
        let is_it = |other: &Ident| other.unraw() == name.unraw();
        let mut parameters = self.header.parameters.iter();
        if let Some(position) = parameters.position(|parameter| is_it(&parameter.name)) {
            return Ok(Path::Parameter(position));
        }
        if self.header.types.iter().any(|ty| is_it(&ty.name)) {
            let what = format!("`{name}` is a type, and `run` needs a choreography");
            let help = format!(
                "replace `type {name}` with `choreography {name}(p(x: T) -> R, q);`, which lists its processes;\n      \
                 a caller then names a module for it: `run this::<mod other>(…)`"
            );
            return Err(self.errors.error(&name, what, help));
        }
        Ok(Path::Module((name != "self").then_some(module)))
    }

    /// What is in `::<A, B, mod c>`, or in nothing.
    fn generic_arguments(
        &mut self,
        generics: TokenStream,
        place: Place,
    ) -> Result<(Vec<Type>, Vec<Callee>)> {
        let generics: Vec<_> = generics.into_iter().collect();
        let inside = match &generics[..] {
            [] => Some(TokenStream::new()),
            [_, _, open, inside @ .., close] => (tokens::is_punct(Some(open), '<')
                && tokens::is_punct(Some(close), '>'))
            .then(|| inside.iter().cloned().collect()),
            _ => None,
        };
        let mut cursor = Cursor::new(inside.clone().unwrap_or_default(), place.start);
        cursor.skip_until(|cursor| cursor.is_word("mod"));
        let types = inside.and_then(|_| type_arguments(&cursor.since(0)));
        // Each process would infer them for itself, and two might not agree.
        let Some(types) =
            types.filter(|types| types.iter().all(|ty| ty.contents().inferred.is_none()))
        else {
            let help = "write each type in full, as in `run name::<Vec<u8>>(…)`";
            return Err(self.errors.error(place, "expected type arguments", help));
        };
        let mut arguments = Vec::new();
        while !cursor.is_done() {
            let is_named = cursor.eat_word("mod") && !cursor.is_done() && !cursor.is(",");
            if is_named {
                arguments.push(self.callee(&mut cursor)?);
            }
            if !is_named || !(cursor.eat(",") || cursor.is_done()) {
                let what = "expected `mod` and the path of a choreography";
                let help = "write the types first, as in `run retry::<u8, mod lookup>(…)`";
                return Err(self.errors.error(cursor.here(), what, help));
            }
        }
        Ok((types, arguments))
    }

    /// `p(x) -> y: T,`
    fn part(&mut self, cursor: &mut Cursor) -> Result<Part> {
        let start = cursor.at;
        self.check_unindexed(cursor)?;
        let process = cursor.eat_name();
        let arguments = cursor
            .eat_group(Delimiter::Parenthesis)
            .map(|group| group.stream());
        let arguments = Code::arguments(arguments.unwrap_or_default(), cursor.place_since(start));
        let mut result = None;
        if cursor.eat("->") {
            let Some(pattern) = cursor.parse(syn::Pat::parse_single, &[","]) else {
                return Err(self.errors.error(
                    cursor.here(),
                    "expected a pattern for the result",
                    FORM,
                ));
            };
            let ty = cursor.eat(":").then(|| self.ty(cursor, &[])).transpose()?;
            result = Some((Pattern::new(pattern), ty));
        }
        match process {
            Some(process) if cursor.is_done() || cursor.eat(",") => Ok(Part {
                process,
                arguments,
                result,
            }),
            _ => {
                cursor.skip_until(|cursor| cursor.is(","));
                let place = cursor.place_since(start);
                Err(self.errors.error(
                    place,
                    "expected a process with its arguments and result",
                    FORM,
                ))
            }
        }
    }
}

/// Opens a `$p:path`, which could not be extended otherwise.
fn flatten(module: TokenStream) -> TokenStream {
    match tokens::only(&module) {
        Some(TokenTree::Group(fragment)) => fragment.stream(),
        _ => module,
    }
}

/// The types in `A, B`.
fn type_arguments(list: &TokenStream) -> Option<Vec<Type>> {
    let parse = Punctuated::<syn::Type, syn::Token![,]>::parse_terminated;
    let types = tokens::parse_with(parse, list)?;
    Some(types.into_iter().map(Type::new).collect())
}
