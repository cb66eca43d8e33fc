//! Turns a file's bytes into the text that its author saw.

use std::borrow::Cow;
use std::io::{self, Read};
use std::str::FromStr;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::checksum::{Checksum, Hasher};
use crate::source::Content;
use crate::sql::{Malformed, Position, raw};

pub(super) const PIECE: usize = 64 << 10;

/// A legacy encoding, parsed from a label such as `windows-1252` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodePage(&'static Encoding);

impl CodePage {
    /// A code page in which every sequence of bytes is valid text.
    pub(super) const ANY: Self = Self(&encoding_rs::WINDOWS_1252_INIT);
}

/// The label names no encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "unknown encoding; use a label such as windows-1252, iso-8859-2, koi8-r, shift_jis, gbk or euc-kr"
)]
#[non_exhaustive]
pub struct UnknownCodePage;

impl FromStr for CodePage {
    type Err = UnknownCodePage;

    fn from_str(label: &str) -> Result<Self, UnknownCodePage> {
        Encoding::for_label_no_replacement(label.as_bytes())
            .map(Self)
            .ok_or(UnknownCodePage)
    }
}

#[derive(Debug)]
pub(super) enum Unreadable {
    Io(io::Error),
    Text(Malformed),
}

/// How a file was saved.
#[derive(Clone, Copy, Debug)]
pub(super) struct Form {
    encoding: &'static Encoding,
    /// What to put for each carriage return, when they are the file's line endings.
    /// In a file that also has bare line feeds they may be data, so they stay.
    returns: Option<&'static str>,
    /// Whether the file is read as bytes, unchanged. `encoding` then serves only for checksums.
    is_raw: bool,
}

impl Form {
    fn text(encoding: &'static Encoding, returns: Option<&'static str>) -> Self {
        Self {
            encoding,
            returns,
            is_raw: false,
        }
    }

    pub fn is_legacy(self) -> bool {
        ![UTF_8, UTF_16LE, UTF_16BE].contains(&self.encoding)
    }

    pub fn is_multibyte(self) -> bool {
        !self.encoding.is_single_byte()
    }

    pub fn is_raw(self) -> bool {
        self.is_raw
    }

    /// The form that reads the file as raw bytes. `None` if that would give the same text, or could not be SQL, as with
    /// UTF-16.
    pub fn as_raw(self) -> Option<Self> {
        let differs = self.is_legacy() || (self.encoding == UTF_8 && self.returns.is_some());
        differs.then_some(Self {
            returns: None,
            is_raw: true,
            ..self
        })
    }

    /// The text to hash for a piece of the file. Raw text is decoded first, so that reading a file as bytes does not
    /// change its checksums.
    pub fn hashed(self, text: &str) -> Cow<'_, str> {
        if !self.is_raw || text.is_ascii() {
            return text.into();
        }
        self.encoding
            .decode_without_bom_handling(&raw::unescape(text))
            .0
            .into_owned()
            .into()
    }
}

/// Reads the whole file once, to learn its form and its checksum.
pub(super) fn survey(
    content: &Content,
    code_page: Option<CodePage>,
) -> Result<(Form, Checksum), Unreadable> {
    // Most files are small, and need no decoding.
    let text = content.held().and_then(|bytes| str::from_utf8(bytes).ok());
    if let Some(text) = text.filter(|text| {
        !text.starts_with('\u{feff}') && !text.contains('\0') && !text.contains('\r')
    }) {
        let mut hasher = Hasher::default();
        hasher.update(text);
        return Ok((Form::text(UTF_8, None), hasher.checksum()));
    }
    let marked = marked_encoding(content)?;
    match (survey_as(content, marked.unwrap_or(UTF_8)), code_page) {
        (Err(Unreadable::Text(_)), Some(CodePage(named))) if marked.is_none() => {
            survey_as(content, named)
        }
        (result, _) => result,
    }
}

