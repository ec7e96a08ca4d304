//! A map from the numbers of processes, which every message looks into.
//!
//! Its size follows the number of peers, and not that of all processes. A number is its own hash, so
//! the members of a family never collide.

pub(crate) struct Table<T> {
    /// Most processes have one peer, which then takes no allocation.
    first: Option<(usize, T)>,
    /// None, or a power of two of them, of which at least a quarter are free.
    slots: Vec<Option<(usize, T)>>,
    taken: usize,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self {
            first: None,
            slots: Vec::new(),
            taken: 0,
        }
    }
}

impl<T> Table<T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn get(&mut self, key: usize) -> Option<&mut T> {
        let slot = if self.first.as_ref()?.0 == key {
            &mut self.first
        } else {
            let home = key & self.slots.len().wrapping_sub(1);
            let position = match self.slots.get(home)? {
                Some((found, _)) if *found == key => home,
                _ => self.probe(key),
            };
            &mut self.slots[position]
        };
        slot.as_mut().map(|(_, value)| value)
    }

    /// The slot that has `key`, or else the one that it would go to. Steps grow, so that a key which
    /// starts in a run of members soon leaves it.
    #[cold]
    fn probe(&self, key: usize) -> usize {
        let (mask, mut position) = (self.slots.len() - 1, key);
        for step in 0.. {
            position = (position + step) & mask;
            if self.slots[position]
                .as_ref()
                .is_none_or(|(found, _)| *found == key)
            {
                break;
            }
        }
        position
    }

    /// `key` must be new.
    #[inline]
    pub(crate) fn insert(&mut self, key: usize, value: T) {
        match self.first {
            None => self.first = Some((key, value)),
            Some(_) => self.insert_further(key, value),
        }
    }

    fn insert_further(&mut self, key: usize, value: T) {
        self.taken += 1;
        let size = (self.taken + self.taken.div_ceil(3)).next_power_of_two();
        if size > self.slots.len() {
            let slots = std::iter::repeat_with(|| None).take(size).collect();
            for (key, value) in std::mem::replace(&mut self.slots, slots)
                .into_iter()
                .flatten()
            {
                self.place(key, value);
            }
        }
        self.place(key, value);
    }

    fn place(&mut self, key: usize, value: T) {
        let position = self.probe(key);
        self.slots[position] = Some((key, value));
    }

    #[cfg(feature = "net")]
    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = (usize, &mut T)> {
        let all = self.first.iter_mut().chain(self.slots.iter_mut().flatten());
        all.map(|(key, value)| (*key, value))
    }

    /// Takes any entry. Nothing else may be done with the table until this has given `None`.
    #[inline]
    pub(crate) fn pop(&mut self) -> Option<(usize, T)> {
        self.taken = 0;
        while let Some(slot) = self.slots.pop() {
            if slot.is_some() {
                return slot;
            }
        }
        self.first.take()
    }
}

#[cfg(test)]
mod tests {
    use super::Table;

    #[test]
    fn it_finds_what_was_inserted_and_nothing_else() {
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (stride, mut table) = (1 << rng.u8(..8), Table::default());
            let mut keys: Vec<usize> = (0..rng.usize(..80)).map(|n| n * stride).collect();
            rng.shuffle(&mut keys);
            for (count, &key) in keys.iter().enumerate() {
                assert_eq!(table.get(key), None);
                table.insert(key, key);
                for &known in &keys[..=count] {
                    assert_eq!(table.get(known).copied(), Some(known));
                }
            }
            assert_eq!(std::iter::from_fn(|| table.pop()).count(), keys.len());
        }
    }
}
