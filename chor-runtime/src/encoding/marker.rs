//! The first bytes that both the writer and the reader name.

/// A length is added to each of these.
pub(super) const SHORT_MAP: u8 = 0x80;
pub(super) const SHORT_ARRAY: u8 = 0x90;
pub(super) const SHORT_TEXT: u8 = 0xA0;
pub(super) const NIL: u8 = 0xC0;
/// MessagePack has no use for it. Here it starts a struct without names: a compact one if an array follows, and
/// otherwise a numbered one.
pub(super) const NAMELESS: u8 = 0xC1;
pub(super) const FALSE: u8 = 0xC2;
pub(super) const SINGLE: u8 = 0xCA;
pub(super) const DOUBLE: u8 = 0xCB;
/// Before an integer of one byte.
pub(super) const BYTE: u8 = 0xCC;
/// Extension 0, with two bytes.
pub(super) const SOMES: [u8; 2] = [0xD5, 0];
/// An extension with 16 bytes, and the two that we have of that size.
pub(super) const WIDE: u8 = 0xD8;
pub(super) const SIGNED: u8 = 1;
pub(super) const UNSIGNED: u8 = 2;
/// The extension that stands for an array of its bytes.
pub(super) const PACKED: u8 = 3;