/// Like `survey`, but takes a file that is not text as bytes, and then also says why it is not text.
pub(super) fn survey_any(
    content: &Content,
    code_page: Option<CodePage>,
) -> Result<(Form, Checksum, Option<Malformed>), Unreadable> {
    let flaw = match survey(content, code_page) {
        Ok((form, checksum)) => return Ok((form, checksum, None)),
        Err(Unreadable::Text(flaw))
            if marked_encoding(content)?.is_none_or(|marked| marked == UTF_8) =>
        {
            flaw
        }
        Err(other) => return Err(other),
    };
    let form = Form {
        encoding: CodePage::ANY.0,
        returns: None,
        is_raw: true,
    };
    let mut text = Text::new(content, form);
    let mut hasher = Hasher::default();
    while let Some(piece) = text.next_piece(PIECE)? {
        hasher.update(&form.hashed(&piece));
    }
    Ok((form, hasher.checksum(), Some(flaw)))
}

pub(super) fn first_bytes(content: &Content, count: usize) -> Result<Vec<u8>, Unreadable> {
    let mut start = Vec::with_capacity(count);
    content
        .reader()
        .take(count as u64)
        .read_to_end(&mut start)
        .map_err(Unreadable::Io)?;
    Ok(start)
}

/// The encoding that the file's first bytes show.
fn marked_encoding(content: &Content) -> Result<Option<&'static Encoding>, Unreadable> {
    let start = first_bytes(content, 4)?;
    match start[..] {
        [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
            let problem = "the file is UTF-32; save it as UTF-8".into();
            Err(Unreadable::Text(Malformed {
                position: Position::START,
                problem,
            }))
        }
        // SQL starts with an ASCII character and has no NULs, so these bytes can only be UTF-16 without a byte-order
        // mark.
        [1..0x80, 0, ..] => Ok(Some(UTF_16LE)),
        [0, 1..0x80, ..] => Ok(Some(UTF_16BE)),
        _ => Ok(Encoding::for_bom(&start).map(|(encoding, _)| encoding)),
    }
}

fn survey_as(
    content: &Content,
    encoding: &'static Encoding,
) -> Result<(Form, Checksum), Unreadable> {
    let mut text = Text::new(content, Form::text(encoding, None));
    let mut hasher = Hasher::default();
    let mut feeds = 0_u64;
    let mut returns = 0_u64;
    let mut pairs = 0_u64;
    let mut previous = 0;
    while let Some(piece) = text.next_piece(PIECE)? {
        hasher.update(&piece);
        for byte in piece.bytes() {
            feeds += u64::from(byte == b'\n');
            returns += u64::from(byte == b'\r');
            pairs += u64::from(byte == b'\n' && previous == b'\r');
            previous = byte;
        }
    }
    let returns = match feeds {
        _ if returns == 0 => None,
        0 => Some("\n"),
        _ => (feeds == pairs && returns == pairs).then_some(""),
    };
    Ok((Form::text(encoding, returns), hasher.checksum()))
}

/// A file's text, piece by piece.
pub(super) struct Text {
    reader: Box<dyn Read + Send>,
    /// `None` after the last piece.
    decoder: Option<Decoder>,
    form: Form,
    longest: usize,
    position: Position,
    /// When the file is read as bytes, the start of a character that the last piece cut in two.
    held_back: Vec<u8>,
}

impl Text {
    pub fn new(content: &Content, form: Form) -> Self {
        let decoder = Some(form.encoding.new_decoder_with_bom_removal());
        let longest = content.held().map_or(usize::MAX, <[u8]>::len);
        Self {
            reader: content.reader(),
            decoder,
            form,
            longest,
            position: Position::START,
            held_back: Vec::new(),
        }
    }

