//! The examples, right and with each bug, as the build script lists them.

use chor::Sim;
use futures_util::future::LocalBoxFuture;

pub struct Version {
    /// The bug's, or the example's if it has none.
    pub name: &'static str,
    pub example: &'static str,
    pub is_right: bool,
    pub scenario: fn(&Sim) -> LocalBoxFuture<'_, ()>,
}

/// Hides the standard one from the examples, which would log in each of thousands of schedules.
macro_rules! eprintln {
    ($($tokens:tt)*) => {
        _ = format_args!($($tokens)*)
    };
}

macro_rules! versions {
    ($($name:ident: $example:literal, $is_right:literal, $source:literal, $scenario:literal;)*) => {
        $(
            #[allow(unused, reason = "`main` is not called, and a bug may leave out a use")]
            #[allow(clippy::duplicate_mod, reason = "each copy has its own `super::example`")]
            mod $name {
                #[path = $source]
                mod example;
                #[path = $scenario]
                pub mod scenario;
            }
        )*

        pub const VERSIONS: &[Version] = &[$(Version {
            name: stringify!($name),
            example: $example,
            is_right: $is_right,
            scenario: |sim| Box::pin($name::scenario::standard(sim)),
        }),*];
    };
}

include!(concat!(env!("OUT_DIR"), "/versions.rs"));
