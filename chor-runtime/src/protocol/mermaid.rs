//! Writes Mermaid's sequence diagrams.

use std::fmt::Write;

/// Longer text is broken into lines, because Mermaid would widen the whole diagram for it.
const LINE: usize = 48;

/// Participants go by their positions, so that no name can be taken for a keyword.
pub(crate) struct Diagram {
    source: String,
    depth: usize,
    participants: usize,
}

impl Diagram {
    pub(crate) fn new(names: impl Iterator<Item = impl AsRef<str>>) -> Self {
        let mut diagram = Self {
            source: "sequenceDiagram\n".to_owned(),
            depth: 1,
            participants: 0,
        };
        for name in names {
            diagram.line(&format!(
                "participant p{} as {}",
                diagram.participants,
                escape(name.as_ref())
            ));
            diagram.participants += 1;
        }
        diagram
    }

    fn line(&mut self, line: &str) {
        let _ = writeln!(self.source, "{:1$}{line}", "", 4 * self.depth);
    }

    pub(crate) fn arrow(&mut self, from: usize, to: usize, shape: Shape, text: &str) {
        let shape = match shape {
            Shape::Value => "->>",
            Shape::Label => "-->>",
            Shape::Broken => "--x",
        };
        self.line(&format!("p{from}{shape}p{to}: {}", lines(text)));
    }

    /// A note that spans `over`, or all participants if that is empty.
    pub(crate) fn note(&mut self, over: impl Iterator<Item = usize> + Clone, text: &str) {
        let first = over.clone().min().unwrap_or(0);
        let last = over.max().unwrap_or(self.participants.saturating_sub(1));
        if first == last {
            self.line(&format!("Note over p{first}: {}", lines(text)));
        } else {
            self.line(&format!("Note over p{first},p{last}: {}", lines(text)));
        }
    }

    /// Starts a frame, such as `loop`.
    pub(crate) fn open(&mut self, keyword: &str, title: &str) {
        self.line(format!("{keyword} {}", escape(title)).trim_end());
        self.depth += 1;
    }

    /// Starts the next section of the frame.
    pub(crate) fn divide(&mut self, keyword: &str, title: &str) {
        self.depth -= 1;
        self.open(keyword, title);
    }

    pub(crate) fn close(&mut self) {
        self.depth -= 1;
        self.line("end");
    }

    /// A `par` frame with a section for each of `items`, unless there is only one.
    pub(crate) fn together<T>(
        &mut self,
        items: &[T],
        title: impl Fn(&T) -> &str,
        draw: impl Fn(&mut Self, &T),
    ) {
        if let [only] = items
            && title(only).is_empty()
        {
            return draw(self, only);
        }
        for (position, item) in items.iter().enumerate() {
            match position {
                0 => self.open("par", title(item)),
                _ => self.divide("and", title(item)),
            }
            draw(self, item);
        }
        if !items.is_empty() {
            self.close();
        }
    }

    pub(crate) fn finish(self) -> String {
        self.source
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Value,
    Label,
    Broken,
}

/// `text`, escaped and broken into lines: before its arrow, and at spaces if that is not enough.
fn lines(text: &str) -> String {
    let length = |text: &str| text.chars().count();
    let arrow = text.rfind(" → ").filter(|_| length(text) > LINE);
    let parts = arrow.map_or(vec![text], |at| vec![&text[..at], &text[at + 1..]]);
    let mut lines: Vec<String> = Vec::new();
    for part in parts {
        // Lines of like length, so that no word is left alone.
        let (width, first) = (
            length(part) / length(part).div_ceil(LINE).max(1),
            lines.len(),
        );
        for word in part.split(' ') {
            match lines[first..].last_mut() {
                Some(line) if length(line) + length(word) / 2 < width => {
                    *line += &[" ", word].concat();
                }
                _ => lines.push(word.to_owned()),
            }
        }
    }
    let lines: Vec<_> = lines.iter().map(|line| escape(line)).collect();
    lines.join("<br>")
}

/// Writes all that Mermaid would act on as a character code.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for (at, c) in text.char_indices() {
        let rest = &text[at..];
        // `style` and `classDef` make its preprocessor drop the `;` of a later code.
        let is_keyword = ["wrap:", "nowrap:", "style", "classDef"]
            .iter()
            .any(|keyword| rest.starts_with(keyword));
        if c.is_control() || matches!(c, '\u{2028}' | '\u{2029}') {
            escaped.extend(c.escape_default());
        } else if is_keyword || "#;<%$`ﬂ¶".contains(c) {
            let _ = write!(escaped, "#{};", u32::from(c));
        } else {
            escaped.push(c);
        }
    }
    escaped
}
