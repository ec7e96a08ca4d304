//! Who plays which part. The processes of a run are numbered in declaration order, with the members
//! of a family in a row.

use std::fmt;
use std::sync::Arc;

use super::description::Protocol;

/// The numbers of the processes that play one declaration. A `run` statement hands these to its
/// callee in a new order, which is all that it takes to permute processes.
#[derive(Clone, Copy, Debug)]
pub struct Role {
    first: usize,
    size: usize,
}

impl Role {
    /// The number of the member at `index`, which is 0 for a single process.
    #[inline]
    #[must_use]
    pub fn at(self, index: usize) -> usize {
        self.first + index
    }

    /// The role of that member alone.
    #[inline]
    #[must_use]
    pub fn member(self, index: usize) -> Self {
        Self {
            first: self.at(index),
            size: 1,
        }
    }

    /// The index of the member numbered `process`.
    #[inline]
    #[must_use]
    pub fn index_of(self, process: usize) -> usize {
        process - self.first
    }

    /// The view that local code has of it.
    #[inline]
    #[must_use]
    pub fn family(self) -> Family {
        Family(self.size)
    }

    /// The view that local code has of it at the member numbered `process`.
    #[inline]
    #[must_use]
    pub fn as_member(self, process: usize) -> Member {
        Member(self.family(), self.index_of(process))
    }

    /// Its size, as a guard takes it.
    #[inline]
    #[must_use]
    pub fn bits(self) -> u128 {
        self.size as u128
    }

    /// The indices of the members.
    #[inline]
    #[must_use]
    pub fn indices(self) -> std::ops::Range<usize> {
        0..self.size
    }

    /// The numbers of the members.
    pub(crate) fn numbers(self) -> std::ops::Range<usize> {
        self.first..self.at(self.size)
    }
}

/// What the name of a family means in local code.
#[derive(Clone, Copy, Debug)]
pub struct Family(usize);

/// The view of a family of this size.
#[must_use]
pub fn family(size: usize) -> Family {
    Family(size)
}

impl Family {
    /// The number of members.
    #[must_use]
    pub const fn len(self) -> usize {
        self.0
    }

    /// Whether there are no members.
    #[must_use]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }
}

/// What the name of a family means in local code at one of its members.
#[derive(Clone, Copy, Debug)]
pub struct Member(Family, usize);

impl Member {
    /// The number of members.
    #[must_use]
    pub const fn len(self) -> usize {
        self.0.len()
    }

    /// Never true here.
    #[must_use]
    pub const fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    /// The index of this member.
    #[must_use]
    pub const fn index(self) -> usize {
        self.1
    }
}

/// The roles of all declarations of a protocol.
#[derive(Clone)]
pub(crate) struct Cast {
    pub(crate) protocol: &'static Protocol,
    /// None if each is one process, as in [`SINGLES`], which saves a short run an allocation.
    roles: Option<Arc<[Role]>>,
}

static SINGLES: [Role; 16] = {
    let (mut roles, mut first) = ([Role { first: 0, size: 1 }; 16], 0);
    while first < roles.len() {
        roles[first].first = first;
        first += 1;
    }
    roles
};

#[cfg(feature = "net")]
impl Protocol {
    /// The name that `process` is, or that of its family if its index is no number.
    pub(crate) fn name_of(&self, process: &str) -> Result<Name, crate::error::Error> {
        let member = process
            .strip_suffix(']')
            .and_then(|rest| rest.split_once('['));
        let declaration = self.declaration(member.map_or(process, |(family, _)| family))?;
        let index = member.and_then(|(_, index)| index.parse().ok());
        Ok(Name {
            declared: self.0.declarations[declaration].0,
            index,
        })
    }
}

impl Cast {
    pub(crate) fn new(protocol: &'static Protocol, sizes: &[usize]) -> Self {
        let roles = sizes.iter().scan(0, |next, &size| {
            let first = *next;
            *next += size;
            Some(Role { first, size })
        });
        Self {
            protocol,
            roles: (sizes.len() > SINGLES.len() || sizes.iter().any(|&size| size != 1))
                .then(|| roles.collect()),
        }
    }

    #[inline]
    pub(crate) fn roles(&self) -> &[Role] {
        match &self.roles {
            Some(roles) => roles,
            None => &SINGLES[..self.protocol.0.declarations.len()],
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.roles().last().map_or(0, |last| last.at(last.size))
    }

    #[inline]
    pub(crate) fn declaration_of(&self, process: usize) -> usize {
        match &self.roles {
            Some(roles) => roles.partition_point(|role| role.at(role.size) <= process),
            None => process,
        }
    }

    pub(crate) fn is_fallible(&self, process: usize) -> bool {
        self.protocol
            .0
            .fallible
            .contains(&self.declaration_of(process))
    }

    /// The process that is shown as `name`.
    #[cfg(feature = "net")]
    pub(crate) fn number(&self, name: &str) -> Option<usize> {
        let Name { declared, index } = self.protocol.name_of(name).ok()?;
        let declaration = self.protocol.declaration(declared).ok()?;
        let number = self.roles()[declaration]
            .numbers()
            .nth(index.unwrap_or(0))?;
        let shown = self.name(number);
        let is_so_shown = if shown.index.is_some() {
            shown.to_string() == name
        } else {
            declared == name
        };
        is_so_shown.then_some(number)
    }

    #[inline]
    pub(crate) fn name(&self, process: usize) -> Name {
        let declaration = self.declaration_of(process);
        let (declared, is_family) = self.protocol.0.declarations[declaration];
        let index = is_family.then(|| self.roles()[declaration].index_of(process));
        Name { declared, index }
    }
}

/// Displays as `seller` or `stores[3]`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Name {
    pub(crate) declared: &'static str,
    pub(crate) index: Option<usize>,
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.declared)?;
        self.index.map_or(Ok(()), |index| write!(f, "[{index}]"))
    }
}
