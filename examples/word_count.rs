//! Counts the words in files, with a worker for each, and prints the ten most frequent.
//!
//! ```text
//! cargo run --example word_count -- FILE...
//! ```

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;

type Counts = BTreeMap<String, usize>;

chor::choreography! {
    mod count;

    process leader(files: Vec<PathBuf>) -> Counts;
    family workers;

    leader.(&files[w]) -> w.file: PathBuf for w in workers;
    w.words(&read(&file).await?) -> leader.parts[w]: Counts for w in workers;

    let leader.total = Counts::new();
    for (word, count) in leader.parts.into_iter().flatten() {
        leader.{ *total.entry(word).or_default() += count; }
    }
    return leader.total;
}

/// Reads UTF-8, or UTF-16 with a byte-order mark, as Windows saves it.
async fn read(file: &Path) -> Result<String, String> {
    let problem = |cause: &dyn std::fmt::Display| format!("{}: {cause}", file.display());
    let bytes = tokio::fs::read(file)
        .await
        .map_err(|error| problem(&error))?;
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (units, odd) = bytes.as_chunks();
        let units: Vec<_> = units.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok().filter(|_| odd.is_empty())
    };
    let text = match bytes[..] {
        [0xFF, 0xFE, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes).ok(),
    };
    let text = text.filter(|text| !text.contains('\0'));
    text.ok_or_else(|| problem(&"its encoding is not known; save it as UTF-8"))
}

fn words(text: &str) -> Counts {
    let mut counts = Counts::new();
    // An accent may be part of its letter or follow it, and the word is the same.
    for word in text.nfc().collect::<String>().unicode_words() {
        *counts.entry(word.to_lowercase()).or_default() += 1;
    }
    counts
}

#[tokio::main]
async fn main() -> ExitCode {
    let files: Vec<_> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    if files.is_empty() {
        eprintln!("usage: word_count FILE...");
        return ExitCode::FAILURE;
    }

    let (leader, workers) = count::local(files.len());
    for worker in workers {
        // If a worker fails, the leader's error says which and why.
        tokio::spawn(count::run_workers(worker));
    }
    let mut counts = match count::run_leader(leader, files).await {
        Ok(counts) => Vec::from_iter(counts),
        Err(error) => {
            eprintln!("{error}");
            return ExitCode::FAILURE;
        }
    };
    counts.sort_by_key(|&(_, count)| Reverse(count));
    for (word, count) in counts.iter().take(10) {
        println!("{count:>7} {word}");
    }
    ExitCode::SUCCESS
}

#[cfg(test)]
#[tokio::test]
async fn every_schedule_and_crash() {
    let file = std::env::temp_dir().join(format!("word_count_{}", std::process::id()));
    std::fs::write(&file, "to be or not to be").unwrap();
    let scenario = async |sim: &chor::Sim| {
        let (leader, workers) = count::simulated(sim, 2);
        for worker in workers {
            tokio::spawn(count::run_workers(worker));
        }
        count::run_leader(leader, vec![file.clone(); 2]).await
    };
    let counts = chor::Check::new().run(scenario).await;
    std::fs::remove_file(file).unwrap();
    assert_eq!(counts.into_values().collect::<Vec<_>>(), [4, 2, 2, 4]);
}
