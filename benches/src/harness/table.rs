//! Markdown tables.

use super::{Case, Options, Series, measure};

/// Prints each row as it comes, and nothing at all if none does.
pub struct Table {
    heading: Option<String>,
}

impl Table {
    pub fn new(title: &str, columns: &[&str]) -> Self {
        let (names, rule) = (columns.join(" | "), "---|".repeat(columns.len()));
        Self {
            heading: Some(format!("\n### {title}\n\n| {names} |\n|{rule}")),
        }
    }

    pub fn row(&mut self, cells: &[&str]) {
        if let Some(heading) = self.heading.take() {
            println!("{heading}");
        }
        println!("| {} |", cells.join(" | "));
    }
}

/// Three significant digits, in a unit that fits.
pub fn show_time(seconds: f64) -> String {
    let (figure, unit) = match seconds {
        ..1e-6 => (seconds * 1e9, "ns"),
        ..1e-3 => (seconds * 1e6, "µs"),
        ..1.0 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    let digits = usize::from(figure < 100.0) + usize::from(figure < 10.0);
    format!("{figure:.digits$} {unit}")
}

/// Measures `cases` and prints their table. Returns for each target whether it was met.
pub fn compare(title: &str, cases: &[Case], options: &Options) -> Vec<bool> {
    let columns = [
        "Case",
        "Contender",
        "Time",
        "Our speed over theirs",
        "Quartiles",
        "Target",
    ];
    let (mut table, mut verdicts) = (Table::new(title, &columns), Vec::new());
    for case in cases {
        let all = measure(case, options);
        let is_ours = |series: &&Series| series.name == case.contenders[0].name;
        let ours = all.first().filter(is_ours);
        let mut label = format!("{}, per {}", case.name, case.unit);
        for series in &all {
            let (ratio, target) = match ours {
                None => (None, None),
                Some(_) if is_ours(&series) => {
                    let limit = case.limit.map(|limit| limit.as_secs_f64());
                    let judge = |limit| (show_time(limit), series.seconds() <= limit);
                    (None, limit.map(judge))
                }
                Some(ours) => {
                    let ratio = ours.speed_over(series);
                    let judge = |target| (format!("{target:?}"), ratio.median >= target);
                    (Some(ratio.cells()), series.target.map(judge))
                }
            };
            verdicts.extend(target.as_ref().map(|(_, met)| *met));
            let target = match target {
                Some((target, true)) => target,
                Some((target, false)) => format!("{target} **missed**"),
                None => String::new(),
            };
            let [median, quartiles] = ratio.unwrap_or_default();
            let time = show_time(series.seconds());
            table.row(&[&label, series.name, &time, &median, &quartiles, &target]);
            label.clear();
        }
    }
    verdicts
}
