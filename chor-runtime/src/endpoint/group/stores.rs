//! What only a run can tell of filtered comprehensions: whether two of their messages share a variable.

use std::collections::BTreeSet;

use crate::endpoint::process::Process;
use crate::error::{BoxError, ErrorKind};

/// The variables, or elements of one, that the filtered items of a group store into.
#[derive(Default)]
pub struct Stores(BTreeSet<(&'static str, Option<usize>)>);

impl Stores {
    /// Notes one more store.
    ///
    /// # Errors
    ///
    /// If it is the second to that place.
    pub fn claim(
        &mut self,
        process: &mut Process,
        variable: &'static str,
        index: Option<usize>,
    ) -> Result<(), BoxError> {
        if self.0.insert((variable, index)) {
            return Ok(());
        }
        let index = index.map(|index| format!("[{index}]")).unwrap_or_default();
        let cause = format!("the filters of this multicom give `{variable}{index}` two senders");
        Err(process.refuse(ErrorKind::Conflict, cause))
    }
}
