//! What a compact struct has in place of the names of its fields.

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
