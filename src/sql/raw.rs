//! Carries bytes that are not text inside a string, so that a MySQL dump can be split like any other file.
//!
//! Each such byte becomes one of the last 256 characters of Unicode. Where the bytes really spell one of those
//! characters, they are escaped too, so nothing is lost.

use std::borrow::Cow;

const FIRST: u32 = 0x10_ff00;

/// Valid UTF-8 stays as it is, except for NUL.
pub(crate) fn escape(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            if character == '\0' || is_escaped(character) {
                text.extend(
                    character
                        .encode_utf8(&mut [0; 4])
                        .bytes()
                        .filter_map(stand_in),
                );
            } else {
                text.push(character);
            }
        }
        text.extend(chunk.invalid().iter().copied().filter_map(stand_in));
    }
    text
}

/// The reverse of `escape`.
pub(crate) fn unescape(text: &str) -> Cow<'_, [u8]> {
    if text.is_ascii() {
        return text.as_bytes().into();
    }
    let mut bytes = Vec::with_capacity(text.len());
    for character in text.chars() {
        if is_escaped(character) {
            bytes.push((u32::from(character) - FIRST) as u8);
        } else {
            bytes.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
    }
    bytes.into()
}

/// The text with a replacement character for each escaped byte.
pub(crate) fn printable(text: &str) -> String {
    text.replace(is_escaped, "\u{fffd}")
}

pub(crate) fn is_escaped(character: char) -> bool {
    u32::from(character) >= FIRST
}

fn stand_in(byte: u8) -> Option<char> {
    char::from_u32(FIRST + u32::from(byte))
}
