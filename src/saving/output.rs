//! The bytes of a file that is being written.

use super::format::{Format, HEADER_SIZE};
use crate::heap::{Allocated, OutOfMemory};

/// Writing cannot fail. If memory is refused, bytes are thrown away, and [`Self::finish`] says so.
pub struct Output {
    bytes: Vec<u8>,
    is_short: bool,
}

/// A tag and the longest number.
const LONGEST_ITEM: usize = 11;

impl Output {
    pub fn new() -> Self {
        let mut bytes = Vec::with_capacity(256);
        bytes.resize(HEADER_SIZE, 0);
        Self { bytes, is_short: false }
    }

    #[inline(always)]
    fn make_room(&mut self, count: usize) {
        if self.bytes.capacity() - self.bytes.len() < count {
            self.grow(count);
        }
    }

    #[cold]
    fn grow(&mut self, count: usize) {
        if self.is_short || self.bytes.try_reserve(count).is_err() {
            self.is_short = true;
            self.bytes.clear();
        }
    }

    #[inline(always)]
    pub fn byte(&mut self, byte: u8) {
        self.make_room(1);
        self.bytes.push(byte);
    }

    pub fn flag(&mut self, flag: bool) {
        self.byte(flag.into());
    }

    /// Seven bits in each byte, the lowest first.
    #[inline(always)]
    pub fn number(&mut self, number: impl Into<u64>) {
        self.make_room(LONGEST_ITEM);
        let mut rest = number.into();
        while rest >= 0x80 {
            self.bytes.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        self.bytes.push(rest as u8);
    }

    #[inline(always)]
    pub fn count(&mut self, count: usize) {
        self.number(count as u64);
    }

    #[inline(always)]
    pub fn word(&mut self, word: u64) {
        self.make_room(size_of::<u64>());
        self.bytes.extend_from_slice(&word.to_le_bytes());
    }

    /// The bytes, after their count.
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.count(bytes.len());
        self.make_room(bytes.len());
        if !self.is_short {
            self.bytes.extend_from_slice(bytes);
        }
    }

    /// Puts all that has been written to `other` before all that has been written here.
    pub fn prepend(&mut self, other: Self) {
        let front = other.bytes.get(HEADER_SIZE..).unwrap_or_default();
        self.make_room(front.len());
        self.is_short |= other.is_short;
        if !self.is_short {
            self.bytes.extend_from_slice(front);
            self.bytes[HEADER_SIZE..].rotate_right(front.len());
        }
    }

    pub fn finish(mut self, format: Format) -> Allocated<Vec<u8>> {
        if self.is_short {
            return Err(OutOfMemory);
        }
        format.seal(&mut self.bytes);
        Ok(self.bytes)
    }
}
