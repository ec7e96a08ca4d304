//! Whether two copies of some code are as good as one.

use proc_macro2::{Span, TokenStream, TokenTree};

use super::tokens::{self, is_punct};
use super::{Code, types};

/// The macros of the standard library and of common crates that keep no state in a static of their own.
const STATELESS: &str = "anyhow assert assert_eq assert_ne bail cfg column concat dbg debug debug_assert \
    debug_assert_eq debug_assert_ne ensure env eprint eprintln error eyre file format format_args \
    include_bytes include_str info join json line matches module_path option_env panic pin print println \
    select stringify todo trace try_join unimplemented unreachable vec warn write writeln";

impl Code {
    /// Whether it has a static that can change.
    pub fn has_a_static(&self) -> bool {
        self.key.contains("static ") && find_static(&self.tokens).is_some()
    }

    /// Whether the same tokens would mean something else in another place.
    pub fn depends_on_its_place(&self) -> bool {
        let calls = |name: &str| {
            let mut before = self.key.match_indices(name).map(|(at, _)| &self.key[..at]);
            before.any(|before| !before.ends_with(tokens::is_in_a_name))
        };
        self.has_a_static() || calls("line ! (") || calls("column ! (")
    }

    /// Whether a copy is sure to do the same, and likely to compile. A macro may hide a static, and each copy
    /// of a closure has another type. The statics that it shows are [hoisted](Self::hoist_statics).
    pub fn copies_well(&self) -> bool {
        !self.facts.keeps_a_type && !may_hide_a_static(&self.tokens)
    }
}

fn may_hide_a_static(tokens: &TokenStream) -> bool {
    let tokens: Vec<_> = tokens.clone().into_iter().collect();
    tokens.iter().enumerate().any(|(at, token)| {
        let TokenTree::Group(group) = token else {
            return false;
        };
        let is_unknown_call = match &tokens[..at] {
            [.., TokenTree::Ident(name), bang] if is_punct(Some(bang), '!') => {
                // A keyword comes before a negation.
                let others = "if in match return while lazy_static thread_local";
                !STATELESS
                    .split(' ')
                    .chain(others.split(' '))
                    .any(|known| name == known)
            }
            _ => false,
        };
        is_unknown_call || may_hide_a_static(&group.stream())
    })
}

/// The first `static` that is neither a lifetime, nor a table of primitives and text.
pub(super) fn find_static(tokens: &TokenStream) -> Option<Span> {
    let tokens: Vec<_> = tokens.clone().into_iter().collect();
    tokens
        .iter()
        .enumerate()
        .find_map(|(at, token)| match token {
            TokenTree::Group(group) => find_static(&group.stream()),
            TokenTree::Ident(word) if word == "static" => {
                let is_lifetime = is_punct(tokens[..at].last(), '\'');
                (!is_lifetime && !is_table(&tokens[at + 1..])).then(|| word.span())
            }
            _ => None,
        })
}

/// `declaration` is what follows the word `static`.
fn is_table(declaration: &[TokenTree]) -> bool {
    let [_, colon, rest @ ..] = declaration else {
        return false;
    };
    let ty = rest.iter().take_while(|token| !is_punct(Some(token), '='));
    let key = tokens::key(&ty.cloned().collect());
    let is_plain = |word: &str| {
        types::is_primitive(word)
            || word == "str"
            || word == "static"
            || word.parse::<usize>().is_ok()
    };
    is_punct(Some(colon), ':') && tokens::words(&key).all(is_plain)
}
