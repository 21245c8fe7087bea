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
    match *needle {
        [byte] => memrchr(byte, haystack),
        _ if needle.len() > haystack.len() => None,
        _ => memmem::rfind(haystack, needle),
    }
}
