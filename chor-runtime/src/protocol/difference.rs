//! Says where the outlines of two versions of a protocol first disagree. This only words an error.

use crate::util::text::{cut, printable};

/// The most characters that are shown of one side.
const WIDTH: usize = 200;

/// Such as "it has `p -> q: u64` where the opener has `p -> q: u32`", for the outlines of an opener and of another.
pub(crate) fn difference(opener: &str, other: &str) -> Option<String> {
    let (ours, theirs) = (pieces(opener), pieces(other));
    let agreed = ours
        .iter()
        .zip(&theirs)
        .take_while(|(a, b)| a.text == b.text)
        .count();
    let show = |piece: Option<&Piece<'_>>| match piece {
        Some(piece) if piece.text != "}" => {
            format!("`{}`", cut(&printable(&piece.to_string()), WIDTH))
        }
        Some(_) => "the end of a block".to_owned(),
        None => "nothing more".to_owned(),
    };
    let (before, ours, theirs) = (&ours[..agreed], ours.get(agreed), theirs.get(agreed));
    ours.or(theirs)?;
    let place = match before.iter().rfind(|piece| piece.text.starts_with('(')) {
        _ if ours.is_some_and(Piece::is_a_constant) => {
            "for a constant of a guard or a callee, ".to_owned()
        }
        last @ Some(_) => format!("after {}, ", show(last)),
        None => String::new(),
    };
    Some(format!(
        "{place}it has {} where the opener has {}",
        show(theirs),
        show(ours)
    ))
}

/// A declaration, a statement, or the head or the end of a block.
struct Piece<'o> {
    text: &'o str,
    line: &'o str,
}

fn pieces(outline: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    for line in outline.lines() {
        let (mut start, mut depth) = (0, 0_usize);
        for (at, byte) in line.bytes().enumerate() {
            match byte {
                b'(' | b'[' => depth += 1,
                b')' | b']' => depth = depth.saturating_sub(1),
                _ => {}
            }
            let is_group = || {
                ["(", "try(", "share "]
                    .iter()
                    .any(|head| line[start..].starts_with(head))
            };
            let is_end = depth == 0 && (b";{}".contains(&byte) || (byte == b')' && is_group()));
            if is_end || at + 1 == line.len() {
                pieces.push(Piece {
                    text: &line[start..=at],
                    line,
                });
                start = at + 1;
            }
        }
    }
    pieces
}

impl Piece<'_> {
    fn is_a_constant(&self) -> bool {
        !self.line.contains(';')
    }

    /// The name of the process whose position `text` starts with, and the rest after any primes.
    fn actor<'t>(&self, text: &'t str) -> Option<(&str, &'t str)> {
        let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
        let position = text[..text.len() - rest.len()].parse().ok()?;
        let name = self.line.split(';').nth(position)?.rsplit(' ').next()?;
        Some((name, rest.trim_start_matches('\'')))
    }

    /// The same for an arrow such as `0>1`.
    fn arrow<'t>(&self, text: &'t str) -> Option<(String, &'t str)> {
        let (from, rest) = self.actor(text)?;
        let (to, rest) = self.actor(rest.strip_prefix('>')?)?;
        Some(match rest.strip_prefix(':') {
            Some(rest) => (format!("{from} -> {to}: "), rest),
            None => (format!("{from} -> {to}"), rest),
        })
    }
}

impl std::fmt::Display for Piece<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let group = self
            .text
            .strip_prefix('(')
            .and_then(|text| text.strip_suffix(')'));
        let mut rest = group.unwrap_or(self.text.trim_end_matches([';', '{']));
        if rest.is_empty() {
            return f.write_str(self.text);
        }
        while let Some(first) = rest.chars().next() {
            let (shown, after) = self
                .arrow(rest)
                .unwrap_or_else(|| (first.to_string(), &rest[first.len_utf8()..]));
            f.write_str(&shown)?;
            rest = after;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::difference;

    #[test]
    fn it_gives_the_first_statement_that_differs_with_the_names_of_its_processes() {
        for (opener, other, expected) in [
            (
                "(0>1:u8)(1>0:u32)",
                "(0>1:u8)(1>0:[u8;4])",
                "after `p -> f: u8`, it has `f -> p: [u8;4]` where the opener has `f -> p: u32`",
            ),
            (
                "loop{(0>1'[Go])}",
                "loop{}",
                "it has the end of a block where the opener has `p -> f[Go]`",
            ),
            (
                "",
                "process q;",
                "it has `process q` where the opener has nothing more",
            ),
            (
                "\n3u8",
                "\n4u8",
                "for a constant of a guard or a callee, it has `4u8` where the opener has `3u8`",
            ),
            (
                "(0>1:u8)",
                "(9>1:é\x1B",
                r"it has `(9>1:é\u{1b}` where the opener has `p -> f: u8`",
            ),
        ] {
            let [opener, other] =
                [opener, other].map(|body| format!("process p;family f;{body}\n"));
            assert_eq!(difference(&opener, &other).as_deref(), Some(expected));
            assert_eq!(difference(&other, &other), None);
        }
    }
}
