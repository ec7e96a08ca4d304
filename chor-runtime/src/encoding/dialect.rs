//! The forms of value that need the reader's consent.

/// A set of such forms, by their bits in a Hello. Two nodes use those that both have named.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Dialect(pub(crate) u64);

impl Dialect {
    /// Structs may go without the names of their fields.
    const COMPACT: u64 = 1;
    /// An array of bytes may go as an extension.
    const PACKED: u64 = 2;
    /// Structs may go with the number of a list of their names.
    const NUMBERED: u64 = 16;

    /// What a node of this release names.
    pub(crate) const fn new(is_compact: bool) -> Self {
        Self(Self::PACKED | Self::NUMBERED | if is_compact { Self::COMPACT } else { 0 })
    }

    #[cfg(feature = "net")]
    pub(crate) fn shared_with(self, peer: Self) -> Self {
        Self(self.0 & peer.0)
    }

    pub(super) fn is_compact(self) -> bool {
        self.0 & Self::COMPACT != 0
    }

    #[cfg(feature = "net")]
    pub(crate) fn numbers_structs(self) -> bool {
        self.0 & Self::NUMBERED != 0 && !self.is_compact()
    }

    pub(super) fn packs(self) -> bool {
        self.0 & Self::PACKED != 0
    }

    pub(super) fn with_names(self) -> Self {
        Self(self.0 & !Self::COMPACT)
    }
}
