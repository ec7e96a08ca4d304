//! The names that a format string reads, by the grammar of `std::fmt`.

use super::tokens::is_in_a_name;

/// Each `{name}`, and each `name$` as a width or a precision.
pub(super) fn captures(format: &str) -> Vec<String> {
    let mut names = Vec::new();
    let mut rest = format;
    while let Some((_, field)) = rest.split_once('{') {
        if let Some(after) = field.strip_prefix('{') {
            rest = after;
            continue;
        }
        let (argument, after) = field.split_at(field.find([':', '}']).unwrap_or(field.len()));
        let after = after.strip_prefix(':').map_or(after, without_fill);
        let (spec, after) = after.split_once('}').unwrap_or((after, ""));
        names.push(argument.trim());
        for counted in spec.rsplit('$').skip(1) {
            let name = counted
                .rsplit(|c| !is_in_a_name(c))
                .next()
                .unwrap_or(counted);
            names.push(name.trim_start_matches('0'));
        }
        rest = after;
    }
    names.retain(|name| {
        name.starts_with(|c: char| !c.is_numeric()) && name.chars().all(is_in_a_name)
    });
    names.into_iter().map(str::to_owned).collect()
}

/// Any character may stand before an alignment, even `}` or `$`.
fn without_fill(spec: &str) -> &str {
    let mut chars = spec.chars();
    match (chars.next(), chars.next()) {
        (Some(_), Some('<' | '^' | '>')) => chars.as_str(),
        _ => spec,
    }
}
