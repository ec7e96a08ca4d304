//! The limits on one value, and their defaults.

use serde::ser::Error as _;

use super::dialect::Dialect;
use super::error::{Error, Result};

/// What an encoded value must keep within.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) size: usize,
    pub(crate) nesting: usize,
    /// The memory that it may take once it is decoded.
    pub(crate) decoded: usize,
    pub(crate) dialect: Dialect,
}

impl Limits {
    pub(crate) const DEFAULT: Self = Self {
        size: 64 << 20,
        nesting: 128,
        decoded: 1 << 30,
        dialect: Dialect::new(false),
    };
}

#[inline]
pub(crate) fn check_size(length: usize, Limits { size, .. }: Limits) -> Result {
    #[cold]
    fn too_large(length: usize, size: usize) -> Error {
        Error::custom(format_args!(
            "it takes {length} bytes, and `max_message_size` is {size}"
        ))
    }
    if length > size {
        Err(too_large(length, size))
    } else {
        Ok(())
    }
}

/// How many more levels may be nested.
#[derive(Clone, Copy)]
pub(super) struct Depth {
    pub(super) left: u32,
    limit: u32,
}

impl Depth {
    #[inline]
    pub(super) fn new(limit: usize) -> Self {
        let limit = limit.try_into().unwrap_or(u32::MAX);
        Self { left: limit, limit }
    }

    #[cold]
    pub(super) fn exceeded(limit: impl std::fmt::Display) -> Error {
        Error::custom(format_args!("it is nested more than {limit} deep"))
    }

    #[inline]
    pub(super) fn deeper(self) -> Result<Self> {
        let left = self
            .left
            .checked_sub(1)
            .ok_or_else(|| Self::exceeded(self.limit))?;
        Ok(Self { left, ..self })
    }
}
