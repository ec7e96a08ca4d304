//! Where a visitor puts the elements that it takes, and how much of that is paid for.

use super::budget::{Budget, spare};
use crate::encoding::Result;

#[derive(Clone, Copy)]
pub(super) struct Storage {
    /// The bytes that are paid for each element to come.
    paid: usize,
    /// The places that a collection allocates beyond its elements, until they are paid for too.
    spare: usize,
    /// Whether the last key was the name of a field.
    pub(super) is_field: bool,
}

impl Storage {
    pub(super) const HEAP: Self = Self {
        paid: 0,
        spare: 0,
        is_field: false,
    };

    /// In the value itself, as a struct or a tuple has them.
    pub(super) const INLINE: Self = Self {
        paid: usize::MAX,
        ..Self::HEAP
    };

    /// That of a `T` with `count` elements.
    #[inline]
    pub(super) fn of<T>(self, count: usize) -> Self {
        let spare = spare::<T>(count);
        Self { spare, ..self }
    }

    #[inline]
    pub(super) fn is_inline(&self) -> bool {
        self.paid == Self::INLINE.paid
    }

    #[inline]
    pub(super) fn covers<T>(&self) -> bool {
        cost::<T>() <= self.paid
    }

    /// Pays for `count` of `T`, before the first is made. That is needed again only if a larger type follows.
    #[inline]
    pub(super) fn prepay<T>(
        &mut self,
        budget: &mut Budget,
        count: usize,
        lasting: usize,
    ) -> Result {
        let count = count + std::mem::take(&mut self.spare);
        let more = cost::<T>() - std::mem::replace(&mut self.paid, cost::<T>());
        budget.spend_on::<T>(count, more, lasting)
    }
}

/// An element of no size still takes time.
#[inline]
pub(super) fn cost<T>() -> usize {
    size_of::<T>().max(1)
}
