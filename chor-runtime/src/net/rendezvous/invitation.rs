//! How a node checks an invitation, and answers it.

use std::collections::BTreeSet;

use crate::net::wire::{Invite, Invitee, MAX_PROCESSES, Participant, kind, message};
use crate::protocol::{Cast, Protocol, outline};

pub(crate) const OTHER_SHAPE: &str = "its protocol does not match the opener's: they differ in processes, \
                           interactions, labels, filters, guards, their constants or message types";

/// As much of the outline as a node tells.
pub(crate) fn short_outline(protocol: &'static Protocol) -> String {
    outline(protocol).chars().take(64 << 10).collect()
}

/// The cast that `invite` describes, if all its numbers and names agree with `protocol`.
pub(crate) fn cast(
    protocol: &'static Protocol,
    invite: &Invite,
    invitee: &Invitee,
) -> Option<Cast> {
    let declarations = protocol.0.declarations;
    let fits = |(&size, &(_, is_family)): (&usize, &(&str, bool))| {
        size == 1 || (is_family && size <= MAX_PROCESSES)
    };
    if invite.sizes.len() != declarations.len() || !invite.sizes.iter().zip(declarations).all(fits)
    {
        return None;
    }
    let (cast, participants) = (
        Cast::new(protocol, &invite.sizes),
        [&invite.opener, &invitee.participant],
    );
    let pair = participants.map(|participant| participant.number);
    let mut seen = BTreeSet::new();
    let is_named =
        |participant: &Participant| cast.name(participant.number).declared == participant.declared;
    let is_new = |number| number < cast.count() && !pair.contains(&number) && seen.insert(number);
    let distinct = pair[0] != pair[1]
        && pair.iter().all(|&number| number < cast.count())
        && invitee.peers.iter().map(|peer| peer.number).all(is_new);
    (distinct && participants.into_iter().all(is_named)).then_some(cast)
}

/// The answer to an invitation. `reaches` says whether this node can dial so many processes of a name.
pub(crate) fn acceptance(cast: &Cast, reaches: impl Fn(&str, usize) -> bool) -> Vec<u8> {
    let declarations = cast.protocol.processes().zip(cast.roles()).enumerate();
    let reached = declarations.filter(|(_, (name, role))| reaches(name, role.family().len()));
    let reached: Vec<_> = reached.map(|(declaration, _)| declaration).collect();
    message(kind::ACCEPTED, &reached)
}
