//! Values with every form that the encoding has.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub enum Shape {
    Dot,
    Circle(f64),
    Line(i8, i64),
    Box { width: u16, label: Option<String> },
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Chunk {
    offset: u64,
    bytes: Vec<u8>,
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(tag = "type")]
enum Tagged {
    File { name: String, bytes: Vec<u8> },
}

#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub struct Parcel {
    text: String,
    shapes: Vec<Shape>,
    chunks: Vec<Chunk>,
    nested: Vec<Vec<u8>>,
    digest: [u8; 4],
    /// Between `compact` nodes, a release may not take this.
    tagged: Option<Tagged>,
    wide: (i128, u128, f32),
    keys: BTreeMap<(u8, char), bool>,
    #[expect(clippy::option_option, reason = "it has a form of its own")]
    layers: Vec<Option<Option<()>>>,
}

pub fn bytes(size: usize) -> Vec<u8> {
    (0..=250).cycle().take(size).collect()
}

pub fn chunk(size: usize) -> Chunk {
    Chunk {
        offset: u64::MAX,
        bytes: bytes(size),
    }
}

pub fn parcel(is_compact: bool) -> Parcel {
    let label = Some("é".to_owned());
    Parcel {
        text: "naïve ✓".repeat(40),
        shapes: vec![
            Shape::Dot,
            Shape::Circle(1e300),
            Shape::Line(-128, i64::MIN),
            Shape::Box { width: 300, label },
        ],
        // So many that a later release would leave out their names.
        chunks: (0..40).chain([300, 70_000]).map(chunk).collect(),
        nested: vec![Vec::new(), b"text".to_vec(), bytes(256)],
        digest: [0, 127, 128, 255],
        tagged: (!is_compact).then(|| Tagged::File {
            name: "a".to_owned(),
            bytes: bytes(200),
        }),
        wide: (i128::MIN, u128::MAX, 0.1),
        keys: [((1, 'é'), true), ((200, 'x'), false)].into(),
        layers: vec![None, Some(None), Some(Some(()))],
    }
}
