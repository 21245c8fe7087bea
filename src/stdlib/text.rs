//! What the string natives share.

use std::ops::Range;

use crate::heap::{Draft, OutOfMemory, Str, utf8};
use crate::vm::{Fault, Outcome, Vm};

/// About how many bytes of a long result are written between charges. Repeating stops doubling here, inside the cache.
pub const LARGEST_COPY: usize = 1 << 15;

/// Room for a result of exactly `size` bytes.
#[inline(always)]
pub fn draft(vm: &mut Vm, size: usize) -> Outcome<Draft> {
    if size > Str::MAX_BYTES {
        return Err(too_long(vm));
    }
    Ok(Draft::new(&mut vm.heap, size)?)
}

/// A script may catch this, unless it also passes a limit of the host's.
#[cold]
fn too_long(vm: &mut Vm) -> Fault {
    if vm.heap.memory().limit() <= Str::MAX_BYTES {
        return OutOfMemory.into();
    }
    vm.reject(format_args!("is out of memory: a string holds at most {} bytes", Str::MAX_BYTES))
}

/// The number of characters in `part`, which is some of the bytes of `whole`.
#[inline(always)]
pub fn chars_in(whole: Str, part: &[u8]) -> usize {
    if whole.is_narrow() { part.len() } else { utf8::count_chars(part) }
}

/// The characters in `range`, which is empty if it is reversed and must otherwise be in bounds.
#[inline(always)]
pub fn substring(vm: &mut Vm, string: Str, range: Range<usize>) -> Outcome<Str> {
    let chars = range.len();
    if chars == 0 {
        return Ok(Str::empty());
    }
    if chars == string.chars() {
        return Ok(string);
    }
    let span = if string.is_narrow() { range } else { vm.byte_range(string, range)? };
    vm.charge_bytes(span.len())?;
    Ok(Str::with_chars(&mut vm.heap, &string.bytes()[span], chars)?)
}

/// Unlike `u8::is_ascii_whitespace`, this includes the vertical tab.
#[inline(always)]
fn is_whitespace(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

pub fn trim_start(bytes: &[u8]) -> &[u8] {
    &bytes[bytes.iter().position(|&byte| !is_whitespace(byte)).unwrap_or(bytes.len())..]
}

pub fn trim_end(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|&byte| !is_whitespace(byte)).map_or(0, |last| last + 1)]
}

pub fn trim_whitespace(bytes: &[u8]) -> &[u8] {
    trim_end(trim_start(bytes))
}
