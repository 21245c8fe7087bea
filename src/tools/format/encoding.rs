//! Puts formatted text back in the form in which its file was saved.

pub struct Encoding {
    /// Writes one unit of UTF-16, if the file is in that.
    unit: Option<fn(u16) -> [u8; 2]>,
    /// Its lines end in CR alone.
    has_bare_returns: bool,
}

impl Encoding {
    /// `text` is what the library has decoded `content` to.
    pub fn of(content: &[u8], text: &[u8]) -> Self {
        // Decoding changes more than line ends only in UTF-16.
        let is_same = |(saved, decoded): (&u8, &u8)| saved == decoded || (*saved, *decoded) == (b'\r', b'\n');
        let is_utf16 = content.len() != text.len() || !content.iter().zip(text).all(is_same);
        let is_big_endian = matches!(content, [0xfe | 0, ..]);
        let unit = is_utf16.then_some(if is_big_endian { u16::to_be_bytes } else { u16::to_le_bytes as fn(_) -> _ });
        let has_line_feed = match unit {
            Some(unit) => content.as_chunks().0.contains(&unit(b'\n'.into())),
            None => content.contains(&b'\n'),
        };
        Encoding { unit, has_bare_returns: !has_line_feed && text.contains(&b'\n') }
    }

    /// `None` for UTF-16 with a broken character, which could not be written back as it was.
    pub fn encode(&self, mut text: Vec<u8>) -> Option<Vec<u8>> {
        if self.has_bare_returns {
            text.iter_mut().filter(|byte| **byte == b'\n').for_each(|byte| *byte = b'\r');
        }
        match self.unit {
            Some(unit) => Some(str::from_utf8(&text).ok()?.encode_utf16().flat_map(unit).collect()),
            None => Some(text),
        }
    }
}
