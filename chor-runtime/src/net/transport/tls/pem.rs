//! Finds the blocks in PEM as people have it. rustls only decodes them, since its reader passes over
//! a block whose first line it does not recognise.
//!
//! Each error is the end of a sentence that starts with the name of the file.

use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

const DASHES: &str = "-----";
const BEGIN: &str = "-----BEGIN ";
const END: &str = "-----END ";

struct Block {
    line: usize,
    label: String,
    /// Without whitespace.
    body: String,
}

impl Block {
    fn decode<T: PemObject>(&self) -> Result<T, String> {
        let Self { line, label, body } = self;
        let pem = format!("{BEGIN}{label}{DASHES}\n{body}\n{END}{label}{DASHES}\n");
        T::from_pem_slice(pem.as_bytes())
            .map_err(|_| format!("is damaged: the block at line {line} is not base64"))
    }

    fn is_encrypted(&self) -> bool {
        self.label == "ENCRYPTED PRIVATE KEY" || self.body.starts_with("Proc-Type:4,ENCRYPTED")
    }
}

/// At least one, each with the line where it begins. `name` is for warnings.
pub(super) fn certificates(
    pem: &[u8],
    name: &str,
) -> Result<Vec<(usize, CertificateDer<'static>)>, String> {
    let (blocks, mut found) = (blocks(pem)?, Vec::new());
    for block @ Block { line, label, .. } in &blocks {
        if label == "CERTIFICATE" {
            found.push((*line, block.decode()?));
        } else if label.ends_with("CERTIFICATE") || label == "PKCS7" {
            tracing::warn!(target: "chor", file = name, line, label, "ignoring a block that is no plain CERTIFICATE");
        }
    }
    if found.is_empty() {
        return Err(lacks("certificate", &blocks));
    }
    Ok(found)
}

/// The first that is not encrypted.
pub(super) fn private_key(pem: &[u8]) -> Result<PrivateKeyDer<'static>, String> {
    let blocks = blocks(pem)?;
    let labels = ["PRIVATE KEY", "RSA PRIVATE KEY", "EC PRIVATE KEY"];
    let is_plain_key = |block: &&Block| labels.contains(&&*block.label) && !block.is_encrypted();
    match blocks.iter().find(is_plain_key) {
        Some(block) => block.decode(),
        None if blocks.iter().any(Block::is_encrypted) => {
            Err("is encrypted; decrypt it with `openssl pkey`".to_owned())
        }
        None => Err(lacks("private key", &blocks)),
    }
}

fn lacks(what: &str, blocks: &[Block]) -> String {
    match blocks.first() {
        Some(Block { label, .. }) => {
            format!("has no {what} in PEM form; its first block is {label:?}")
        }
        None => format!("has no {what} in PEM form"),
    }
}

/// PEM is ASCII. Dropping all else undoes byte-order marks and UTF-16.
fn plain_text(pem: &[u8]) -> String {
    let ascii = pem.iter().filter(|byte| (1..0x80).contains(*byte));
    let ascii: String = ascii.map(|&byte| char::from(byte)).collect();
    ascii.replace("\r\n", "\n").replace('\r', "\n")
}

/// A block begins only at the start of a line or at the end of another, so that an authority that is
/// commented out is never trusted.
fn blocks(pem: &[u8]) -> Result<Vec<Block>, String> {
    let cut_short = |line| format!("is damaged: the block at line {line} is cut short");
    let (mut blocks, mut open, mut is_commented_out) = (Vec::new(), None::<Block>, false);
    for (line, mut rest) in (1..).zip(plain_text(pem).lines()) {
        loop {
            rest = rest.trim();
            if let Some(mut block) = open.take() {
                let (body, marker) = rest.split_at(rest.find(DASHES).unwrap_or(rest.len()));
                block.body.extend(body.split_whitespace());
                if marker.is_empty() {
                    open = Some(block);
                    break;
                }
                let end = format!("{END}{}{DASHES}", block.label);
                rest = (marker.strip_prefix(&end)).ok_or_else(|| cut_short(block.line))?;
                blocks.push(block);
            } else if let Some(marker) = rest.strip_prefix(BEGIN) {
                let label;
                (label, rest) = marker.split_once(DASHES).ok_or_else(|| cut_short(line))?;
                let (label, body) = (label.to_owned(), String::new());
                (open, is_commented_out) = (Some(Block { line, label, body }), false);
            } else if rest.len() > DASHES.len() && BEGIN.starts_with(rest) {
                return Err(cut_short(line));
            } else if rest.starts_with(END) && !std::mem::take(&mut is_commented_out) {
                return Err(format!(
                    "is damaged: the block that ends at line {line} has no `{BEGIN}` at the start of a line"
                ));
            } else {
                is_commented_out |= rest.trim_start_matches(['#', ' ']).starts_with(BEGIN);
                break;
            }
        }
    }
    open.map_or(Ok(blocks), |block| Err(cut_short(block.line)))
}
