//! What a step or a fault has touched, which says whether its order among others can matter.

/// It is noted while the step runs, and takes all code of the user's to be able to do anything.
#[derive(Clone, Default)]
pub(super) struct Footprint(Vec<Touch>);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Touch {
    /// This process has acted.
    Process(usize),
    /// The user's code has run on this machine.
    Code(usize),
    /// It would have gone otherwise without this machine: that has sent something, or was looked for.
    Needs(usize),
    /// A process on this machine has failed, crashed or stalled.
    Lost(usize),
    /// It would have gone otherwise without the link between these two.
    Uses([usize; 2]),
    Cut([usize; 2]),
    Time,
    Everything,
}

impl Touch {
    /// It is asked both ways round.
    fn affects(self, other: Self, isolated: bool) -> bool {
        match (self, other) {
            (Self::Code(a), Self::Code(b)) => a == b || !isolated,
            (Self::Process(a), Self::Process(b))
            | (Self::Lost(a), Self::Needs(b) | Self::Code(b) | Self::Lost(b)) => a == b,
            (Self::Cut(ends), Self::Uses([a, b])) => ends == [a, b] || ends == [b, a],
            (Self::Time, Self::Time | Self::Code(_) | Self::Lost(_)) | (Self::Everything, _) => {
                true
            }
            _ => false,
        }
    }
}

impl Footprint {
    pub(super) fn add(&mut self, touch: Touch) {
        if !self.has(touch) {
            self.0.push(touch);
        }
    }

    pub(super) fn join(&mut self, other: &Self) {
        other.0.iter().for_each(|&touch| self.add(touch));
    }

    pub(super) fn has(&self, touch: Touch) -> bool {
        self.0.contains(&touch)
    }

    pub(super) fn has_code(&self) -> bool {
        self.0.iter().any(|touch| matches!(touch, Touch::Code(_)))
    }

    /// Whether it may have ruled out a step of another process than `own`.
    pub(super) fn reaches_beyond(&self, own: Option<usize>) -> bool {
        self.0.iter().any(|touch| match *touch {
            Touch::Process(process) => Some(process) != own,
            touch => matches!(touch, Touch::Lost(_) | Touch::Everything),
        })
    }

    /// Whether the two could end otherwise in the other order. Any two pieces of the user's code may share
    /// memory, unless machines are `isolated`.
    pub(super) fn conflicts(&self, other: &Self, isolated: bool) -> bool {
        let clash = |a: Touch, b: Touch| a.affects(b, isolated) || b.affects(a, isolated);
        self.0.iter().any(|&a| other.0.iter().any(|&b| clash(a, b)))
    }
}
