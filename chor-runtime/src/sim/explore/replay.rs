//! A schedule as the few choices in which it departs from the usual ones, and those as a string.

use std::collections::VecDeque;
use std::fmt;
use std::str::FromStr;

use super::choice::{Allowance, Choice, FaultKind, Setup};
use super::execution::{Event, Execution, Strategy};
use super::menu::Menu;
use crate::sim::status::{Gate, Move, Want};

/// A number is written from its low digit up. The second half of these say that more follow.
const DIGITS: &[u8; 62] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
const BASE: usize = DIGITS.len() / 2;

const VERSION: usize = 1;

/// How often it waits for a step that real time has yet to allow.
const LINGERS: usize = 3;

#[derive(Clone)]
pub(super) struct Replay {
    setup: Setup,
    /// Each after so many usual ones.
    choices: VecDeque<(usize, Choice)>,
    lingers: usize,
    /// Whether a choice was not on offer.
    has_strayed: bool,
}

impl Replay {
    /// Unless time is `repeatable`, all that depends on it is spelt out.
    pub(super) fn of(execution: &Execution, repeatable: bool) -> Self {
        let (mut choices, mut gap) = (VecDeque::new(), 0);
        for &Event { choice, usual } in &execution.events {
            if choice == usual && (repeatable || !choice.is_timed()) {
                gap += 1;
            } else {
                choices.push_back((std::mem::take(&mut gap), choice));
            }
        }
        Self::new(execution.setup, choices)
    }

    /// The usual choices alone.
    pub(super) fn usual() -> Self {
        Self::new(Setup::default(), VecDeque::new())
    }

    fn new(setup: Setup, choices: VecDeque<(usize, Choice)>) -> Self {
        Self {
            setup,
            choices,
            lingers: 0,
            has_strayed: false,
        }
    }

    pub(super) fn keep_within(&mut self, allowance: Allowance) {
        if self.setup.is_narrow && !allowance.has(FaultKind::Stall) {
            (self.setup.is_narrow, self.has_strayed) = (false, true);
        }
    }

    /// Whether it has been followed to its end.
    pub(super) fn has_fitted(&self) -> bool {
        !self.has_strayed && self.choices.is_empty()
    }
}

impl Strategy for Replay {
    fn setup(&self) -> Setup {
        self.setup
    }

    fn choose(&mut self, menu: &Menu<'_>) -> Option<Choice> {
        while let Some((gap, choice)) = self.choices.front_mut().filter(|_| !self.has_strayed) {
            let choice = *choice;
            if *gap > 0 {
                *gap -= 1;
                break;
            } else if menu.offers(choice) {
                self.lingers = 0;
                return self.choices.pop_front().map(|_| choice);
            } else if choice == Choice::Wait {
                // What it waited for has come sooner.
                self.choices.pop_front();
            } else if choice.is_timed() && self.lingers < LINGERS {
                self.lingers += 1;
                return None;
            } else {
                self.has_strayed = true;
            }
        }
        Some(menu.usual)
    }
}

fn put_move((process, want): Move, numbers: &mut Vec<usize>) {
    numbers.push(process);
    numbers.extend_from_slice(&match want {
        Want::Turn => vec![0],
        Want::Return => vec![1],
        Want::Receive(from) => vec![2, from],
        Want::Room(to) => vec![3, to],
        Want::Gate(block, Gate::Turn) => vec![4, block],
        Want::Gate(block, Gate::Clause) => vec![5, block],
        Want::Gate(block, Gate::Receive(from)) => vec![6, block, from],
        Want::Gate(block, Gate::Signal(from)) => vec![7, block, from],
        Want::Gate(block, Gate::Resume) => vec![8, block],
    });
}

