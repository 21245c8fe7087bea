//! Characters in bytes that are usually, but not always, UTF-8.
//!
//! A character is one well-formed sequence, or else any single byte.

/// The code point at the start of `bytes` and its length, if a well-formed sequence is there.
#[inline]
pub fn decode(bytes: &[u8]) -> Option<(char, usize)> {
    let lead = *bytes.first()?;
    let (length, least) = match lead {
        0..0x80 => return Some((char::from(lead), 1)),
        0xc0..0xe0 => (2, 0x80),
        0xe0..0xf0 => (3, 0x800),
        0xf0..0xf8 => (4, 0x1_0000),
        _ => return None,
    };
    let mut point = u32::from(lead & (0x7f >> length));
    for &byte in bytes.get(1..length)? {
        if !is_continuation(byte) {
            return None;
        }
        point = point << 6 | u32::from(byte & 0x3f);
    }
    char::from_u32(point).filter(|_| point >= least).map(|character| (character, length))
}

#[inline(always)]
pub fn is_continuation(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

/// The length of the first character of `bytes`, which must not be empty.
#[inline]
pub fn char_length(bytes: &[u8]) -> usize {
    decode(bytes).map_or(1, |(_, length)| length)
}

/// The offset that is `count` characters after `offset`, or the end if that is sooner.
#[inline]
pub fn forward(bytes: &[u8], mut offset: usize, count: usize) -> usize {
    for _ in 0..count {
        match bytes.get(offset) {
            Some(0..0x80) => offset += 1,
            Some(_) => offset += char_length(&bytes[offset..]),
            None => break,
        }
    }
    offset
}

/// The offset that is `count` characters before `offset`. There must be that many.
#[inline]
pub fn back(bytes: &[u8], offset: usize, count: usize) -> usize {
    (0..count).fold(offset, |offset, _| start(bytes, offset - 1))
}

/// The offset of the character that holds the byte at `offset`. The end is its own start.
#[inline]
pub fn start(bytes: &[u8], offset: usize) -> usize {
    if !bytes.get(offset).is_some_and(|&byte| is_continuation(byte)) {
        return offset;
    }
    let lead = (offset.saturating_sub(3)..offset).rfind(|&at| !is_continuation(bytes[at]));
    lead.filter(|&lead| lead + char_length(&bytes[lead..]) > offset).unwrap_or(offset)
}

#[inline]
pub fn count_chars(bytes: &[u8]) -> usize {
    if bytes.is_ascii() { bytes.len() } else { count_mixed(bytes) }
}

fn count_mixed(bytes: &[u8]) -> usize {
    bytes.utf8_chunks().map(|chunk| chunk.valid().chars().count() + chunk.invalid().len()).sum()
}

/// How many fewer characters `left` and `right` have when joined, as stray bytes at the seam may form a sequence.
#[inline]
pub fn chars_lost_at_seam(left: &[u8], right: &[u8]) -> usize {
    #[cold]
    fn recount(left: &[u8], right: &[u8]) -> usize {
        let (tail, head) = (&left[left.len().saturating_sub(3)..], &right[..right.len().min(3)]);
        let mut seam = [0; 6];
        seam[..tail.len()].copy_from_slice(tail);
        seam[tail.len()..][..head.len()].copy_from_slice(head);
        count_mixed(tail) + count_mixed(head) - count_mixed(&seam[..tail.len() + head.len()])
    }
    if right.first().is_some_and(|&byte| is_continuation(byte)) { recount(left, right) } else { 0 }
}
