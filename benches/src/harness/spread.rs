//! A summary of noisy figures.

/// The median, and the quartiles around it.
#[derive(Clone, Copy)]
pub struct Spread {
    pub low: f64,
    pub median: f64,
    pub high: f64,
}

impl Spread {
    /// There must be at least one figure.
    pub fn of(figures: impl IntoIterator<Item = f64>) -> Self {
        let mut figures: Vec<_> = figures.into_iter().collect();
        figures.sort_by(f64::total_cmp);
        let [low, median, high] = [0.25, 0.5, 0.75].map(|share| {
            let at = share * (figures.len() - 1) as f64;
            let (below, above) = (figures[at.floor() as usize], figures[at.ceil() as usize]);
            below + (above - below) * at.fract()
        });
        Self { low, median, high }
    }

    /// The median and the range of the quartiles, as two cells for a ratio.
    pub fn cells(self) -> [String; 2] {
        let Self { low, median, high } = self;
        let digits = match median {
            ..0.1 => 3,
            ..10.0 => 2,
            _ => 1,
        };
        [
            format!("{median:.digits$}"),
            format!("{low:.digits$}–{high:.digits$}"),
        ]
    }
}
