//! What an opener works out before it dials: the cast of the run, and who talks to whom.

use std::collections::BTreeSet;

use crate::error::{Delivery, Error, ErrorKind, Failure};
use crate::net::wire::{
    Invite, Invitee, MAX_FRAME, MAX_PROCESSES, Participant, Partner, Token, message,
};
use crate::protocol::order::Order;
use crate::protocol::pairs::pairs;
use crate::protocol::{Cast, Protocol, fingerprint};

/// What an invitation may gain before it is sent: its channel, and the terms of the run.
const MARGIN: usize = 32 << 10;

pub(crate) struct Plan {
    pub(crate) cast: Cast,
    pub(crate) me: usize,
    pub(crate) run: u64,
    /// The pairs that talk, other than those with the opener or a fallible process.
    pub(super) pairs: Vec<[usize; 2]>,
    fingerprint: u128,
    /// For each process, all that it talks to but the opener.
    peers: Vec<Vec<Partner>>,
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
        let talking = if cast.count() > 2 {
            pairs(&cast)
        } else {
            BTreeSet::new()
        };
        let mut pairs: Vec<_> = talking
            .into_iter()
            .filter(|pair| !pair.contains(&me))
            .collect();
        let mut peers = vec![Vec::new(); cast.count()];
        for &[a, b] in &pairs {
            let token = token()?;
            peers[a].push(Partner { number: b, token });
            peers[b].push(Partner { number: a, token });
        }
        pairs.retain(|&pair| !is_loose(&cast, pair));
        Ok(Self {
            cast,
            me,
            run,
            pairs,
            fingerprint: fingerprint(protocol),
            peers,
        })
    }

    /// Those whose links to `process` the start does not wait for.
    pub(crate) fn loose_peers(&self, process: usize) -> impl Iterator<Item = usize> {
        let peers = self.peers[process].iter().map(|peer| peer.number);
        peers.filter(move |&peer| is_loose(&self.cast, [process, peer]))
    }

    pub(crate) fn has_loose_pairs(&self) -> bool {
        self.peers.iter().map(Vec::len).sum::<usize>() > 2 * self.pairs.len()
    }

    /// The invitation for these processes. Each count of `restarts` gives other tokens.
    pub(crate) fn invite(&self, numbers: &[usize], restarts: Token) -> Delivery<Invite> {
        let participant = |number| Participant {
            number,
            declared: self.cast.name(number).declared.into(),
        };
        let invitees = numbers.iter().map(|&number| {
            let peers = self.peers[number].iter().map(|peer| Partner {
                token: peer.token ^ restarts,
                ..*peer
            });
            Invitee {
                participant: participant(number),
                peers: peers.collect(),
            }
        });
        let invite = Invite {
            channel: 0,
            run: self.run,
            protocol: self.cast.protocol.0.module.into(),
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
            terms: None,
        };
        let may_be_long = self.cast.count() > 2 || !invite.order.0.is_empty();
        if may_be_long && message(0, &invite).len() + MARGIN > MAX_FRAME {
            let cause = "its node would have too many links in this run; spread its processes over more nodes";
            return Err(Failure::new(
                self.cast.name(numbers[0]),
                ErrorKind::Refused,
                cause,
            ));
        }
        Ok(invite)
    }
}

/// Whether a run starts without the link of `pair`.
pub(crate) fn is_loose(cast: &Cast, pair: [usize; 2]) -> bool {
    pair.into_iter().any(|process| cast.is_fallible(process))
}

/// Sizes the families, and finds the number of `process`.
fn cast(
    protocol: &'static Protocol,
    process: &str,
    size: impl Fn(&str, bool, bool) -> Result<usize, String>,
) -> Result<(Cast, usize), Error> {
    let own = protocol.declaration(protocol.name_of(process)?.declared)?;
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
    let me = cast.number(process).ok_or_else(|| {
        refuse(format!(
            "`{process}` is not one process of this run; a member opens as `family[index]`"
        ))
    })?;
    Ok((cast, me))
}
