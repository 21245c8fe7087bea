//! A block of frames, with their delimiters.
//!
//! Registers are not cleared on entry. Instead, every slot below `clean_end` always holds a value that is safe to
//! mark: when marking ends, those that it did not cover are zeroed.

use std::ptr;

use super::{Delimiter, Frame, SLACK};
use crate::heap::{Allocated, AllocatorRef, HeapVec, Marker, Value};

const SLOT: usize = size_of::<Value>();

#[repr(C)]
pub struct Segment {
    /// [`SLACK`] slots before `clean_end`. Null makes every call ask for room.
    pub(super) limit: *mut Value,
    /// The top frame.
    pub(super) frame: *mut Value,
    start: *mut Value,
    clean_end: u32,
    capacity: u32,
    /// In the order of their frames.
    pub(super) delimiters: HeapVec<Delimiter>,
    /// The delimiters below this index belong to the runs under the current one.
    pub(super) floor: u32,
    /// How many more frames could be pushed when this held none.
    pub(super) base: u32,
}

impl Segment {
    pub(super) fn new(memory: AllocatorRef, base: u32) -> Self {
        let (nowhere, delimiters) = (ptr::null_mut(), HeapVec::new(memory));
        Self { limit: nowhere, frame: nowhere, start: nowhere, clean_end: 0, capacity: 0, delimiters, floor: 0, base }
    }

    #[inline(always)]
    pub(super) fn capacity(&self) -> usize {
        self.capacity as usize
    }

    #[inline(always)]
    pub fn frame(&self) -> Frame {
        Frame::new(self.frame, self.start, self.capacity())
    }

    #[inline(always)]
    pub fn at(&self, offset: u32) -> Frame {
        Frame::new(self.start, self.start, self.capacity()).above(offset as usize)
    }

    #[inline(always)]
    pub fn offset(&self, frame: Frame) -> u32 {
        frame.slots_above(self.at(0)) as u32
    }

    /// The delimiters of one frame: its own, or the prompts that it has pushed, oldest first.
    pub fn delimiters_of(&self, frame: Frame) -> impl Iterator<Item = &Delimiter> {
        let offset = self.offset(frame);
        let first = self.delimiters.partition_point(|delimiter| delimiter.frame < offset);
        self.delimiters[first..].iter().take_while(move |delimiter| delimiter.frame == offset)
    }

    /// The slots in use, given how many those of the top frame are.
    pub(super) fn slots(&self, frame_len: u32) -> &[Value] {
        let len = (self.offset(self.frame()) + frame_len).min(self.clean_end) as usize;
        // SAFETY: slots below `clean_end` are initialised.
        if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(self.start, len) } }
    }

    pub(super) fn trace(&self, frame_len: u32, marker: &mut Marker) {
        marker.mark_all(self.slots(frame_len));
        self.delimiters.iter().for_each(|delimiter| marker.mark(delimiter.tag));
    }

    fn zero(&mut self, slots: std::ops::Range<usize>) {
        if !slots.is_empty() {
            assert!(slots.end <= self.capacity());
            // SAFETY: the slots are within the block.
            unsafe { self.start.add(slots.start).write_bytes(0, slots.len()) };
            self.clean_end = slots.end as u32;
        }
        self.limit = self.start.wrapping_add((self.clean_end as usize).saturating_sub(SLACK));
    }

    /// Makes the slots up to `end`, or all that there are, fit for use.
    pub(super) fn clean_up_to(&mut self, end: usize) {
        self.zero(self.clean_end as usize..end.min(self.capacity()));
    }

    /// Forgets what is in the slots that are not in use, and keeps `reach` of them fit for use.
    pub(super) fn forget_unused(&mut self, frame_len: u32, reach: usize) {
        let top = (self.offset(self.frame()) + frame_len) as usize;
        self.zero(top..(self.clean_end as usize).min(top + reach));
    }

    /// Moves to a block of `capacity` slots, which must hold all that is in use. On failure nothing changes.
    pub(super) fn resize(&mut self, memory: AllocatorRef, capacity: usize) -> Allocated<()> {
        let offset = self.offset(self.frame()) as usize;
        // SAFETY: the block is null or has this size, and the pointers into it are renewed here.
        let block = unsafe { memory.resize(self.start.cast(), self.capacity() * SLOT, capacity * SLOT) }?;
        (self.start, self.capacity) = (block.as_ptr().cast(), capacity as u32);
        (self.frame, self.clean_end) = (self.start.wrapping_add(offset), self.clean_end.min(self.capacity));
        self.clean_up_to(0);
        Ok(())
    }

    /// Moves to a new block of the same size and spoils the old one, if there is memory for that.
    pub(super) fn relocate(&mut self, memory: AllocatorRef) {
        let (offset, bytes) = (self.offset(self.frame()) as usize, self.capacity() * SLOT);
        let _unlimited = memory.unlimited();
        if let Ok(block) = memory.allocate(bytes) {
            let old = std::mem::replace(&mut self.start, block.as_ptr().cast());
            self.frame = self.start.wrapping_add(offset);
            // SAFETY: both blocks have this size, and the pointers into the old one have been renewed.
            unsafe {
                self.start.copy_from_nonoverlapping(old, self.clean_end as usize);
                old.write_bytes(0xff, self.clean_end as usize);
                memory.free(old.cast(), bytes);
            }
        }
    }

    /// Gives its memory back. It must hold no frame that is still needed.
    pub(super) fn release(&mut self, memory: AllocatorRef) {
        if self.capacity != 0 {
            // SAFETY: the block has this size, and the pointers into it are cleared below.
            unsafe { memory.free(self.start.cast(), self.capacity() * SLOT) };
        }
        *self = Self { floor: self.floor, ..Self::new(memory, self.base) };
    }
}
