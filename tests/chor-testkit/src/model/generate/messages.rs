//! Multicoms and comprehensions.

use super::Generator;
use crate::model::{Block, Communication, Expr, FAMILY, Filter, I, J, Statement};

impl Generator {
    pub(super) fn multicom(&mut self) -> Statement {
        let mut items: Vec<Communication> = Vec::new();
        let mut declared = Vec::new();
        for _ in 0..self.rng.choice([1, 1, 1, 2, 3, 5]).unwrap() {
            let from = self.process();
            let to = self.others(from)[0];
            let value = match self.rng.u8(..8) {
                0 => Expr::Borrow(self.variable(from)),
                1 => Expr::Slow(Box::new(self.pure(from))),
                _ => self.value(from),
            };
            let fresh = self.rng.choice(["t", "u", "v"]).unwrap();
            let declares = self.chance(40) && !self.variables.contains(&(to, fresh));
            let variable = if declares {
                fresh.to_owned()
            } else {
                self.variable(to)
            };
            let item = Communication {
                from,
                value,
                to,
                variable,
                declares,
                filter: None,
            };
            if items
                .iter()
                .all(|other| fit(other, &item) && fit(&item, other))
                || self.chance(3)
            {
                declared.extend(declares.then_some((to, fresh)));
                items.push(item);
            }
        }
        self.variables.extend(declared);
        Statement::Multicom(items)
    }

    pub(super) fn comprehension(&mut self) -> Block {
        let single = self.process();
        let (from, to) = self
            .rng
            .choice([(single, J), (I, single), (I, J), (I, J)])
            .unwrap();
        let receiver = if to == J { FAMILY } else { to };
        let mut item = |filter, variable: &str| {
            let mut value = self.value(if from == I { FAMILY } else { from });
            if let Some(binder) = self
                .rng
                .choice([from, to])
                .filter(|end| [I, J].contains(end))
            {
                value = Expr::Mix(Box::new(value), Box::new(Expr::Index(binder)));
            }
            if self.chance(20) && !format!("{value}").contains("draw") {
                value = Expr::Slow(Box::new(value));
            }
            Communication {
                from,
                value,
                to,
                variable: variable.to_owned(),
                declares: false,
                filter,
            }
        };
        let (gathered, scattered) = (item(None, "xs"), item(None, "x"));
        let rings = [
            item(Some(Filter::Ring), "x"),
            item(Some(Filter::RingBack), "y"),
        ];
        let mut filtered = item(
            Some(if from == I {
                Filter::Next
            } else {
                Filter::Even
            }),
            "y",
        );
        let reading = self.reading_filter(from);
        filtered.filter = reading.or(filtered.filter);
        let declare = |name: &str, value| Statement::Let(receiver, name.to_owned(), value);
        let mut block = vec![
            declare("x", Expr::Literal(1)),
            declare("y", Expr::Literal(2)),
        ];
        match (from, to, self.rng.u8(..3)) {
            (_, J, _) if reading.is_some() => block.push(Statement::Multicom(vec![filtered])),
            (I, J, 0) => block.push(Statement::Multicom(rings.into())),
            (_, J, 1) => block.push(Statement::Multicom(vec![filtered])),
            (I, ..) => {
                let variable = format!("xs{}", self.rng.u8(..));
                let item = Communication {
                    variable: variable.clone(),
                    declares: true,
                    ..gathered
                };
                block.extend([
                    Statement::Multicom(vec![item]),
                    declare("x", Expr::Fold(variable)),
                ]);
            }
            _ => block.push(Statement::Multicom(vec![scattered])),
        }
        let [x, y] = ["x", "y"].map(|name| Box::new(Expr::Variable(name.to_owned())));
        block.push(Statement::Local(
            receiver,
            Expr::Log(Box::new(Expr::Mix(x, y))),
        ));
        block
    }
}

/// Whether `b` may be in one multicom with `a`, as far as `a`'s receiver is concerned.
fn fit(a: &Communication, b: &Communication) -> bool {
    let mut read = false;
    b.value.clone().visit(&mut |expr| {
        read |= matches!(expr, Expr::Variable(name) | Expr::Borrow(name) if *name == a.variable);
    });
    let clash = a.to == b.to && (a.from == b.from || a.variable == b.variable);
    !(clash || (a.to == b.from && read))
}
