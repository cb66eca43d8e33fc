//! Checksums that survive the ways in which editors and templates rewrite a file. They are stored, so they cannot change.

use std::fmt;

use sha2::{Digest, Sha256};

/// SHA-256 of a file's text, with every line ending as `\n` and without blank space at the end of lines or of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checksum([u8; 32]);

impl Checksum {
    pub(crate) fn from_stored(hex: &str) -> Option<Self> {
        let mut bytes = [0; 32];
        base16ct::mixed::decode(hex, &mut bytes)
            .is_ok_and(|decoded| decoded.len() == 32)
            .then_some(Self(bytes))
    }
}

impl fmt::Display for Checksum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(base16ct::lower::encode_str(&self.0, &mut [0; 64]).map_err(|_| fmt::Error)?)
    }
}

/// A short checksum of a file's first statements. A file has one for each statement, so they are kept small.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fingerprint(u64);

impl Fingerprint {
    /// Stored for a doubt that has no last statement. It matches none, so no release will skip on the strength of it.
    pub const OPEN_ENDED: Self = Self(0);

    pub fn from_stored(hex: &str) -> Option<Self> {
        u64::from_str_radix(hex, 16).ok().map(Self)
    }

    /// The fingerprint of these statements when they follow those of another file.
    pub fn following(self, earlier: Self) -> Self {
        Self(earlier.0.rotate_left(1) ^ self.0)
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// Holds blank space back until it knows that text follows.
#[derive(Default)]
pub(crate) struct Hasher {
    sha: Sha256,
    newlines: usize,
    spaces: String,
    after_return: bool,
}

impl Hasher {
    pub fn update(&mut self, text: &str) {
        for piece in text
            .as_bytes()
            .split_inclusive(|&byte| byte == b'\n' || byte == b'\r')
        {
            let body = piece.trim_ascii_end();
            if !body.is_empty() {
                (0..std::mem::take(&mut self.newlines)).for_each(|_| self.sha.update(b"\n"));
                self.sha.update(std::mem::take(&mut self.spaces));
                self.sha.update(body);
            }
            match piece {
                [b'\n'] if self.after_return => {}
                [.., b'\n' | b'\r'] => {
                    self.newlines += 1;
                    self.spaces.clear();
                }
                _ => self
                    .spaces
                    .extend(piece[body.len()..].iter().map(|&byte| char::from(byte))),
            }
            self.after_return = piece.ends_with(b"\r");
        }
    }

    pub fn checksum(&self) -> Checksum {
        Checksum(self.sha.clone().finalize().into())
    }

    /// Closes a statement, and gives the fingerprint of all so far.
    pub fn end_statement(&mut self) -> Fingerprint {
        self.update("\0");
        Fingerprint(
            self.checksum()
                .0
                .iter()
                .take(8)
                .fold(0, |sum, &byte| sum << 8 | u64::from(byte)),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(pieces: &[&str]) -> Checksum {
        let mut hasher = Hasher::default();
        pieces.iter().for_each(|piece| hasher.update(piece));
        hasher.checksum()
    }

    #[test]
    fn stored_values_are_those_of_sha256sum() {
        let stored = "7e18f737311b2dc3b2f269dd78396b0351f14fb66efa879f768cb23181883c78";
        assert_eq!(of(&["a\nb\n"]).to_string(), stored);
        assert_eq!(Checksum::from_stored(stored), Some(of(&["a\nb"])));
        let mut hasher = Hasher::default();
        hasher.update("SELECT 1");
        assert_eq!(hasher.end_statement().to_string(), "85f1ac9983155ca0");
    }

    #[test]
    fn line_endings_and_trailing_space_do_not_count() {
        for pieces in [
            &["a  b\r\n\r\n c \r\n\r\n"][..],
            &["a ", " b \t\r", "\n\n", " ", "c"],
            &["a  b\r\r c\r"],
        ] {
            assert_eq!(of(pieces), of(&["a  b\n\n c"]), "{pieces:?}");
        }
    }

    #[test]
    fn other_blank_space_counts() {
        for text in ["a b\n\n c", "a  b\n c", "a  b\n\nc", " a  b\n\n c"] {
            assert_ne!(of(&[text]), of(&["a  b\n\n c"]), "{text:?}");
        }
    }
}
