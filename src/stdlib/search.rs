//! Finding bytes in bytes, in linear time, for fuel in proportion to the distance covered.

use memchr::{memchr, memmem, memrchr};

use crate::vm::{Outcome, Vm};

/// How many starting positions are tried between charges, unless the needle is longer.
const WINDOW: usize = 1 << 18;
/// Setting up `memmem` costs as much as several plain comparisons, and most searches need no more than this many.
const PLAIN_TRIES: usize = 8;

/// The offset of the first `needle`.
#[inline]
pub fn find(vm: &mut Vm, haystack: &[u8], needle: &[u8]) -> Outcome<Option<usize>> {
    let step = WINDOW.max(needle.len());
    let mut start = 0;
    loop {
        let end = haystack.len().min(start + step + needle.len());
        let found = first(&haystack[start..end], needle);
        vm.charge_bytes(found.map_or(end - start, |at| at + needle.len()))?;
        if found.is_some() || end == haystack.len() {
            return Ok(found.map(|at| start + at));
        }
        start += step;
    }
}

/// The offset of the last `needle`.
pub fn find_last(vm: &mut Vm, haystack: &[u8], needle: &[u8]) -> Outcome<Option<usize>> {
    let step = WINDOW.max(needle.len());
    let mut end = haystack.len();
    loop {
        let start = end.saturating_sub(step + needle.len());
        let found = last(&haystack[start..end], needle);
        vm.charge_bytes(end - start - found.unwrap_or(0))?;
        if found.is_some() || start == 0 {
            return Ok(found.map(|at| start + at));
        }
        end -= step;
    }
}

#[inline]
fn first(haystack: &[u8], needle: &[u8]) -> Option<usize> {
    let Some((&lead, tail)) = needle.split_first() else { return Some(0) };
    let starts = &haystack[..haystack.len().checked_sub(tail.len())?];
    let mut from = 0;
    for _ in 0..PLAIN_TRIES {
        let at = from + memchr(lead, &starts[from..])?;
        from = at + 1;
        if tail.is_empty() || haystack[from] == tail[0] && haystack[from..].starts_with(tail) {
            return Some(at);
        }
    }
    first_of_many(&haystack[from..], needle).map(|at| from + at)
}

#[inline(never)]
fn first_of_many(haystack: &[u8], needle: &[u8]) -> Option<usize> {
    memmem::find(haystack, needle)
}

fn last(haystack: &[u8], needle: &[u8]) -> Option<usize> {
    let Some((&lead, tail)) = needle.split_first() else { return Some(haystack.len()) };
    let mut starts = &haystack[..haystack.len().checked_sub(tail.len())?];
    for _ in 0..PLAIN_TRIES {
        let at = memrchr(lead, starts)?;
        if haystack[at + 1..].starts_with(tail) {
            return Some(at);
        }
        starts = &starts[..at];
    }
    memmem::rfind(&haystack[..starts.len() + tail.len()], needle)
}

/// The offsets of a byte, found a word at a time. When they are close together, that beats a call of `memchr` for each.
pub struct Occurrences<'a> {
    byte: u8,
    rest: &'a [u8],
    /// The offset of the word after the one being reported.
    next_word: usize,
    /// The top bit of each byte of that word which is still to be reported.
    matches: u64,
}

impl<'a> Occurrences<'a> {
    pub fn new(byte: u8, bytes: &'a [u8]) -> Self {
        Self { byte, rest: bytes, next_word: 0, matches: 0 }
    }
}

impl Iterator for Occurrences<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        const LOW_BITS: u64 = u64::from_le_bytes([0x7f; 8]);
        while self.matches == 0 {
            let word;
            (word, self.rest) = match self.rest.split_first_chunk() {
                Some((&word, rest)) => (u64::from_le_bytes(word), rest),
                None if self.rest.is_empty() => return None,
                None => {
                    let padding = u64::from_le_bytes([!self.byte; 8]);
                    (self.rest.iter().rfold(padding, |word, &byte| word << 8 | u64::from(byte)), &[][..])
                }
            };
            let differences = word ^ u64::from_le_bytes([self.byte; 8]);
            // The sum carries into a byte's top bit unless its low bits are all zero.
            self.matches = !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS);
            self.next_word += 8;
        }
        let offset = self.next_word - 8 + self.matches.trailing_zeros() as usize / 8;
        self.matches &= self.matches - 1;
        Some(offset)
    }
}
