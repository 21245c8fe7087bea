//! Finding a character in a string that is not narrow, in constant time.
//!
//! A character near either end is found by stepping from there, and one near a recent lookup by stepping from a
//! *cursor*. For any other, the string gets a table of *milestones*: the offsets of evenly spaced characters, built
//! only as far as it is needed. All this is forgotten whenever the collector may have freed a string. None of it
//! shows in results or fuel, and if there is no memory for a table, the lookup is merely slower.
//!
//! Building a table is paid for by the making of the string. Strings that grow in place cost little to make, so they
//! share their tables. Those that grew at the front count from an *anchor* in the bytes that they all have.

use std::ops::Range;

use hashbrown::{DefaultHashBuilder, HashMap};

use crate::heap::{Allocated, AllocatorRef, OutOfMemory, Str, Uncounted, Value, utf8};
use crate::vm::{Outcome, Vm};

/// Characters between milestones.
const SPACING: usize = 16;
/// The most characters that are stepped over in preference to using a table.
const NEAR: usize = 24;

/// A table is not counted as memory in use, so that indexing a value that may be a string keeps its cost bound. It is at
/// most half the size of its string, which is counted.
type Milestones = allocator_api2::vec::Vec<u32, Uncounted>;

#[derive(Clone, Copy)]
struct Cursor {
    string: Value,
    index: u32,
    offset: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Direction {
    Forward,
    Back,
}

pub struct Offsets {
    cursors: [Cursor; 4],
    /// The cursor that the next new string takes.
    oldest: usize,
    /// By the address that they count from. Added bytes can only change the few characters at an end, and no milestone
    /// that near one is made or used.
    milestones: HashMap<(usize, Direction), Milestones, DefaultHashBuilder, Uncounted>,
}

impl Offsets {
    pub fn new(memory: AllocatorRef) -> Self {
        let cursors = [Cursor { string: Value::NULL, index: 0, offset: 0 }; 4];
        Self { cursors, oldest: 0, milestones: HashMap::new_in(Uncounted(memory)) }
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

    fn table(&mut self, from: &[u8], direction: Direction) -> Allocated<&mut Milestones> {
        let memory = self.milestones.allocator().0;
        self.milestones.try_reserve(1)?;
        Ok(self
            .milestones
            .entry((from.as_ptr().addr(), direction))
            .or_insert_with(|| Milestones::new_in(Uncounted(memory))))
    }

    /// The index and the offset of a character that is near `index`.
    fn milestone(&mut self, string: Str, index: usize) -> Allocated<(usize, usize)> {
        /// Enough bytes for the characters between two milestones, and to stay clear of an end.
        const MARGIN: usize = 4 * SPACING + 4;
        let bytes = string.bytes();
        let anchor = match string.prepended_bytes() {
            0 => return self.forward_milestone(bytes, index),
            prepended => utf8::start(bytes, prepended + 8),
        };
        // These milestones are distances back from the anchor.
        let table = self.table(&bytes[anchor..], Direction::Back)?;
        while table.last().is_none_or(|&last| last as usize + MARGIN <= anchor) {
            let next = table.last().map_or(anchor, |&last| utf8::back(bytes, anchor - last as usize, SPACING));
            table.try_reserve(1).map_err(|_| OutOfMemory)?;
            table.push((anchor - next) as u32);
        }
        let usable = table.partition_point(|&distance| distance as usize + 4 <= anchor) - 1;
        let anchor_index = usable * SPACING + utf8::count_chars(&bytes[..anchor - table[usable] as usize]);
        if index < anchor_index {
            let nearest = ((anchor_index - index) / SPACING).min(usable);
            return Ok((anchor_index - nearest * SPACING, anchor - table[nearest] as usize));
        }
        let (index, offset) = self.forward_milestone(&bytes[anchor..], index - anchor_index)?;
        Ok((anchor_index + index, anchor + offset))
    }

    /// The last milestone that is not after `index`.
    fn forward_milestone(&mut self, bytes: &[u8], index: usize) -> Allocated<(usize, usize)> {
        let (table, wanted) = (self.table(bytes, Direction::Forward)?, index / SPACING);
        table.try_reserve((wanted + 1).saturating_sub(table.len())).map_err(|_| OutOfMemory)?;
        while table.len() <= wanted {
            let next = table.last().map_or(0, |&last| utf8::forward(bytes, last as usize, SPACING));
            table.push(next as u32);
        }
        Ok((wanted * SPACING, table[wanted] as usize))
    }
}

/// The offset of character `index`, given that of character `from`.
#[inline]
fn step(bytes: &[u8], from: usize, offset: usize, index: usize) -> usize {
    if index >= from { utf8::forward(bytes, offset, index - from) } else { utf8::back(bytes, offset, from - index) }
}

impl Vm {
    #[cfg(test)]
    pub fn milestone_bytes(&self) -> usize {
        self.offsets.milestones.values().map(|table| table.capacity() * size_of::<u32>()).sum()
    }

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
            nearest = self.offsets.milestone(string, index).unwrap_or(nearest);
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
