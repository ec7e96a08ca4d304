//! The steps with which a `with` block starts.

use super::codec::message;
use super::group::{Many, Room};
use super::process::Process;
use crate::carrier::{Label, Then};
use crate::error::{BoxError, ErrorKind, Site};
use crate::protocol::Role;

#[expect(clippy::missing_errors_doc, reason = "only generated code calls these")]
impl Process {
    /// Checks that `family`, which has this `name`, has a member at `index`, and that this is not `taken`.
    #[inline]
    pub fn pick(
        &mut self,
        (name, family): (&str, Role),
        index: usize,
        taken: Option<usize>,
    ) -> Result<(), BoxError> {
        if family.indices().contains(&index) && taken != Some(index) {
            self.picked(index);
            return Ok(());
        }
        let why = match family.family().len() {
            _ if taken == Some(index) => "the block around it has that member already".to_owned(),
            size => format!("the size of the family is {size}"),
        };
        let cause = format!("a `with` cannot pick `{name}[{index}]`: {why}");
        Err(self.refuse(ErrorKind::Failed, cause))
    }

    /// Sends the first label to the member at `index`, and the second to all others but one that is `taken`.
    pub fn tell_members(
        &mut self,
        family: Role,
        index: usize,
        taken: Option<usize>,
        labels: [Label; 2],
    ) -> Result<Many<Room>, BoxError> {
        let told = family.indices().filter(|&member| Some(member) != taken);
        self.send_each(told.map(|member| family.at(member)), |process, to| {
            let label = labels[usize::from(to != family.at(index))];
            process.select(to, label, Then::Other)
        })
    }

    /// Sends the `index` of a member of `family` to all `receivers` but that member.
    pub fn send_index(
        &mut self,
        site: Site,
        (family, index): (Role, usize),
        receivers: &[Role],
    ) -> Result<Many<Room>, BoxError> {
        self.at(site);
        let receivers = receivers.iter().flat_map(|role| role.numbers());
        self.send_each(
            receivers.filter(|&to| to != family.at(index)),
            |process, to| process.send(to, message(), index),
        )
    }

    fn send_each(
        &mut self,
        receivers: impl Iterator<Item = usize>,
        send: impl Fn(&mut Self, usize) -> Result<(), BoxError>,
    ) -> Result<Many<Room>, BoxError> {
        self.begin_sending(None);
        let mut rooms = Many::new(0);
        for to in receivers {
            send(self, to)?;
            rooms.push_room(Room::new(self.site, to), self);
        }
        Ok(rooms)
    }

    /// Checks an `index` that has come `from` a picker, which may be on another machine.
    pub fn check_index(
        &mut self,
        from: usize,
        (family, index): (Role, usize),
    ) -> Result<(), BoxError> {
        if family.indices().contains(&index) {
            return Ok(());
        }
        let cause = format!(
            "`{}` has picked member {index}, and there is none",
            self.cast.name(from)
        );
        Err(self.refuse(ErrorKind::Mismatch, cause))
    }
}
