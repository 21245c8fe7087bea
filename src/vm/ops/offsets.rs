//! Finding a character in a string that is not narrow, in constant time.
//!
//! A character near either end is found by stepping from there, and one near a recent lookup by stepping from a
//! *cursor*. For any other, the string gets a table of *milestones*: the offsets of evenly spaced characters, built
//! only as far as it is needed. All this is forgotten whenever the collector may have freed a string. None of it
//! shows in results or fuel, and if there is no memory for a table, the lookup is merely slower.

use std::ops::Range;

use hashbrown::{DefaultHashBuilder, HashMap};

use crate::heap::{Allocated, AllocatorRef, HeapVec, Str, Uncounted, Value, utf8};
use crate::vm::{Outcome, Vm};

/// Characters between milestones.
const SPACING: usize = 16;
/// The most characters that are stepped over in preference to using a table.
pub const NEAR: usize = 24;

#[derive(Clone, Copy)]
struct Cursor {
    string: Value,
    index: u32,
    offset: u32,
}

pub struct Offsets {
    cursors: [Cursor; 4],
    /// The cursor that the next new string takes.
    oldest: usize,
    /// By the address of the first byte, so that a string which grows in place keeps its table. Appended bytes can
    /// only change the last few characters, and no milestone that near the end is made or used.
    milestones: HashMap<usize, HeapVec<u32>, DefaultHashBuilder, Uncounted>,
}

impl Offsets {
    pub fn new(memory: AllocatorRef) -> Self {
        let cursors = [Cursor { string: Value::NULL, index: 0, offset: 0 }; 4];
        Self { cursors, oldest: 0, milestones: HashMap::new_in(Uncounted(memory)) }
    }

    /// The most that the table for a string of `len` bytes takes. It grows by doubling.
    pub fn most_bytes_for(len: usize) -> usize {
        if len <= 2 * NEAR { 0 } else { 2 * (len / SPACING + 1) * size_of::<u32>() }
    }

    /// Must be called when marking ends, as addresses may then be reused.
    pub fn forget(&mut self) {
        *self = Self::new(self.milestones.allocator().0);
    }

    #[inline]
    fn cursor(&mut self, string: Str) -> &mut Cursor {
        let slot = self.cursors.iter().position(|cursor| cursor.string == string.into()).unwrap_or_else(|| {
            let slot = self.oldest;
            self.oldest = (slot + 1) % self.cursors.len();
            self.cursors[slot] = Cursor { string: string.into(), index: 0, offset: 0 };
            slot
        });
        &mut self.cursors[slot]
    }

    /// The offset of the last milestone that is not after `index`.
    fn milestone(&mut self, string: Str, index: usize) -> Allocated<usize> {
        let (memory, wanted) = (self.milestones.allocator().0, index / SPACING);
        self.milestones.try_reserve(1)?;
        let table = self.milestones.entry(string.bytes().as_ptr().addr()).or_insert_with(|| HeapVec::new(memory));
        table.reserve((wanted + 1).saturating_sub(table.len()))?;
        while table.len() <= wanted {
            let next = table.last().map_or(0, |&last| utf8::forward(string.bytes(), last as usize, SPACING));
            table.push(next as u32)?;
        }
        Ok(table[wanted] as usize)
    }
}

/// The offset of character `index`, given that of character `from`.
#[inline]
fn step(bytes: &[u8], from: usize, offset: usize, index: usize) -> usize {
    if index >= from { utf8::forward(bytes, offset, index - from) } else { utf8::back(bytes, offset, from - index) }
}

impl Vm {
    /// The offset of a character, or of the end if `index` is the length.
    #[inline(never)]
    pub fn byte_offset(&mut self, string: Str, index: usize) -> Outcome<usize> {
        let cursor = *self.offsets.cursor(string);
        let offset = if index.abs_diff(cursor.index as usize) <= NEAR / 4 {
            step(string.bytes(), cursor.index as usize, cursor.offset as usize, index)
        } else {
            self.distant_offset(string, index, cursor)?
        };
        *self.offsets.cursor(string) = Cursor { index: index as u32, offset: offset as u32, ..cursor };
        Ok(offset)
    }

    #[inline(never)]
    fn distant_offset(&mut self, string: Str, index: usize, cursor: Cursor) -> Outcome<usize> {
        let known = [(cursor.index as usize, cursor.offset as usize), (0, 0), (string.chars(), string.len())];
        let mut nearest = known.into_iter().min_by_key(|&(from, _)| from.abs_diff(index)).unwrap_or_default();
        if nearest.0.abs_diff(index) > NEAR {
            // Building a table is not charged for, so it must not put off a stop.
            self.check_stop()?;
            if let Ok(offset) = self.offsets.milestone(string, index) {
                nearest = (index - index % SPACING, offset);
            }
        }
        Ok(step(string.bytes(), nearest.0, nearest.1, index))
    }

    /// The bytes of a range of characters, which must be in bounds. It may take time in proportion to their number.
    #[inline(never)]
    pub fn byte_range(&mut self, string: Str, range: Range<usize>) -> Outcome<Range<usize>> {
        let start = if range.start == 0 { 0 } else { self.byte_offset(string, range.start)? };
        let end = if range.len() < string.chars() - range.end {
            step(string.bytes(), range.start, start, range.end)
        } else {
            step(string.bytes(), string.chars(), string.len(), range.end)
        };
        *self.offsets.cursor(string) = Cursor { string: string.into(), index: range.end as u32, offset: end as u32 };
        Ok(start..end)
    }
}
