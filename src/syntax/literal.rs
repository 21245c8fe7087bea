//! The extent and value of number and string literals.

use super::token::Flaw;

/// The byte at `index`, or NUL past the end.
#[inline(always)]
pub fn byte_at(text: &[u8], index: usize) -> u8 {
    text.get(index).copied().unwrap_or(0)
}

/// Reads the number that starts with the digit at `start`. Gives its end too.
#[inline]
pub fn number(text: &[u8], start: usize) -> (Result<f64, Flaw>, usize) {
    let mut end = start;
    let mut whole = 0i64;
    while byte_at(text, end).is_ascii_digit() && end - start < 15 {
        whole = whole * 10 + i64::from(text[end] - b'0');
        end += 1;
    }
    let next = byte_at(text, end);
    if next == b'.' || next == b'_' || next.is_ascii_alphanumeric() {
        return general_number(text, start);
    }
    (Ok(whole as f64), end)
}

#[inline(never)]
fn general_number(text: &[u8], start: usize) -> (Result<f64, Flaw>, usize) {
    match (text[start], byte_at(text, start + 1)) {
        (b'0', b'x' | b'X') => return binary_digits(text, start + 2, 4),
        (b'0', b'b' | b'B') => return binary_digits(text, start + 2, 1),
        _ => {}
    }
    let digits_end = |from: usize| from + text[from..].iter().take_while(|&&b| b.is_ascii_digit() || b == b'_').count();
    let mut end = digits_end(start);
    if byte_at(text, end) == b'.' {
        match byte_at(text, end + 1) {
            b'0'..=b'9' => end = digits_end(end + 1),
            b'a'..=b'z' | b'A'..=b'Z' => {}
            _ => return (Err(Flaw::TrailingPoint), end + 1),
        }
    }
    if matches!(byte_at(text, end), b'e' | b'E') {
        let exponent = end + 1 + usize::from(matches!(byte_at(text, end + 1), b'+' | b'-'));
        if byte_at(text, exponent).is_ascii_digit() {
            end = digits_end(exponent);
        }
    }
    let written = std::str::from_utf8(&text[start..end]).unwrap_or_default();
    let value = if written.contains('_') { written.replace('_', "").parse() } else { written.parse() };
    (value.map_err(|_| Flaw::NoDigits), end)
}

/// Reads digits of `width` bits each, and rounds once, however many there are.
fn binary_digits(text: &[u8], start: usize, width: u32) -> (Result<f64, Flaw>, usize) {
    let (mut leading, mut dropped_bits, mut any) = (0u64, 0u32, false);
    let mut end = start;
    loop {
        let byte = byte_at(text, end);
        match char::from(byte).to_digit(1 << width) {
            Some(digit) if leading.leading_zeros() >= width => leading = leading << width | u64::from(digit),
            Some(digit) => {
                // The lowest bit is far below a double's precision; it only has to break a tie.
                leading |= u64::from(digit != 0);
                dropped_bits = (dropped_bits + width).min(1024);
            }
            None if byte == b'_' => {}
            None => break,
        }
        any |= byte != b'_';
        end += 1;
    }
    let scale = f64::from_bits(u64::from(1023 + dropped_bits) << 52);
    (if any { Ok(leading as f64 * scale) } else { Err(Flaw::NoDigits) }, end)
}

/// Where a string literal's parts are.
pub struct Quoted {
    pub content: std::ops::Range<usize>,
    pub end: usize,
    /// Whether the content is the value as it stands.
    pub plain: bool,
}

/// Finds the end of the string whose first quote is at `start`, if it has one.
pub fn quoted(text: &[u8], start: usize) -> Option<Quoted> {
    let triple = text[start..].starts_with(b"\"\"\"");
    let quotes = if triple { 3 } else { 1 };
    let mut first = start + quotes;
    let (mut index, mut plain) = (first, true);
    loop {
        match *text.get(index)? {
            b'"' if !triple || text[index..].starts_with(b"\"\"\"") => break,
            b'\\' => (index, plain) = (index + 2, false),
            b'\r' => (index, plain) = (index + 1, false),
            _ => index += 1,
        }
    }
    let mut last = index;
    if triple {
        first += line_break_length(&text[first..last]);
        last -= match text[first..last] {
            [.., b'\r', b'\n'] => 2,
            [.., b'\n'] => 1,
            _ => 0,
        };
    }
    Some(Quoted { content: first..last, end: index + quotes, plain })
}

/// The length of the line break that `text` starts with, or 0.
pub fn line_break_length(text: &[u8]) -> usize {
    match text {
        [b'\n', ..] => 1,
        [b'\r', b'\n', ..] => 2,
        _ => 0,
    }
}

/// The value of a string's content, or the offset of a bad escape. After a backslash, each of `literals` stands for
/// itself too.
pub fn unescape(content: &[u8], literals: &[u8]) -> Result<Vec<u8>, usize> {
    let mut value = Vec::with_capacity(content.len());
    let mut index = 0;
    while let Some(&byte) = content.get(index) {
        index += 1;
        match byte {
            b'\r' if byte_at(content, index) == b'\n' => {}
            b'\\' if literals.contains(&byte_at(content, index)) => {
                value.push(content[index]);
                index += 1;
            }
            b'\\' => index += escape(&content[index..], &mut value).ok_or(index - 1)?,
            _ => value.push(byte),
        }
    }
    Ok(value)
}

/// Appends the value of the escape that `rest` holds after its backslash, and gives the length used.
fn escape(rest: &[u8], value: &mut Vec<u8>) -> Option<usize> {
    let hex = |from: usize, count: usize| {
        rest.get(from..from + count)?.iter().try_fold(0, |sum, &digit| Some(sum << 4 | char::from(digit).to_digit(16)?))
    };
    // A backslash is last only where the line break that it joins was dropped before the closing quotes.
    let Some(&letter) = rest.first() else { return Some(0) };
    let byte = match letter {
        b'n' => b'\n',
        b't' => b'\t',
        b'r' => b'\r',
        b'b' => 0x08,
        b'f' => 0x0c,
        b'v' => 0x0b,
        b'a' => 0x07,
        b'\\' | b'"' | b'\'' => letter,
        b'x' => {
            value.push(hex(1, 2)? as u8);
            return Some(3);
        }
        b'u' => {
            let (mut code, mut length) = (hex(1, 4)?, 5);
            if (0xd800..0xdc00).contains(&code)
                && rest[5..].starts_with(b"\\u")
                && let Some(low @ 0xdc00..0xe000) = hex(7, 4)
            {
                (code, length) = (0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00), 11);
            }
            push_code_point(code, value);
            return Some(length);
        }
        b'0'..=b'7' => {
            let (mut sum, mut length) = (0u8, 0);
            for &digit in rest.iter().take(if letter == b'0' { 4 } else { 3 }) {
                if !(b'0'..=b'7').contains(&digit) || sum >= 32 {
                    break;
                }
                (sum, length) = (sum * 8 + (digit - b'0'), length + 1);
            }
            value.push(sum);
            return Some(length);
        }
        _ => {
            let joined = line_break_length(rest);
            if joined == 0 {
                value.push(b'\\');
            }
            return Some(joined);
        }
    };
    value.push(byte);
    Some(1)
}

/// Appends UTF-8; a surrogate gets the three bytes that its number would have.
pub fn push_code_point(code: u32, text: &mut Vec<u8>) {
    match char::from_u32(code) {
        Some(character) => text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
        None => text.extend([0xe0 | (code >> 12) as u8, 0x80 | (code >> 6 & 0x3f) as u8, 0x80 | (code & 0x3f) as u8]),
    }
}
