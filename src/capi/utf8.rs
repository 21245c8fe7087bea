//! UTF-8

use std::ffi::{c_char, c_int, c_uchar};
use std::mem::MaybeUninit;

use super::guard::{Text, guard, int, malloc_copy, put};
use crate::heap::utf8;

/// The offset of a character, or of the end.
fn offset_of(bytes: &[u8], index: c_int) -> Option<usize> {
    let index = usize::try_from(index).ok().filter(|_| !bytes.is_empty())?;
    let Some(before) = index.checked_sub(1) else { return Some(0) };
    let previous = utf8::forward(bytes, 0, before);
    (previous < bytes.len()).then(|| utf8::forward(bytes, previous, 1))
}

/// The length of the sequence that a byte's high bits announce, from 1 to 4; 0 if it cannot start one.
#[unsafe(no_mangle)]
pub extern "C" fn utf8_charlen(lead: c_uchar) -> c_int {
    match lead.leading_ones() {
        0 => 1,
        length @ 2..=4 => length as c_int,
        _ => 0,
    }
}

/// Decodes the first character of `size` bytes and returns its length. If there is none the result is 0; if it is
/// malformed, overlong or a surrogate, the result is 0 and `*codepoint` is `UTF8_REPLACEMENT_CHAR`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn utf8_decode(text: Text, size: usize, codepoint: Option<&mut MaybeUninit<u32>>) -> c_int {
    guard(0, || {
        // SAFETY: no character is longer than 4 bytes, and the host has at least `size`.
        let first = unsafe { text.counted(size.min(4)) }?.utf8_chunks().next()?.valid().chars().next();
        put(codepoint, first.unwrap_or(char::REPLACEMENT_CHARACTER).into());
        Some(int(first?.len_utf8()))
    })
}

/// Writes up to 4 bytes, with no NUL, and returns how many. 0 for a surrogate or above `UTF8_MAX_CODEPOINT`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn utf8_encode(codepoint: u32, out: *mut c_char) -> c_int {
    guard(0, || {
        let mut bytes = [0; 4];
        let length = char::from_u32(codepoint).filter(|_| !out.is_null())?.encode_utf8(&mut bytes).len();
        // SAFETY: the host has room for a character.
        unsafe { out.copy_from_nonoverlapping(bytes.as_ptr().cast(), length) };
        Some(int(length))
    })
}

/// The number of characters in `size` bytes. A byte that is not part of a well-formed sequence counts as one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn utf8_strlen(text: Text, size: c_int) -> c_int {
    // SAFETY: the length is the host's.
    guard(0, || Some(int(utf8::count_chars(unsafe { text.counted(size) }?))))
}

/// Whether all of `size` bytes are well-formed UTF-8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn utf8_validate(text: Text, size: usize) -> bool {
    // SAFETY: the length is the host's.
    guard(false, || Some(str::from_utf8(unsafe { text.counted(size) }?).is_ok()))
}

/// The byte offset of the character at `index`; `size` for the end. -1 beyond that, or if the text is empty.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn utf8_offset(text: Text, size: c_int, index: c_int) -> c_int {
    // SAFETY: the length is the host's.
    guard(-1, || offset_of(unsafe { text.counted(size) }?, index).map(int))
}

/// The offset of the character after the one at `offset`; -1 if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn utf8_next(text: Text, size: c_int, offset: c_int) -> c_int {
    guard(-1, || {
        // SAFETY: the length is the host's.
        let bytes = unsafe { text.counted(size) }?;
        let next = utf8::forward(bytes, offset.try_into().ok()?, 1);
        (next < bytes.len()).then(|| int(next))
    })
}

/// The offset of the character that ends at `offset`; -1 if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn utf8_prev(text: Text, offset: c_int) -> c_int {
    guard(-1, || {
        // SAFETY: the host has at least the bytes before the offset.
        let before = unsafe { text.counted(offset) }?;
        Some(int(utf8::start(before, before.len().checked_sub(1)?)))
    })
}

/// Gives the byte offsets of the characters from `start` up to `end`, which may be beyond the last. False if `start`
/// has no offset or `end` is before it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn utf8_substring(
    text: Text,
    size: c_int,
    start: c_int,
    end: c_int,
    from: Option<&mut MaybeUninit<c_int>>,
    to: Option<&mut MaybeUninit<c_int>>,
) -> bool {
    guard(false, || {
        // SAFETY: the length is the host's.
        let bytes = unsafe { text.counted(size) }?;
        let (first, count) = (offset_of(bytes, start)?, end.checked_sub(start)?.try_into().ok()?);
        put(from, int(first));
        put(to, int(utf8::forward(bytes, first, count)));
        Some(true)
    })
}

fn converted(bytes: Option<&[u8]>, length: Option<&mut MaybeUninit<c_int>>, convert: fn(&mut [u8])) -> *mut c_char {
    let (copy, size) = guard((std::ptr::null_mut(), 0), || {
        let bytes = bytes.filter(|bytes| !bytes.is_empty())?;
        let copy = malloc_copy(bytes)?;
        // SAFETY: the copy is new, and has that length.
        convert(unsafe { std::slice::from_raw_parts_mut(copy.cast(), bytes.len()) });
        Some((copy, bytes.len()))
    });
    put(length, int(size));
    copy
}

/// A copy with ASCII letters in upper case and a NUL after it, which the host frees with `free`. Empty text gives
/// `NULL` and a length of 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn utf8_toupper(text: Text, size: c_int, length: Option<&mut MaybeUninit<c_int>>) -> *mut c_char {
    // SAFETY: the length is the host's.
    converted(unsafe { text.counted(size) }, length, <[u8]>::make_ascii_uppercase)
}

/// As `utf8_toupper`, in lower case.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn utf8_tolower(text: Text, size: c_int, length: Option<&mut MaybeUninit<c_int>>) -> *mut c_char {
    // SAFETY: the length is the host's.
    converted(unsafe { text.counted(size) }, length, <[u8]>::make_ascii_lowercase)
}
