//! Text that is not ours, made fit to print.

/// The most characters of a peer's text that are kept.
pub(crate) const MAX_TEXT: usize = 1000;

/// `text`, cut short and with whatever could steer a terminal or a log escaped. Doing this twice
/// changes nothing more, so a failure reads the same however often it is relayed.
pub(crate) fn printable(text: &str) -> String {
    if text.len() <= MAX_TEXT
        && text
            .bytes()
            .fold(true, |all, byte| all & matches!(byte, b' '..=b'~'))
    {
        return text.to_owned();
    }
    let escaped = text.chars().flat_map(|c| {
        let steers = c.is_control() || matches!(c, '\u{61C}' | '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
        steers.then(|| c.escape_default()).into_iter().flatten().chain((!steers).then_some(c))
    });
    let mut escaped: Vec<_> = escaped.take(MAX_TEXT + 1).collect();
    if escaped.len() > MAX_TEXT {
        escaped.splice(MAX_TEXT - 1.., ['…']);
    }
    escaped.into_iter().collect()
}

/// `text` in at most `limit` characters.
pub(crate) fn cut(text: &str, limit: usize) -> String {
    match text.chars().nth(limit) {
        Some(_) => text.chars().take(limit - 1).chain(['…']).collect(),
        None => text.to_owned(),
    }
}

/// Such as "1 switch" or "2 switches", where the `plural` is "es".
pub(crate) fn counted(count: impl std::fmt::Display, noun: &str, plural: &str) -> String {
    match &*count.to_string() {
        "1" => format!("1 {noun}"),
        count => format!("{count} {noun}{plural}"),
    }
}
