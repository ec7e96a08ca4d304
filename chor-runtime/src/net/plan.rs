//! What an opener works out before it dials: the cast of the run, and who talks to whom.

use std::sync::Arc;

use super::host::{Host, random, unique};
use super::order::Order;
use super::survey::{fingerprint, pairs};
use super::wire::{Invite, MAX_PROCESSES, Peer, Player, Seat, Token};
use crate::cast::Cast;
use crate::error::{Error, ErrorKind};
use crate::protocol::Protocol;

pub(super) struct Plan {
    pub(super) cast: Cast,
    pub(super) me: usize,
    pub(super) run: u64,
    /// The pairs that talk, other than those with the opener.
    pub(super) pairs: Vec<[usize; 2]>,
    /// The opener's, if it is on NATS.
    #[cfg(feature = "nats")]
    pub(super) post: Option<Arc<super::nats::Post>>,
    fingerprint: u128,
    /// For each process, those of the pairs that it is in.
    peers: Vec<Vec<Peer>>,
}

impl Plan {
    pub(super) fn new(
        host: &Arc<Host>,
        protocol: &'static Protocol,
        process: &str,
    ) -> Result<Self, Error> {
        let (cast, me) = cast(host, protocol, process)?;
        let pairs: Vec<_> = pairs(&cast)
            .into_iter()
            .filter(|pair| !pair.contains(&me))
            .collect();
        let mut peers = vec![Vec::new(); cast.count()];
        for &[a, b] in &pairs {
            let token = random()?;
            peers[a].push(Peer { number: b, token });
            peers[b].push(Peer { number: a, token });
        }
        Ok(Self {
            #[cfg(feature = "nats")]
            post: host.post(protocol, cast.declaration_of(me))?,
            cast,
            me,
            run: unique(),
            pairs,
            fingerprint: fingerprint(protocol),
            peers,
        })
    }

    /// The invitation for these processes. Each `attempt` has tokens of its own.
    pub(super) fn invite(&self, numbers: &[usize], attempt: Token) -> Invite {
        let player = |number| Player {
            number,
            declared: self.cast.name(number).declared.to_owned(),
        };
        let seats = numbers.iter().map(|&number| {
            let peers = self.peers[number].iter().map(|peer| Peer {
                token: peer.token ^ attempt,
                ..*peer
            });
            Seat {
                player: player(number),
                peers: peers.collect(),
            }
        });
        Invite {
            channel: 0,
            run: self.run,
            protocol: self.cast.protocol.0.module.to_owned(),
            fingerprint: self.fingerprint,
            sizes: self
                .cast
                .roles()
                .iter()
                .map(|role| role.family().len())
                .collect(),
            opener: player(self.me),
            seats: seats.collect(),
            order: Order::of(self.cast.protocol),
        }
    }
}

/// Sizes the families by the node's settings, and finds the number of `process`.
fn cast(host: &Host, protocol: &'static Protocol, process: &str) -> Result<(Cast, usize), Error> {
    let member = process
        .strip_suffix(']')
        .and_then(|rest| rest.split_once('['));
    let own = protocol.declaration(member.map_or(process, |(family, _)| family))?;
    let refuse = |cause| Error::at(process, ErrorKind::Setup, cause);
    let sizes =
        protocol
            .0
            .declarations
            .iter()
            .enumerate()
            .map(|(declaration, &(name, is_family))| {
                #[cfg(feature = "nats")]
                if host.is_on_nats() {
                    let size = host.settings.nats.sizes.get(name).copied();
                    return match (size, is_family) {
                        // The limit is checked below, once the sizes are added up.
                        (Some(size), true) => Ok(size.min(MAX_PROCESSES + 1)),
                        (None | Some(1), false) => Ok(1),
                        (Some(_), false) => Err(refuse(format!(
                            "`{name}` has a `family_size`, but is not a family"
                        ))),
                        (None, true) => Err(refuse(format!(
                            "to open a run, the node needs `.family_size(\"{name}\", size)`"
                        ))),
                    };
                }
                match (host.settings.addresses.get(name).map(Vec::len), is_family) {
                    (Some(size), true) => Ok(size),
                    (Some(1), false) => Ok(1),
                    (_, false) if declaration == own => Ok(1),
                    (_, false) => Err(refuse(format!(
                        "to open a run, the node needs `.peer(\"{name}\", address)`"
                    ))),
                    (None, true) => Err(refuse(format!(
                        "to open a run, the node needs `.family(\"{name}\", addresses)`"
                    ))),
                }
            });
    let cast = Cast::new(protocol, &sizes.collect::<Result<Vec<_>, _>>()?);
    if cast.count() > MAX_PROCESSES {
        return Err(refuse(format!(
            "a run on a network has at most {MAX_PROCESSES} processes"
        )));
    }
    let me = cast.roles()[own]
        .numbers()
        .find(|&number| cast.name(number).to_string() == process)
        .ok_or_else(|| {
            refuse(format!(
                "`{process}` is not one process of this run; a member opens as `family[index]`"
            ))
        })?;
    Ok((cast, me))
}
