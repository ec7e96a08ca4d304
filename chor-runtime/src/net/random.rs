//! Ids and secrets.

use crate::error::Error;

/// A number that nobody can guess.
pub(crate) fn secret() -> Result<u128, Error> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::setup(format!("the system has no random numbers: {error}")))?;
    Ok(u128::from_le_bytes(bytes))
}

/// A number that nobody else is likely to have.
pub(crate) fn unique() -> u64 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(())
}
