//! What a step has touched, which says whether its order among others can matter.

/// It is noted while the step runs, so it rests on no guess about the user's code.
#[derive(Clone, Default)]
pub(super) struct Footprint {
    /// Those that have acted or were struck.
    pub(super) processes: Vec<usize>,
    /// Where the user's code has run, each named by its first process.
    pub(super) machines: Vec<usize>,
    /// Whether a fallible process or a link was lost.
    pub(super) is_a_loss: bool,
    /// Whether a `try` has gone on without a message, and so has looked whether the sender is lost.
    pub(super) is_a_miss: bool,
    /// Whether it may concern anyone, as time does, or a failure of the run.
    pub(super) is_global: bool,
}

fn overlap(a: &[usize], b: &[usize]) -> bool {
    a.iter().any(|item| b.contains(item))
}

fn insert(set: &mut Vec<usize>, item: usize) {
    if !set.contains(&item) {
        set.push(item);
    }
}

impl Footprint {
    pub(super) fn touch(&mut self, process: usize) {
        insert(&mut self.processes, process);
    }

    pub(super) fn run_code_on(&mut self, machine: usize) {
        insert(&mut self.machines, machine);
    }

    pub(super) fn add(&mut self, other: &Self) {
        other.processes.iter().for_each(|&it| self.touch(it));
        other.machines.iter().for_each(|&it| self.run_code_on(it));
        self.is_a_loss |= other.is_a_loss;
        self.is_a_miss |= other.is_a_miss;
        self.is_global |= other.is_global;
    }

    /// Whether the two could end otherwise in the other order. Any two pieces of the user's code may share
    /// memory, unless machines are `isolated`.
    pub(super) fn conflicts(&self, other: &Self, isolated: bool) -> bool {
        let share_memory = if isolated {
            overlap(&self.machines, &other.machines)
        } else {
            !self.machines.is_empty() && !other.machines.is_empty()
        };
        share_memory
            || overlap(&self.processes, &other.processes)
            || (self.is_global || other.is_global)
            || (self.is_a_loss && other.is_a_miss)
            || (self.is_a_miss && other.is_a_loss)
    }
}
