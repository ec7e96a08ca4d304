//! What the merges for one process have taken for granted. Of two equal steps only one is kept, so it
//! must answer for both.

use std::collections::{HashMap, HashSet};

use proc_macro2::Ident;

use crate::behaviour::{Action, Address, Proofs};
use crate::choreography::Expr;
use crate::code::Pattern;

#[derive(Default)]
pub struct Merged<'c> {
    /// Each step that was kept, and the one that it stands for.
    pub pairs: Vec<[Action<'c>; 2]>,
    /// Whether, after some merged step, the process learns which branch it is in.
    pub diverges: bool,
    /// See [`Proofs::hidden`].
    pub hidden: Vec<(&'c Expr, &'c Ident)>,
    /// See [`Proofs::inert`].
    pub inert: Vec<&'c Expr>,
}

impl<'c> Merged<'c> {
    /// The first code of each step that was kept, and that of the step it stands for.
    pub fn first_code(&self) -> Vec<[&'c Expr; 2]> {
        let pairs = self.pairs.iter();
        pairs
            .filter_map(|[a, b]| Some([a.first_code()?, b.first_code()?]))
            .collect()
    }

    /// The code that stands for that of several branches.
    pub fn code(&self) -> HashSet<Address> {
        let distinct = self.code_pairs().filter(|[a, b]| a != b);
        distinct.map(|[kept, _]| kept).collect()
    }

    fn code_pairs(&self) -> impl Iterator<Item = [Address; 2]> {
        self.pairs.iter().flat_map(|[kept, other]| {
            let others = other.code();
            kept.code().into_iter().flat_map(move |a| {
                let equal: Vec<_> = others.iter().filter(|b| a == **b).copied().collect();
                equal
                    .into_iter()
                    .map(move |b| [Address::of(a), Address::of(b)])
            })
        })
    }

    pub fn proofs(&self) -> Proofs<'c> {
        let keepers = Keepers::new(self.code_pairs());
        let mut proofs = Proofs::default();
        for &expr in &self.inert {
            proofs.inert.extend(keepers.of(Address::of(expr)));
        }
        for &(expr, variable) in &self.hidden {
            for keeper in keepers.of(Address::of(expr)) {
                let hidden = proofs.hidden.entry(keeper).or_default();
                if !hidden.iter().any(|&other| std::ptr::eq(other, variable)) {
                    hidden.push(variable);
                }
            }
        }
        if self.diverges {
            proofs.merged = self.patterns();
        }
        proofs
    }

    /// See [`Proofs::merged`].
    fn patterns(&self) -> HashMap<Address, Vec<&'c Pattern>> {
        let pairs = self
            .pairs
            .iter()
            .flat_map(|[a, b]| a.inferred_patterns().into_iter().zip(b.inferred_patterns()));
        let pairs: Vec<_> = pairs
            .filter(|&(a, b)| !std::ptr::eq(a, b) && !a.variables.is_empty())
            .collect();
        let keepers = Keepers::new(pairs.iter().map(|&(a, b)| [Address::of(a), Address::of(b)]));
        let (mut merged, mut seen) = (HashMap::<_, Vec<_>>::new(), HashSet::new());
        for pattern in pairs.into_iter().flat_map(<[_; 2]>::from) {
            if seen.insert(Address::of(pattern)) {
                for keeper in keepers.of(Address::of(pattern)) {
                    merged.entry(keeper).or_default().push(pattern);
                }
            }
        }
        merged
    }
}

/// For each piece that was merged away, those that were kept in its place.
struct Keepers(HashMap<Address, Vec<Address>>);

impl Keepers {
    fn new(pairs: impl Iterator<Item = [Address; 2]>) -> Self {
        let mut keepers = HashMap::<_, Vec<_>>::new();
        pairs.for_each(|[kept, other]| keepers.entry(other).or_default().push(kept));
        Self(keepers)
    }

    /// All that may stand for `piece`, itself included.
    fn of(&self, piece: Address) -> HashSet<Address> {
        let (mut found, mut open) = (HashSet::new(), vec![piece]);
        while let Some(piece) = open.pop() {
            if found.insert(piece) {
                open.extend(self.0.get(&piece).into_iter().flatten());
            }
        }
        found
    }
}
