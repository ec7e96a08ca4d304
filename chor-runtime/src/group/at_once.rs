//! Short cuts for a receiver that is behind its sender, as in a stream. Each gives what has arrived
//! already, with no future and no call, and otherwise leaves the step to its join.

use super::receive::find;
use crate::process::Process;
use crate::transport::Carrier;

impl Process {
    /// The next message from process `from`, if it is a primitive of this type.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn value_at_once<T: 'static>(&mut self, from: usize) -> Option<T> {
        let fuel = self.fuel.checked_sub(1)?;
        let value = match &mut self.carrier {
            Carrier::Local(local) => local.inbox(from)?.take_primitive(),
            #[cfg(feature = "net")]
            Carrier::Net(net) => net.take_natural(from),
            Carrier::Sim(_) => None,
        }?;
        self.fuel = fuel;
        Some(value)
    }

    /// The position of the next message among `labels`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn label_at_once(&mut self, from: usize, labels: &[&str]) -> Option<usize> {
        let fuel = self.fuel.checked_sub(1)?;
        let chosen = match &mut self.carrier {
            Carrier::Local(local) => local.inbox(from)?.take_label(|text| find(labels, text)),
            #[cfg(feature = "net")]
            Carrier::Net(net) => net.take_label(from, |text| find(labels, text)),
            Carrier::Sim(_) => None,
        }?;
        self.fuel = fuel;
        Some(chosen)
    }
}
