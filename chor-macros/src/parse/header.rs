//! The `mod` line and the `process`, `family`, `type` and `choreography` lines.

use proc_macro2::{Delimiter, Group, Ident, TokenStream};
use quote::ToTokens;
use syn::ext::IdentExt;
use syn::parse::Parse;

use super::{Cursor, Parser};
use crate::code::{Pattern, Type, tokens};
use crate::diagnostics::Result;
use crate::syntax::{Input, Module, Parameter, Process, TypeParameter};

impl Parser<'_> {
    pub(super) fn header(&mut self, cursor: &mut Cursor) {
        self.module(cursor);
        loop {
            let start = cursor.at;
            let attributes = Self::attributes(cursor);
            if !Self::is_declaration(cursor) {
                cursor.at = start;
                return;
            }
            self.declaration(cursor, &attributes);
        }
    }

    fn module(&mut self, cursor: &mut Cursor) {
        let attributes = Self::attributes(cursor);
        let visibility = cursor.parse(syn::Visibility::parse, &[";"]);
        if cursor.is_group(Delimiter::None) {
            // An empty `$v:vis`.
            cursor.skip(1);
        }
        if !cursor.eat_word("mod") {
            cursor.at = 0;
            return;
        }
        let Some(name) = cursor.eat_name() else {
            let help = "name the module that gets the generated items: `pub mod name;`";
            self.errors
                .error(cursor.here(), "expected a name after `mod`", help);
            cursor.skip_until(|cursor| cursor.is(";") || Self::is_declaration(cursor));
            cursor.eat(";");
            return;
        };
        let braces = cursor.eat_group(Delimiter::Brace);
        if let Some(braces) = &braces {
            let what = "the choreography follows the `mod` line, without braces";
            self.errors
                .slip(&name, what, format!("write `mod {name};`"));
            *cursor = Cursor::inside(braces);
        } else {
            self.semicolon(cursor);
        }
        self.header.module = Some(Module {
            attributes,
            visibility: visibility.to_token_stream(),
            name,
        });
    }

    /// These words are keywords only before a word, so they may also be names.
    pub(super) fn is_declaration(cursor: &Cursor) -> bool {
        let skip = usize::from(cursor.is_word("fallible"));
        let keywords = &["process", "family", "type", "choreography"][..4 - 2 * skip];
        let is_keyword = |word: &Ident| keywords.iter().any(|keyword| word == keyword);
        cursor.word_at(skip).is_some_and(is_keyword) && cursor.word_at(skip + 1).is_some()
    }

    /// `process p(a: A) -> R, q;`
    pub(super) fn declaration(&mut self, cursor: &mut Cursor, attributes: &TokenStream) {
        if cursor.eat_word("type") {
            return self.type_parameter(cursor);
        }
        if cursor.eat_word("choreography") {
            return self.parameter(cursor);
        }
        let is_fallible = cursor.eat_word("fallible");
        let is_family = cursor.is_word("family");
        cursor.skip(1);
        loop {
            let mut processes = std::mem::take(&mut self.header.processes);
            let read = self.process(cursor, attributes, [is_family, is_fallible], &mut processes);
            self.header.processes = processes;
            if read.is_err() {
                cursor.skip_until(|cursor| cursor.is(";"));
                break;
            }
            if !cursor.eat(",") || cursor.is(";") {
                break;
            }
        }
        self.semicolon(cursor);
    }

    /// The rest of `type T: Bounds;`.
    fn type_parameter(&mut self, cursor: &mut Cursor) {
        let start = cursor.at;
        let name = cursor.eat_name();
        let bounded = cursor.eat(":");
        let bounds = cursor.at;
        cursor.skip_until(|cursor| cursor.is(";") || Self::is_declaration(cursor));
        match name {
            Some(name) if bounded || cursor.at == bounds => {
                let bounds = cursor.since(bounds);
                self.header.types.push(TypeParameter { name, bounds });
            }
            _ => {
                let what = "`type` declares a type parameter here";
                let help = "write `type T: Bounds;`, and put type aliases next to the macro";
                self.errors.error(cursor.place_since(start), what, help);
            }
        }
        self.semicolon(cursor);
    }

    /// The rest of `choreography Attempt(p(a: A) -> R, fallible family f);`.
    fn parameter(&mut self, cursor: &mut Cursor) {
        const FORM: &str = "write `choreography Name(p(x: T) -> R, family f, fallible q);`";
        let start = cursor.at;
        let name = cursor.eat_name();
        let list = cursor.eat_group(Delimiter::Parenthesis);
        let mut processes = Vec::new();
        if let Some(list) = list.filter(|list| name.is_some() && !list.stream().is_empty()) {
            let mut inside = Cursor::inside(&list);
            while !inside.is_done() {
                let mut mark = |word| inside.word_at(1).is_some() && inside.eat_word(word);
                let (is_fallible, is_family) = (mark("fallible"), mark("family"));
                mark("process");
                let (marks, none) = ([is_family, is_fallible], TokenStream::new());
                if self
                    .process(&mut inside, &none, marks, &mut processes)
                    .is_err()
                {
                    break;
                }
                if !inside.eat(",") && !inside.is_done() {
                    self.errors.error(inside.here(), "expected `,`", FORM);
                    break;
                }
            }
        } else {
            cursor.skip_until(|cursor| cursor.is(";") || Self::is_declaration(cursor));
            let what = "`choreography` declares a parameter here, by a name and its processes";
            self.errors.error(cursor.place_since(start), what, FORM);
        }
        let source = tokens::whole_text(&cursor.since(start - 1)).into();
        let parameter = name.map(|name| Parameter {
            name,
            processes,
            source,
        });
        self.header.parameters.extend(parameter);
        self.semicolon(cursor);
    }

    /// Adds it to `processes`.
    fn process(
        &mut self,
        cursor: &mut Cursor,
        attributes: &TokenStream,
        [is_family, is_fallible]: [bool; 2],
        processes: &mut Vec<Process>,
    ) -> Result<()> {
        let Some(name) = cursor.eat_name() else {
            let help = match cursor.word_at(0) {
                Some(word) => format!("`{word}` is a keyword of Rust; choose another name"),
                None => "list the processes with commas: `process client, server;`".to_owned(),
            };
            let what = "expected the name of a process";
            return Err(self.errors.error(cursor.here(), what, help));
        };
        let inputs = cursor.eat_group(Delimiter::Parenthesis);
        let inputs = inputs.map_or(Vec::new(), |inputs| self.inputs(&inputs));
        let result = cursor
            .eat("->")
            .then(|| self.ty(cursor, &[";"]))
            .transpose();
        let is_twin = |earlier: &&Process| earlier.name.unraw() == name.unraw();
        if let Some(earlier) = processes.iter().find(is_twin) {
            let line = earlier.name.span().start().line;
            let what = format!("process `{name}` is already declared on line {line}");
            let help = "give each process a name of its own";
            self.errors.error(&name, what, help);
        } else {
            processes.push(Process {
                attributes: attributes.clone(),
                name,
                is_family,
                is_fallible,
                inputs,
                broken: result.is_err(),
                result: result.as_ref().ok().cloned().flatten(),
            });
        }
        result.map(drop)
    }

    fn inputs(&mut self, group: &Group) -> Vec<Input> {
        let mut cursor = Cursor::inside(group);
        let mut inputs = Vec::new();
        while !cursor.is_done() {
            let start = cursor.at;
            let pattern = cursor
                .parse(syn::Pat::parse_single, &[","])
                .map(Pattern::new);
            let ty = (pattern.is_some() && cursor.eat(":"))
                .then(|| cursor.parse(syn::Type::parse, &[]).map(Type::new))
                .flatten()
                .filter(|_| cursor.is_done() || cursor.is(","));
            if ty.is_none() {
                cursor.skip_until(|cursor| cursor.is(","));
                let help = "write each input as `name: Type`, with commas between them";
                let what = "an input needs a name and a type";
                self.errors.error(cursor.place_since(start), what, help);
            }
            inputs.extend(pattern.map(|pattern| Input { pattern, ty }));
            cursor.eat(",");
        }
        inputs
    }

    pub(super) fn ty(&mut self, cursor: &mut Cursor, stops: &[&str]) -> Result<Type> {
        let ty = cursor.parse(syn::Type::parse, stops).map(Type::new);
        ty.ok_or_else(|| {
            let help = "write a Rust type, such as `u32` or `Vec<String>`";
            self.errors.error(cursor.here(), "expected a type", help)
        })
    }
}
