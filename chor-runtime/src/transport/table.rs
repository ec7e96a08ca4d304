//! A map from the numbers of processes, which every message looks into.
//!
//! Its size follows the number of peers, and not that of all processes. A number is its own hash, so
//! the members of a family never collide.

pub(crate) struct Table<T> {
    /// None, or a power of two of them, of which at least one is free if there are more than two.
    slots: Vec<Option<(usize, T)>>,
    len: usize,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self {
            slots: Vec::new(),
            len: 0,
        }
    }
}

impl<T> Table<T> {
    #[inline]
    pub(crate) fn position(&self, key: usize) -> Option<usize> {
        let home = key & self.slots.len().wrapping_sub(1);
        match self.slots.get(home)? {
            Some((found, _)) if *found == key => Some(home),
            _ => self.probe(key).filter(|&at| self.slots[at].is_some()),
        }
    }

    /// The slot that has `key`, or else the one that it would go to. Steps grow, so that a key which
    /// starts in a run of members soon leaves it.
    #[cold]
    fn probe(&self, key: usize) -> Option<usize> {
        let mask = self.slots.len().checked_sub(1)?;
        let mut slots = (0..=mask).map(|step| (key + step * (step + 1) / 2) & mask);
        slots.find(|&at| {
            self.slots[at]
                .as_ref()
                .is_none_or(|(found, _)| *found == key)
        })
    }

    /// The value at a position that [`Self::position`] or [`Self::insert`] has just given.
    #[inline]
    pub(crate) fn at(&mut self, position: usize) -> &mut T {
        match &mut self.slots[position] {
            Some((_, value)) => value,
            None => unreachable!("the slot is taken"),
        }
    }

    #[cfg(feature = "net")]
    #[inline]
    pub(crate) fn get(&mut self, key: usize) -> Option<&mut T> {
        self.position(key).map(|position| self.at(position))
    }

    /// `key` must be new. Gives its position.
    pub(crate) fn insert(&mut self, key: usize, value: T) -> usize {
        self.len += 1;
        let size = if self.len <= 2 {
            self.len
        } else {
            (self.len + self.len / 3).next_power_of_two()
        };
        if size > self.slots.len() {
            let slots = std::iter::repeat_with(|| None).take(size).collect();
            for (key, value) in std::mem::replace(&mut self.slots, slots)
                .into_iter()
                .flatten()
            {
                self.place(key, value);
            }
        }
        self.place(key, value)
    }

    fn place(&mut self, key: usize, value: T) -> usize {
        let position = self.probe(key).expect("a slot is free");
        self.slots[position] = Some((key, value));
        position
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = (usize, &mut T)> {
        self.slots
            .iter_mut()
            .flatten()
            .map(|(key, value)| (*key, value))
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
                assert_eq!(table.position(key), None);
                table.insert(key, key);
                for &known in &keys[..=count] {
                    assert_eq!(*table.at(table.position(known).unwrap()), known);
                }
            }
            assert_eq!(table.iter_mut().count(), keys.len());
        }
    }
}