fn take_move(next: &mut impl FnMut() -> Option<usize>) -> Option<Move> {
    let process = next()?;
    let want = match next()? {
        0 => Want::Turn,
        1 => Want::Return,
        2 => Want::Receive(next()?),
        3 => Want::Room(next()?),
        4 => Want::Gate(next()?, Gate::Turn),
        5 => Want::Gate(next()?, Gate::Clause),
        6 => Want::Gate(next()?, Gate::Receive(next()?)),
        7 => Want::Gate(next()?, Gate::Signal(next()?)),
        8 => Want::Gate(next()?, Gate::Resume),
        _ => return None,
    };
    Some((process, want))
}

fn put(choice: Choice, numbers: &mut Vec<usize>) {
    match choice {
        Choice::Step(_) => numbers.push(0),
        Choice::CrashIn(_, point) => numbers.extend([1, point]),
        Choice::Wait => numbers.push(2),
        Choice::Crash(process) => numbers.extend([3, process]),
        Choice::Cut([a, b]) => numbers.extend([4, a, b]),
        Choice::Timeout(process, block) => numbers.extend([5, process, block]),
        Choice::Stall(process, length) => numbers.extend([6, process, length]),
        Choice::Partition([a, b]) => numbers.extend([7, a, b]),
    }
    if let Choice::Step(step) | Choice::CrashIn(step, _) = choice {
        put_move(step, numbers);
    }
}

fn take(next: &mut impl FnMut() -> Option<usize>) -> Option<Choice> {
    Some(match next()? {
        0 => Choice::Step(take_move(next)?),
        1 => {
            let point = next().filter(|&point| point > 0)?;
            Choice::CrashIn(take_move(next)?, point)
        }
        2 => Choice::Wait,
        3 => Choice::Crash(next()?),
        4 => Choice::Cut([next()?, next()?]),
        5 => Choice::Timeout(next()?, next()?),
        6 => Choice::Stall(next()?, next()?),
        7 => Choice::Partition([next()?, next()?]),
        _ => return None,
    })
}

/// It comes last, and finds a string that was not copied whole.
fn checksum(numbers: &[usize]) -> usize {
    const PRIME: usize = 29_789;
    let add = |sum, number: &usize| (sum * 37 + number % PRIME + 1) % PRIME;
    numbers.iter().fold(0, add)
}

impl fmt::Display for Replay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Setup {
            is_narrow,
            preempts,
        } = self.setup;
        let mut numbers = vec![VERSION, usize::from(is_narrow) + 2 * usize::from(preempts)];
        for &(gap, choice) in &self.choices {
            numbers.push(gap);
            put(choice, &mut numbers);
        }
        numbers.push(checksum(&numbers));
        for mut number in numbers {
            while number >= BASE {
                write!(f, "{}", char::from(DIGITS[BASE + number % BASE]))?;
                number /= BASE;
            }
            write!(f, "{}", char::from(DIGITS[number]))?;
        }
        Ok(())
    }
}

fn numbers(text: &str) -> Option<Vec<usize>> {
    let (mut numbers, mut number, mut unit) = (Vec::new(), 0_usize, 1_usize);
    for byte in text.bytes() {
        let digit = DIGITS.iter().position(|&other| other == byte)?;
        number = number.checked_add(unit.checked_mul(digit % BASE)?)?;
        unit = unit.checked_mul(BASE)?;
        if digit < BASE {
            numbers.push(number);
            (number, unit) = (0, 1);
        }
    }
    (unit == 1).then_some(numbers)
}

impl FromStr for Replay {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = || {
            let mut numbers = numbers(text.trim())?;
            numbers.pop().filter(|&sum| sum == checksum(&numbers))?;
            let [VERSION, setup @ 0..4, ref rest @ ..] = numbers[..] else {
                return None;
            };
            let (mut rest, mut choices) = (rest.iter().copied(), VecDeque::new());
            while let Some(gap) = rest.next() {
                choices.push_back((gap, take(&mut || rest.next())?));
            }
            let (is_narrow, preempts) = (setup % 2 == 1, setup >= 2);
            Some(Self::new(
                Setup {
                    is_narrow,
                    preempts,
                },
                choices,
            ))
        };
        parse().ok_or_else(|| format!("{text:?} is not a replay string, or not the whole of one"))
    }
}
