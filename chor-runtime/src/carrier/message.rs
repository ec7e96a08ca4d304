//! What goes into a carrier: values and labels.

/// A value to send.
pub(crate) enum Value<'v, T> {
    Moved(T),
    /// With the way to copy it, which is needed only if it is not encoded.
    Kept(&'v T, fn(&T) -> T),
}

impl<T> Value<'_, T> {
    pub(crate) fn get(&self) -> &T {
        match self {
            Self::Moved(value) => value,
            Self::Kept(value, _) => value,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn into_owned(self) -> T {
        match self {
            Self::Moved(value) => value,
            Self::Kept(value, copy) => copy(value),
        }
    }
}

/// The text of a selection. A thin pointer keeps queues small.
pub(crate) type Label = &'static &'static str;

/// What the compiler knows to follow a selection.
#[derive(Clone, Copy, PartialEq)]
pub enum Then {
    /// Anything.
    Other,
    /// A value for the same process, which may take time to work out.
    Value,
    /// The same with no code to speak of in between, so the label can wait for it.
    ValueAtOnce,
}

/// The position of `text` among `labels`. They are too short for a call of `memcmp` to pay.
#[cfg_attr(not(debug_assertions), inline(always))]
pub(crate) fn find_label(labels: &[&str], text: &[u8]) -> Option<usize> {
    labels
        .iter()
        .position(|label| match (label.as_bytes(), text) {
            // As those of `notify` are.
            ([a, b], [c, d]) => [a, b] == [c, d],
            (label, _) => label.len() == text.len() && label.iter().zip(text).all(|(a, b)| a == b),
        })
}
