//! The text of `atlas.sum`: a line for each file with a hash of everything up to its end, under a hash of those lines.

use std::io::{self, BufRead, BufReader, Read};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use sha2::{Digest, Sha256};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Line {
    pub file: String,
    pub hash: String,
}

/// The running hash of the names and bytes of a directory's files.
#[derive(Clone, Default)]
pub(super) struct Chain(Sha256);

impl Chain {
    /// Takes in the next file, and gives its hash unless it asks to be left out. Its name counts even then.
    pub fn add(&mut self, name: &str, bytes: impl Read) -> io::Result<Option<String>> {
        const LONGEST_DIRECTIVE: u64 = 1 << 20;
        let mut bytes = BufReader::new(bytes);
        let mut first_line = Vec::new();
        bytes
            .by_ref()
            .take(LONGEST_DIRECTIVE)
            .read_until(b'\n', &mut first_line)?;
        self.0.update(name);
        if is_left_out(&first_line) {
            return Ok(None);
        }
        self.0.update(&first_line);
        while let piece @ [_, ..] = bytes.fill_buf()? {
            let length = piece.len();
            self.0.update(piece);
            bytes.consume(length);
        }
        Ok(Some(BASE64_STANDARD.encode(self.0.clone().finalize())))
    }
}

/// Whether the first line has `atlas:sum ignore`. As in Atlas, only printable ASCII may come before the directive, and
/// nothing after `ignore`, not even CR.
fn is_left_out(first_line: &[u8]) -> bool {
    let before = str::from_utf8(first_line)
        .ok()
        .and_then(|line| line.trim_end_matches('\n').strip_suffix(" ignore"));
    before.is_some_and(|text| {
        text.trim_end_matches(' ').ends_with("atlas:sum")
            && text.bytes().all(|byte| matches!(byte, b' '..=b'~'))
    })
}

fn total(lines: &[Line]) -> String {
    let hasher = lines.iter().fold(Sha256::new(), |hasher, line| {
        hasher.chain_update(&line.file).chain_update(&line.hash)
    });
    format!("h1:{}", BASE64_STANDARD.encode(hasher.finalize()))
}

pub(super) fn write(lines: &[Line]) -> String {
    lines
        .iter()
        .fold(total(lines) + "\n", |text, Line { file, hash }| {
            text + file + " h1:" + hash + "\n"
        })
}

/// What can be read of a sum file, and what is wrong with it.
pub(super) fn read(text: &str) -> (Vec<Line>, Option<&'static str>) {
    let rows: Vec<_> = text
        .lines()
        .map(str::trim_end)
        .filter(|row| !row.is_empty())
        .collect();
    let parts = rows.iter().filter_map(|row| row.rsplit_once(" h1:"));
    let lines: Vec<_> = parts
        .map(|(file, hash)| Line {
            file: file.into(),
            hash: hash.into(),
        })
        .collect();
    let problem = if rows
        .iter()
        .any(|row| row.starts_with("<<<<<<<") || row.starts_with(">>>>>>>"))
    {
        Some("holds a merge conflict, so two branches changed the migrations")
    } else if rows.len() != lines.len() + 1 || !rows[0].starts_with("h1:") {
        Some("is not a sum file")
    } else {
        (rows[0] != total(&lines))
            .then_some("does not match its own first line, so it was edited or merged by hand")
    };
    (lines, problem)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_exact_directive_on_the_first_line_leaves_a_file_out() {
        for (text, is_left_out) in [
            ("-- atlas:sum ignore\nSELECT 1;", true),
            ("#atlas:sum   ignore", true),
            ("-- atlas:txmode none atlas:sum ignore\n", true),
            ("-- atlas:sum ignore\r\n", false),
            ("-- atlas:sum ignore \n", false),
            ("\n-- atlas:sum ignore\n", false),
            ("\u{feff}-- atlas:sum ignore\n", false),
            ("--\tatlas:sum ignore\n", false),
            ("-- atlas:sums ignore\n", false),
        ] {
            assert_eq!(
                Chain::default()
                    .add("1.sql", text.as_bytes())
                    .unwrap()
                    .is_none(),
                is_left_out,
                "{text:?}"
            );
        }
    }
}
