//! The compiler of [`chor`](https://docs.rs/chor). Depend on that crate, and call this one through
//! its `choreography!`.
//!
//! The stages run one way, and each has a type for what it makes:
//!
//! | Stage      | Makes          | Finds                                                  |
//! |------------|----------------|--------------------------------------------------------|
//! | `parse`    | `syntax`       | slips of syntax                                        |
//! | `check`    | `choreography` | unknown names, ill-formed groups, bad calls or returns |
//! | `project`  | `behaviour`    | choices that a process cannot know of                  |
//! | `generate` | Rust           | endpoints that are too long for rustc                  |

mod behaviour;
mod check;
mod choreography;
mod code;
mod diagnostics;
mod generate;
mod graph;
mod limits;
mod parse;
mod project;
mod syntax;
#[cfg(test)]
mod tests;

use proc_macro2::TokenStream;

use crate::diagnostics::Diagnostics;

/// Takes the path of the `chor` crate as one token, and then a choreography.
#[doc(hidden)]
#[proc_macro]
pub fn choreography(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    expand(input.into()).into()
}

fn expand(input: TokenStream) -> TokenStream {
    let mut input = input.into_iter();
    let chor = input.next().into_iter().collect();
    let mut errors = Diagnostics::default();
    let (header, body) = parse::parse(input.collect(), &mut errors);
    let choreography = check::check(header, body, &mut errors);
    let projection = project::project(&choreography, &mut errors);
    let items = generate::items(&chor, &choreography, projection.as_ref(), &mut errors);
    let mut output = errors.into_tokens();
    output.extend(items);
    output
}