    /// The text of the next `length` bytes.
    pub fn next_piece(&mut self, length: usize) -> Result<Option<String>, Unreadable> {
        let Some(decoder) = &mut self.decoder else {
            return Ok(None);
        };
        let mut bytes = Vec::with_capacity(length.min(self.longest));
        self.reader
            .by_ref()
            .take(length as u64)
            .read_to_end(&mut bytes)
            .map_err(Unreadable::Io)?;
        let last = bytes.len() < length;
        if self.form.is_raw {
            return Ok(Some(self.raw_piece(&bytes, last)));
        }
        let mut piece = String::with_capacity(
            decoder
                .max_utf8_buffer_length(bytes.len())
                .unwrap_or_default(),
        );
        let (result, _) = decoder.decode_to_string_without_replacement(&bytes, &mut piece, last);
        let refuse = |before, problem| {
            Err(Unreadable::Text(Malformed {
                position: self.position.after(before),
                problem,
            }))
        };
        if let Some((before, _)) = piece.split_once('\0') {
            return refuse(before, "a NUL character cannot be part of SQL; save the file as UTF-8 text, with any binary values in hexadecimal".into());
        }
        if result != DecoderResult::InputEmpty {
            let name = self.form.encoding.name();
            return refuse(
                &piece,
                format!(
                    "the text is not valid {name}; if this is text, save the file as UTF-8 or name its code page with \
                     --encoding; if it is binary data, which either would change, write it in hexadecimal"
                ),
            );
        }
        if last {
            self.decoder = None;
        }
        self.position = self.position.after(&piece);
        Ok(Some(match self.form.returns {
            Some(ending) => piece.replace('\r', ending),
            None => piece,
        }))
    }

    fn raw_piece(&mut self, more: &[u8], last: bool) -> String {
        let mut bytes = std::mem::take(&mut self.held_back);
        bytes.extend_from_slice(more);
        if last {
            self.decoder = None;
        } else {
            let unfinished = bytes
                .utf8_chunks()
                .last()
                .map_or(0, |chunk| chunk.invalid().len());
            self.held_back = bytes.split_off(bytes.len() - unfinished);
        }
        let mut piece = raw::escape(&bytes);
        let is_first = self.position == Position::START;
        self.position = self.position.after(&piece);
        if is_first && piece.starts_with('\u{feff}') {
            piece.remove(0);
        }
        piece
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8], code_page: Option<&str>) -> Result<(String, Checksum), Malformed> {
        let content = Content::from(bytes.to_vec());
        let (form, checksum) = survey(&content, code_page.map(|label| label.parse().unwrap()))
            .map_err(|e| match e {
                Unreadable::Text(malformed) => malformed,
                Unreadable::Io(error) => panic!("{error}"),
            })?;
        let mut text = Text::new(&content, form);
        Ok((
            std::iter::from_fn(|| text.next_piece(3).unwrap()).collect(),
            checksum,
        ))
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text_and_checksum() {
        let clean = "-- é\nSELECT 'a\n€';\n";
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(order).collect::<Vec<_>>()
        };
        let marked = format!("\u{feff}{clean}");
        let windows = clean.replace('\n', "\r\n");
        for bytes in [
            marked.clone().into_bytes(),
            windows.clone().into_bytes(),
            clean.replace('\n', "\r").into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&windows, u16::to_le_bytes),
            utf16(clean, u16::to_be_bytes),
            b"-- \xe9\nSELECT 'a\n\x80';\n".to_vec(),
        ] {
            let (text, checksum) = read(&bytes, Some("windows-1252")).unwrap();
            assert_eq!(
                (text.as_str(), checksum),
                (clean, read(clean.as_bytes(), None).unwrap().1),
                "{bytes:?}"
            );
        }
    }

    #[test]
    fn carriage_returns_in_the_data_of_a_unix_file_stay() {
        let dump = "BEGIN;\nINSERT INTO t VALUES ('a\r\nb');\n";
        assert_eq!(read(dump.as_bytes(), None).unwrap().0, dump);
    }

    #[test]
    fn bytes_that_are_not_text_are_refused_with_their_place() {
        for (bytes, line, column, says) in [
            (&b"SELECT 1;\nSELECT 'caf\xe9';"[..], 2, 12, "--encoding"),
            (b"SELECT 1;\n\n\xe2\x82", 3, 1, "UTF-8"),
            (b"SELECT 1;\0DROP TABLE t;", 1, 10, "NUL"),
            (b"\xff\xfe\0\0S\0\0\0", 1, 1, "UTF-32"),
        ] {
            let refusal = read(bytes, None).unwrap_err();
            assert_eq!(refusal.position, Position { line, column });
            assert!(refusal.problem.contains(says), "{refusal:?}");
        }
    }
}
