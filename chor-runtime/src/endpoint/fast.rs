//! Fast paths for a stream, whose steps seldom need to wait. Each does its step with no future and no
//! call, or else leaves it to its join.

use super::process::Process;

impl Process {
    /// Whether a group that only sends needs its join. Most do not.
    #[inline]
    pub fn must_wait(&mut self) -> bool {
        if self.is_ahead || self.fuel == 0 {
            return true;
        }
        self.fuel -= 1;
        false
    }

    /// The next message from process `from`, if it has arrived and is a primitive of this type.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn value_at_once<T: 'static>(&mut self, from: usize) -> Option<T> {
        let fuel = self.fuel.checked_sub(1)?;
        let value = self.carrier.take_value(Self::route(from))?;
        self.fuel = fuel;
        Some(value)
    }

    /// The position of the next message among `labels`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn label_at_once(&mut self, from: usize, labels: &[&str]) -> Option<usize> {
        let fuel = self.fuel.checked_sub(1)?;
        let chosen = self.carrier.take_label(Self::route(from), labels)?;
        self.fuel = fuel;
        Some(chosen)
    }
}
