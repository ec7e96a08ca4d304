//! Decides whether a message can do without the names of its fields.
//!
//! `Serialize` does not tell. A struct may write other fields than it reads, or be read through serde's
//! buffer, which needs names. So the first time that a struct is written at some place in a type, the
//! writer reads the message up to there, and sees what `Deserialize` asks for.

use std::any::type_name;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A digest of the names of a compact struct's fields, in order. It follows them, so that no field can
/// be taken for another.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Names(pub(super) u32);

impl Names {
    #[inline]
    pub(super) fn of(fields: &[&str]) -> Self {
        fields
            .iter()
            .fold(Self::default(), |names, name| names.with(name))
    }

    #[inline]
    pub(super) fn with(self, name: &str) -> Self {
        let name = name
            .bytes()
            .fold(0_u32, |sum, byte| sum.rotate_left(7) ^ u32::from(byte));
        Self((self.0.rotate_left(13) ^ name).wrapping_mul(0x9E37_79B1))
    }
}

/// A digest of the way to a value, from the struct around it or else from the message. It is a sum and
/// starts anew at each struct, so that a recursive type has few places. Two places with one digest can
/// cost an error, but never give a wrong value: the reader checks the names.
#[derive(Clone, Copy, Default)]
pub(super) struct Place(u32);

impl Place {
    /// Goes on to a `T` that has this name or position.
    #[inline]
    pub(super) fn step<T: ?Sized>(self, key: usize) -> Self {
        let mixed = mix(mix(identity(type_name::<T>()) as u64) ^ key as u64);
        Self(self.0.wrapping_add((mixed >> 32) as u32))
    }
}

/// Stands for a name without reading it. If a name has two addresses, its place is only tried twice.
#[inline]
pub(super) fn identity(name: &'static str) -> usize {
    name.as_ptr().addr() ^ name.len().rotate_right(8)
}

#[inline]
fn mix(word: u64) -> u64 {
    (word ^ word >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// A struct at a place. It is never 0.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
struct Site(u64);

/// The sites that are known to read their compact form. One that is pushed out is tried again.
static PROVEN: [AtomicU64; 4096 + Site::SLOTS] = [const { AtomicU64::new(0) }; 4096 + Site::SLOTS];

impl Site {
    /// How many slots a site may be in.
    const SLOTS: usize = 8;

    #[inline]
    fn slots(self) -> &'static [AtomicU64] {
        &PROVEN[(mix(self.0) >> 52) as usize..][..Self::SLOTS]
    }

    #[inline]
    fn find(self, content: u64) -> Option<&'static AtomicU64> {
        self.slots()
            .iter()
            .find(|slot| slot.load(Relaxed) == content)
    }

    fn remember(self) {
        let slot = self.find(self.0).or_else(|| self.find(0));
        slot.unwrap_or(&self.slots()[0]).store(self.0, Relaxed);
    }
}

/// The sites in a message that are not proven, each with one struct there: the bytes after its head,
/// and its names.
#[derive(Default)]
pub(super) struct Unproven(Option<BTreeMap<Site, (Range<usize>, Names)>>);

impl Unproven {
    #[inline]
    pub(super) fn note(&mut self, place: Place, names: Names, bytes: Range<usize>) {
        let site = Site(u64::from(place.0) << 32 | u64::from(names.0) | 1);
        if site.find(site.0).is_none() {
            self.add(site, names, bytes);
        }
    }

    #[cold]
    fn add(&mut self, site: Site, names: Names, bytes: Range<usize>) {
        let sites = self.0.get_or_insert_default();
        sites.entry(site).or_insert((bytes, names));
    }

    /// Follows the bytes after `start`, which have moved by `distance`.
    pub(super) fn shift(&mut self, start: usize, distance: isize) {
        for (bytes, _) in self.0.iter_mut().flat_map(BTreeMap::values_mut) {
            if bytes.start > start {
                let [start, end] =
                    [bytes.start, bytes.end].map(|at| at.wrapping_add_signed(distance));
                *bytes = start..end;
            }
        }
    }

    /// Whether all of them can be read. `asked` reads up to an offset, and gives the names that are asked
    /// for there.
    #[inline]
    pub(super) fn prove(self, asked: impl Fn(usize) -> Option<Names>) -> bool {
        self.0.is_none_or(|sites| prove(&sites, &asked))
    }
}

/// To get to the last struct, the reader has to take all that end before it. So only that and those
/// around it are tried, and no copy of the whole message is made.
#[cold]
fn prove(
    sites: &BTreeMap<Site, (Range<usize>, Names)>,
    asked: &dyn Fn(usize) -> Option<Names>,
) -> bool {
    let last = sites.values().map(|(bytes, _)| bytes.start).max();
    let is_proven = sites
        .values()
        .filter(|(bytes, _)| last.is_some_and(|last| bytes.contains(&last)))
        .all(|(bytes, names)| asked(bytes.start) == Some(*names));
    if is_proven {
        sites.keys().for_each(|site| site.remember());
    }
    is_proven
}
