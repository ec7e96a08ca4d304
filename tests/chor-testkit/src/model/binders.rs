//! What families and binders stand for at one point of a program.

use std::ops::Range;

use super::{
    Communication, Expr, FAMILY, Filter, I, J, NOBODY, Process, Program, SECOND, family_of,
    is_each, outer_of,
};

#[derive(Clone)]
pub struct Binders {
    singles: usize,
    sizes: [usize; 2],
    indices: Vec<(Process, usize)>,
}

impl Binders {
    pub fn new(program: &Program) -> Self {
        Self::of(program.singles(), &program.families)
    }

    /// For families of these `sizes` after so many `singles`.
    pub fn of(singles: usize, sizes: &[usize]) -> Self {
        Self {
            singles,
            sizes: [0, 1].map(|family| sizes.get(family).copied().unwrap_or(0)),
            indices: Vec::new(),
        }
    }

    /// The number of processes, members included.
    pub fn count(&self) -> usize {
        self.members(SECOND).end
    }

    /// The numbers of the members of the family of `binder`.
    pub fn members(&self, binder: Process) -> Range<Process> {
        let family = usize::from(family_of(binder) == Some(SECOND));
        let first = self.singles + family * self.sizes[0];
        first..first + self.sizes[family]
    }

    /// The indices that a block may give `binder`.
    pub fn candidates(&self, binder: Process) -> Vec<usize> {
        let taken = outer_of(binder).and_then(|outer| self.index(outer));
        (0..self.members(binder).len())
            .filter(|&index| Some(index) != taken)
            .collect()
    }

    #[must_use]
    pub fn with(&self, binder: Process, index: usize) -> Self {
        let mut binders = self.clone();
        binders.indices.push((binder, index));
        binders
    }

    pub fn index(&self, binder: Process) -> Option<usize> {
        self.indices
            .iter()
            .rfind(|(other, _)| *other == binder)
            .map(|(_, index)| *index)
    }

    pub fn process(&self, process: Process) -> Process {
        match self.index(process) {
            Some(index) => self.members(process).start + index,
            None if process == NOBODY => self.count(),
            None => process,
        }
    }

    /// One copy for each member if `process` is a family or the binder of a comprehension.
    pub fn each(&self, process: Process) -> Vec<Self> {
        if family_of(process) != Some(process) && !is_each(process) {
            return vec![self.clone()];
        }
        let indices = 0..self.members(process).len();
        indices.map(|index| self.with(process, index)).collect()
    }

    /// The numbers of all for whom `process` stands.
    pub fn processes(&self, process: Process) -> Vec<Process> {
        let each = self.each(process);
        each.iter().map(|each| each.process(process)).collect()
    }

    /// What `expr` means at `process`.
    pub fn expr(&self, process: Process, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        expr.visit(&mut |expr| match expr {
            Expr::Index(family @ (FAMILY | SECOND)) => {
                *expr = Expr::number(self.members(*family).len());
            }
            // A mutation may have moved it out of its block; then no name resolves it.
            Expr::Index(binder) => {
                *expr = self
                    .index(*binder)
                    .map_or(Expr::Variable(String::new()), Expr::number);
            }
            Expr::Own(family) => {
                *expr = Expr::number(self.process(process) - self.members(*family).start);
            }
            Expr::Counter(name) => *expr = Expr::Variable(name.clone()),
            Expr::Fold(name) => {
                let elements =
                    (0..self.sizes[0]).map(|index| Expr::Variable(format!("{name}[{index}]")));
                *expr = elements.fold(Expr::Literal(0), |a, b| Expr::Mix(Box::new(a), Box::new(b)));
            }
            _ => {}
        });
        expr
    }

    /// The messages that `item` stands for, in order, if its filter reads `shared` as its [`Filter::shared`].
    pub fn messages(&self, item: &Communication, shared: usize) -> Vec<Communication> {
        let pairs = self
            .each(item.from)
            .into_iter()
            .flat_map(|binders| binders.each(item.to));
        let passes = |binders: &Self| {
            let [i, j] = [I, J].map(|binder| binders.index(binder).unwrap_or(0));
            let read = match item.filter {
                Some(Filter::Except(binder)) => self.index(binder).expect("the index of a filter"),
                _ => shared,
            };
            item.filter
                .is_none_or(|filter| filter.passes(i, j, self.sizes[0], read))
        };
        let message = |binders: Self| Communication {
            from: binders.process(item.from),
            value: binders.expr(item.from, &item.value),
            to: binders.process(item.to),
            variable: match binders
                .index(item.from)
                .filter(|_| item.from == I && item.filter.is_none())
            {
                Some(index) => format!("{}[{index}]", item.variable),
                None => item.variable.clone(),
            },
            declares: item.declares,
            filter: None,
        };
        pairs.filter(passes).map(message).collect()
    }
}

/// A chain of conditionals that takes the `branch` for `value`, which is one of the ascending `cases`.
pub fn switch<S>(
    value: &Expr,
    cases: impl IntoIterator<Item = usize, IntoIter: DoubleEndedIterator>,
    branch: impl Fn(usize) -> Vec<S>,
    conditional: impl Fn(Expr, Vec<S>, Vec<S>) -> S,
) -> Vec<S> {
    let mut cases = cases.into_iter().rev();
    let last = cases.next().map(&branch).unwrap_or_default();
    cases.fold(last, |rest, case| {
        let guard = value.clone().below(Expr::number(case + 1));
        vec![conditional(guard, branch(case), rest)]
    })
}
