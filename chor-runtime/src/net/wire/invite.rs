//! The frame that starts a run.

use std::sync::Arc;

use super::bytes::{ChannelId, Field, Result, Text, Token, records};
use super::terms::Terms;
use crate::protocol::order::Order;

/// Asks a node to play some processes of a new run. Each gets a channel, counting from `channel`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Invite {
    pub(crate) channel: ChannelId,
    pub(crate) run: u64,
    pub(crate) protocol: Text,
    pub(crate) fingerprint: u128,
    pub(crate) sizes: Vec<usize>,
    pub(crate) opener: Participant,
    pub(crate) invitees: Vec<Invitee>,
    pub(crate) order: Order,
    pub(crate) terms: Option<Arc<Terms>>,
}

impl Field for Invite {
    fn put(&self, out: &mut Vec<u8>) {
        (self.channel, self.run).put(out);
        self.protocol.put(out);
        self.fingerprint.put(out);
        self.sizes.put(out);
        self.opener.put(out);
        self.invitees.put(out);
        match &self.terms {
            None => self.order.put(out),
            Some(terms) => {
                self.order.0.put(out);
                terms.put(out);
            }
        }
    }

    fn take(input: &mut &[u8]) -> Result<Self> {
        Ok(Self {
            channel: Field::take(input)?,
            run: Field::take(input)?,
            protocol: Field::take(input)?,
            fingerprint: Field::take(input)?,
            sizes: Field::take(input)?,
            opener: Field::take(input)?,
            invitees: Field::take(input)?,
            order: Field::take(input)?,
            terms: (!input.is_empty())
                .then(|| Terms::take(input))
                .transpose()?
                .map(Arc::new),
        })
    }
}

records! {
    struct Participant {
        number: usize,
        /// The name of its process or family.
        declared: Text,
    }

    struct Invitee {
        participant: Participant,
        /// The processes it talks to, other than the opener.
        peers: Vec<Partner>,
    }

    struct Partner {
        number: usize,
        token: Token,
    }
}
