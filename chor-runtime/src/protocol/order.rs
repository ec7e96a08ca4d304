//! Whether two builds of one fingerprint have the parts of their protocol in another order.

use super::description::Protocol;

pub(crate) const REORDERED: &str = "its protocol has the same parts as its peer's, but branches or \
                                    messages of one type are in another order";

/// Parts that could change places, by a number for their class. Each part has four marks of 32 bits.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Order(pub(crate) Vec<(u64, Vec<u128>)>);

impl Order {
    /// That of `protocol` and its callees.
    pub(crate) fn of(protocol: &'static Protocol) -> Self {
        Self(
            (protocol.0.cache)()
                .order
                .get_or_init(|| Self::gather(protocol).0)
                .clone(),
        )
    }

    fn gather(protocol: &'static Protocol) -> Self {
        let classes = protocol
            .reached()
            .into_iter()
            .zip(0_u64..)
            .flat_map(|(instance, number)| {
                let classes = instance.description().order.iter();
                classes.map(move |&(class, parts)| ((number << 32) | class, parts.to_vec()))
            });
        Self(classes.collect())
    }

    /// What only one of the two has proves nothing, so a peer that sends no marks fits all.
    pub(crate) fn fits(&self, theirs: &Self) -> bool {
        self.0.iter().all(|(class, ours)| {
            // Both are in rising order.
            let position = theirs.0.binary_search_by_key(class, |(class, _)| *class);
            !position.is_ok_and(|position| is_permuted(ours, &theirs.0[position].1))
        })
    }
}

/// Whether some parts have moved in a circle. Other changes make new marks, which match none.
fn is_permuted(ours: &[u128], theirs: &[u128]) -> bool {
    if ours == theirs || ours.len() != theirs.len() {
        return false;
    }
    let has_moved = |from: usize, to: usize| {
        let [here, there] = [from, to].map(|place| equal_marks(ours[from], theirs[place]));
        here != there && here & there == here
    };
    let changed = (0..ours.len()).filter(|&place| ours[place] != theirs[place]);
    let ways = |from| changed.clone().filter(|&to| has_moved(from, to)).count();
    let mut suspects: Vec<_> = changed.clone().map(|from| (from, ways(from))).collect();
    // Whoever has moved to no other suspect's place is in no circle.
    while let Some(position) = suspects.iter().position(|&(_, ways)| ways == 0) {
        let (cleared, _) = suspects.swap_remove(position);
        for (from, ways) in &mut suspects {
            *ways -= usize::from(has_moved(*from, cleared));
        }
    }
    !suspects.is_empty()
}

/// A bit for each of the four marks that the two have in common.
fn equal_marks(a: u128, b: u128) -> u8 {
    let is_equal = |mark: u8| ((a ^ b) >> (32 * mark)).trailing_zeros() >= 32;
    (0..4).map(|mark| u8::from(is_equal(mark)) << mark).sum()
}
