//! The protocol's names for files and places.

use std::ops::Range;
use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde_json::{Value, json};
use zym::front_end::path;

/// What a column counts.
#[derive(Clone, Copy)]
pub enum Unit {
    Utf8,
    Utf16,
    Utf32,
}

impl Unit {
    pub fn named(name: &str) -> Option<Self> {
        [("utf-8", Unit::Utf8), ("utf-16", Unit::Utf16), ("utf-32", Unit::Utf32)]
            .into_iter()
            .find(|known| known.0 == name)
            .map(|known| known.1)
    }

    /// How many columns a byte adds. A character counts at its first byte.
    fn width(self, byte: u8) -> usize {
        match (self, byte) {
            (Unit::Utf8, _) => 1,
            (_, 0x80..0xc0) => 0,
            (Unit::Utf16, 0xf0..) => 2,
            _ => 1,
        }
    }

    pub fn length(self, text: &[u8]) -> usize {
        text.iter().map(|&byte| self.width(byte)).sum()
    }
}

/// Converts between offsets and positions in one text. Its lines end in LF, CR LF or CR.
pub struct Lines<'a> {
    text: &'a [u8],
    starts: Vec<usize>,
    unit: Unit,
    /// The last offset asked for and its column, so that going through one long line takes linear time.
    latest: std::cell::Cell<(usize, usize)>,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a [u8], unit: Unit) -> Self {
        let ends = memchr::memchr2_iter(b'\n', b'\r', text).filter(|&end| !text[end..].starts_with(b"\r\n"));
        Lines { text, starts: [0].into_iter().chain(ends.map(|end| end + 1)).collect(), unit, latest: (0, 0).into() }
    }

    /// A position beyond the end of its line or of the text means that end.
    pub fn offset(&self, position: &Value) -> Option<usize> {
        let (line, column) = (position["line"].as_u64()?, position["character"].as_u64()?);
        let Some(&start) = usize::try_from(line).ok().and_then(|line| self.starts.get(line)) else {
            return Some(self.text.len());
        };
        let mut passed = 0;
        let is_reached = |&byte: &u8| {
            let is_reached = matches!(byte, b'\n' | b'\r') || passed >= column && byte & 0xc0 != 0x80;
            passed += self.unit.width(byte) as u64;
            is_reached
        };
        Some(self.text[start..].iter().position(is_reached).map_or(self.text.len(), |length| start + length))
    }

    pub fn line_and_column(&self, offset: usize) -> (usize, usize) {
        let offset = offset.min(self.text.len());
        let line = self.starts.partition_point(|&start| start <= offset) - 1;
        let (from, column) = Some(self.latest.get())
            .filter(|&(from, _)| (self.starts[line]..=offset).contains(&from))
            .unwrap_or((self.starts[line], 0));
        self.latest.set((offset, column + self.unit.length(&self.text[from..offset])));
        (line, self.latest.get().1)
    }

    pub fn range(&self, range: Range<usize>) -> Value {
        let [start, end] = [range.start, range.end]
            .map(|offset| self.line_and_column(offset))
            .map(|(line, character)| json!({"line": line, "character": character}));
        json!({"start": start, "end": end})
    }
}

/// The path of a `file:` URI. Any other, such as that of a new buffer, gets a name that no file has.
pub fn path_of(uri: &str) -> PathBuf {
    let Some(rest) = uri.strip_prefix("file:") else {
        return Path::new("/").join(percent_encode(uri.as_bytes(), NON_ALPHANUMERIC).to_string());
    };
    let rest = rest
        .strip_prefix("//localhost")
        .or(rest.strip_prefix("//"))
        .filter(|local| local.starts_with('/'))
        .unwrap_or(rest);
    let bytes: Vec<u8> = percent_decode_str(rest).collect();
    path::from_bytes(if cfg!(windows) && bytes.get(2) == Some(&b':') { &bytes[1..] } else { &bytes })
}

pub fn uri_of(file: &Path) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let mut bytes = path::to_bytes(file);
    if cfg!(windows) {
        bytes = [b"/", &path::normalize(bytes.strip_prefix(br"\\?\").unwrap_or(&bytes))[..]].concat();
    }
    format!("file://{}", percent_encode(&bytes, ESCAPED))
}
