//! Characters in bytes that are usually, but not always, UTF-8.
//!
//! A character is one well-formed sequence, or else any single byte.

/// The code point of the first character of `bytes`, which must not be empty. A stray byte gives its own value.
#[inline]
pub fn code_point(bytes: &[u8]) -> u32 {
    match char_length(bytes) {
        1 => bytes[0].into(),
        length => {
            let lead = u32::from(bytes[0] & (0x7f >> length));
            bytes[1..length].iter().fold(lead, |point, &byte| point << 6 | u32::from(byte & 0x3f))
        }
    }
}

#[inline(always)]
pub fn is_continuation(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

/// The length of the first character of `bytes`, which must not be empty.
#[inline(always)]
pub fn char_length(bytes: &[u8]) -> usize {
    // The narrower ranges rule out overlong forms, surrogates and anything above U+10FFFF.
    let continues = |at: usize, low: u8, high: u8| bytes.get(at).is_some_and(|byte| (low..=high).contains(byte));
    let any = |at: usize| continues(at, 0x80, 0xbf);
    let (length, well_formed) = match bytes[0] {
        ..0xc2 | 0xf5.. => return 1,
        0xc2..0xe0 => (2, any(1)),
        0xe0 => (3, continues(1, 0xa0, 0xbf) && any(2)),
        0xed => (3, continues(1, 0x80, 0x9f) && any(2)),
        0xe1..0xf0 => (3, any(1) && any(2)),
        0xf0 => (4, continues(1, 0x90, 0xbf) && any(2) && any(3)),
        0xf4 => (4, continues(1, 0x80, 0x8f) && any(2) && any(3)),
        _ => (4, any(1) && any(2) && any(3)),
    };
    if well_formed { length } else { 1 }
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
