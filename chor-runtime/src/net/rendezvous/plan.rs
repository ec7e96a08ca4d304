//! What an opener works out before it dials: the cast of the run, and who talks to whom.

use crate::error::{Error, ErrorKind};
use crate::net::wire::{Invite, Invitee, MAX_PROCESSES, Participant, Peer, Token};
use crate::protocol::order::Order;
use crate::protocol::pairs::pairs;
use crate::protocol::{Cast, Protocol, fingerprint};

pub(crate) struct Plan {
    pub(crate) cast: Cast,
    pub(crate) me: usize,
    pub(crate) run: u64,
    /// The pairs that talk, other than those with the opener.
    pub(super) pairs: Vec<[usize; 2]>,
    fingerprint: u128,
    /// For each process, those of the pairs that it is in.
    peers: Vec<Vec<Peer>>,
}

impl Plan {
    /// For the run with the id `run`, opened by `process`. `size` takes the name of a declaration, whether
    /// it is a family, and whether it is the opener's. `token` makes a new secret each time.
    pub(crate) fn new(
        protocol: &'static Protocol,
        process: &str,
        run: u64,
        size: impl Fn(&str, bool, bool) -> Result<usize, String>,
        mut token: impl FnMut() -> Result<Token, Error>,
    ) -> Result<Self, Error> {
        let (cast, me) = cast(protocol, process, size)?;
        let pairs: Vec<_> = pairs(&cast)
            .into_iter()
            .filter(|pair| !pair.contains(&me))
            .collect();
        let mut peers = vec![Vec::new(); cast.count()];
        for &[a, b] in &pairs {
            let token = token()?;
            peers[a].push(Peer { number: b, token });
            peers[b].push(Peer { number: a, token });
        }
        Ok(Self {
            cast,
            me,
            run,
            pairs,
            fingerprint: fingerprint(protocol),
            peers,
        })
    }

    /// The invitation for these processes. Each count of `restarts` gives other tokens.
    pub(super) fn invite(&self, numbers: &[usize], restarts: Token) -> Invite {
        let participant = |number| Participant {
            number,
            declared: self.cast.name(number).declared.to_owned(),
        };
        let invitees = numbers.iter().map(|&number| {
            let peers = self.peers[number].iter().map(|peer| Peer {
                token: peer.token ^ restarts,
                ..*peer
            });
            Invitee {
                participant: participant(number),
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
            opener: participant(self.me),
            invitees: invitees.collect(),
            order: Order::of(self.cast.protocol),
        }
    }
}

/// Sizes the families, and finds the number of `process`.
fn cast(
    protocol: &'static Protocol,
    process: &str,
    size: impl Fn(&str, bool, bool) -> Result<usize, String>,
) -> Result<(Cast, usize), Error> {
    let member = process
        .strip_suffix(']')
        .and_then(|rest| rest.split_once('['));
    let own = protocol.declaration(member.map_or(process, |(family, _)| family))?;
    let refuse = |cause| Error::at(process, ErrorKind::Setup, cause);
    let declarations = protocol.0.declarations.iter().enumerate();
    let sizes = declarations.map(|(declaration, &(name, is_family))| {
        let size = size(name, is_family, declaration == own).map_err(refuse)?;
        // The limit is checked below, once the sizes are added up.
        Ok(size.min(MAX_PROCESSES + 1))
    });
    let cast = Cast::new(protocol, &sizes.collect::<Result<Vec<_>, Error>>()?);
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
