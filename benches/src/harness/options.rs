//! The command line.

use std::process::exit;
use std::str::FromStr;
use std::time::Duration;

use super::Case;

const USAGE: &str = "\
Arguments: [WORD]... [--rounds N] [--millis N] [--count N] [--list]

  WORD        A contender's name, to run only those named.
              Any other word must be a word of the case's name.
  --rounds N  Samples of each contender (default 9, or fewer for builds)
  --millis N  Length of a sample (default 120)
  --count N   Exactly N operations a sample and no warm-up, for counting instructions
  --list      Show the chosen cases and their contenders, and run nothing";

/// What to run, and for how long.
pub struct Options {
    pub(super) rounds: Option<usize>,
    pub(super) sample: Duration,
    pub(super) count: Option<u64>,
    case_words: Vec<String>,
    contenders: Vec<String>,
}

impl Options {
    /// Reads the program's arguments. It exits after `--help` or `--list`, and if they are wrong or
    /// choose none of `cases`.
    pub fn from_args<'a>(cases: impl IntoIterator<Item = &'a Case>) -> Self {
        let cases: Vec<_> = cases.into_iter().collect();
        let is_contender = |word: &str| {
            let mut contenders = cases.iter().flat_map(|case| &case.contenders);
            contenders.any(|contender| contender.name == word)
        };
        let mut options = Self {
            rounds: None,
            sample: Duration::from_millis(120),
            count: None,
            case_words: Vec::new(),
            contenders: Vec::new(),
        };
        let (mut arguments, mut list) = (std::env::args().skip(1), false);
        while let Some(word) = arguments.next() {
            match word.as_str() {
                "--rounds" => options.rounds = Some(positive(&word, arguments.next())),
                "--millis" => {
                    options.sample = Duration::from_millis(positive(&word, arguments.next()));
                }
                "--count" => options.count = Some(positive(&word, arguments.next())),
                "--list" => list = true,
                "--help" | "-h" => {
                    println!("{USAGE}");
                    exit(0);
                }
                _ if word.starts_with('-') => refuse(&format!("there is no option `{word}`")),
                _ if is_contender(&word) => options.contenders.push(word),
                _ => (options.case_words).extend(word.split_whitespace().map(str::to_owned)),
            }
        }

        let chosen = cases.iter().filter_map(|case| options.describe(case));
        let chosen: Vec<_> = chosen.collect();
        if chosen.is_empty() {
            refuse("no case fits these words; `--list` alone shows them all");
        }
        if list {
            println!("{}", chosen.join("\n"));
            exit(0);
        }
        options
    }

    pub fn wants(&self, case: &str, contender: &str) -> bool {
        let in_name = |word: &String| case.split(' ').any(|part| part == word);
        self.case_words.iter().all(in_name)
            && (self.contenders.is_empty() || self.contenders.iter().any(|name| name == contender))
    }

    /// A line with the chosen contenders of `case`, if there are any.
    fn describe(&self, case: &Case) -> Option<String> {
        let names = case.contenders.iter().map(|contender| contender.name);
        let mut names: Vec<_> = names.filter(|name| self.wants(&case.name, name)).collect();
        names.dedup();
        (!names.is_empty()).then(|| format!("{}: {}", case.name, names.join(" ")))
    }
}

fn positive<T: FromStr + Default + PartialOrd>(option: &str, value: Option<String>) -> T {
    let number = value.and_then(|value| value.parse().ok());
    number
        .filter(|number| *number > T::default())
        .unwrap_or_else(|| refuse(&format!("`{option}` needs a positive whole number")))
}

fn refuse(why: &str) -> ! {
    eprintln!("error: {why}\n\n{USAGE}");
    exit(2)
}
