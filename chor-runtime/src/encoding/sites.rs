//! The places in a type at which a message has passed its [`trial`](super::trial), so that the next need not.

use std::any::type_name;
use std::collections::BTreeSet;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::compact::Names;

/// A digest of the way to a value, from the struct around it or else from the message. It is a sum and
/// starts anew at each compact struct, so that a recursive type has few places. Two structs with one digest
/// can cost an error, but never give a wrong value: the reader checks the names.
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

/// A compact struct or a fragile value at a place. It is never 0.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
struct Site(u64);

/// The sites that are known to be read as they are written. One that is pushed out is tried again.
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

/// What a message holds that may need a trial.
#[derive(Default)]
pub(super) struct Unproven {
    sites: Option<BTreeSet<Site>>,
    /// How many values it has that serde's buffer cannot give out.
    pub(super) fragile: usize,
    /// A struct with a flattened field comes as a map of unknown length. Its own fields and the buffered
    /// ones have one place, so one proves nothing of the other.
    pub(super) has_open_map: bool,
}

impl Unproven {
    #[inline]
    pub(super) fn note(&mut self, place: Place, names: Names) {
        let site = Site(u64::from(place.0) << 32 | u64::from(names.0) | 1);
        if site.find(site.0).is_none() {
            self.add(site);
        }
    }

    #[inline]
    pub(super) fn note_fragile(&mut self, place: Place) {
        self.fragile += 1;
        self.note(place, Names(u32::MAX));
    }

    #[cold]
    #[inline(never)]
    fn add(&mut self, site: Site) {
        self.sites.get_or_insert_default().insert(site);
    }

    #[inline]
    pub(super) fn needs_trial(&self) -> bool {
        self.sites.is_some() || (self.fragile > 0 && self.has_open_map)
    }

    pub(super) fn remember(self) {
        self.sites.into_iter().flatten().for_each(Site::remember);
    }
}
