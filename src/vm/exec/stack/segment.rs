//! A block of frames, with their delimiters.
//!
//! Registers are not cleared on entry. Instead, every slot below `clean_end` always holds a value that is safe to
//! mark: when marking ends, those that it did not cover are zeroed.

use std::mem::{MaybeUninit, offset_of};
use std::ptr;

use super::strand::WAITING_SLOTS;
use super::{Delimiter, Frame, SLACK, Strand};
use crate::heap::{Allocated, AllocatorRef, Gc, HeapVec, Marker, Value};
use crate::vm::Function;

const SLOT: usize = size_of::<Value>();

#[repr(C)]
pub struct Segment {
    /// [`SLACK`] slots before `clean_end`. Null makes every call ask for room.
    pub(super) limit: *mut Value,
    /// The top frame.
    pub(super) frame: *mut Value,
    start: *mut Value,
    /// The strand whose frames these are; none for the segment that a VM starts with.
    pub(super) owner: Option<Gc<Strand>>,
    clean_end: u32,
    capacity: u32,
    /// The delimiters below this index belong to the runs under the current one.
    pub(super) floor: u32,
    /// How many of the delimiters keep preemption away.
    pub(super) covers: u32,
    /// While it is in the call stack, how many more calls could be nested when it held none. Otherwise, its depth.
    pub(super) base: u32,
    /// A run starts in it, so the running code can reach nothing that is under it.
    pub(super) has_run: bool,
    /// It is a fiber's, or is above one with nothing but continuations between them.
    pub(super) is_in_fiber: bool,
    /// For tests: it moves at every call, so that a pointer which is kept across one shows at once.
    pub(super) always_moves: bool,
    /// In the order of their frames.
    pub(super) delimiters: HeapVec<Delimiter>,
}

/// The slots that the frames among `slots` may go on to use. Every closure is taken for the callee of a frame.
pub(super) fn reach_of(slots: &[Value]) -> usize {
    let end = |(index, slot): (usize, &Value)| Some(index + 1 + Function::of(slot.as_closure()?).frame_slots as usize);
    slots.iter().enumerate().filter_map(end).fold(slots.len() + WAITING_SLOTS as usize, usize::max)
}

impl Segment {
    pub(super) fn new(memory: AllocatorRef, base: u32) -> Self {
        Self {
            limit: ptr::null_mut(),
            frame: ptr::null_mut(),
            start: ptr::null_mut(),
            owner: None,
            delimiters: HeapVec::new(memory),
            clean_end: 0,
            capacity: 0,
            floor: 0,
            covers: 0,
            base,
            has_run: false,
            is_in_fiber: false,
            always_moves: false,
        }
    }

    /// As `mem::swap`, where `top` is the top frame of this one, and the other comes in with `base`. Gives the new top
    /// frame.
    #[inline(always)]
    pub(super) fn swap(&mut self, other: &mut Self, top: Frame, base: u32) -> Frame {
        // A switch is bound by its stores, so neighbouring fields go together.
        #[cfg(target_arch = "x86_64")]
        use std::arch::x86_64::{__m128i as TwoPointers, __m128i as FourCounts};
        #[cfg(not(target_arch = "x86_64"))]
        type TwoPointers = [usize; 2];
        #[cfg(not(target_arch = "x86_64"))]
        type FourCounts = [u32; 4];
        const {
            assert!(offset_of!(Self, start) + size_of::<TwoPointers>() == offset_of!(Self, clean_end));
            assert!(offset_of!(Self, clean_end) + size_of::<FourCounts>() == offset_of!(Self, base));
            assert!(offset_of!(Self, has_run) + size_of::<u16>() == offset_of!(Self, always_moves));
        }
        self.frame = std::mem::replace(&mut other.frame, top.address());
        other.base = std::mem::replace(&mut self.base, base);
        self.limit = std::mem::replace(&mut other.limit, self.limit);
        // SAFETY: these are whole fields, as asserted above.
        unsafe {
            self.swap_bytes::<TwoPointers>(other, offset_of!(Self, start));
            self.swap_bytes::<FourCounts>(other, offset_of!(Self, clean_end));
            self.swap_bytes::<u16>(other, offset_of!(Self, has_run));
        }
        // Most strands never have a delimiter, and an empty list is as good as another.
        if !self.delimiters.is_empty() || !other.delimiters.is_empty() {
            std::hint::cold_path();
            // SAFETY: this is the whole field.
            unsafe { self.swap_bytes::<HeapVec<Delimiter>>(other, offset_of!(Self, delimiters)) };
        }
        self.frame()
    }

    /// Unlike `mem::swap`, this is never a call, which a handler cannot afford.
    ///
    /// # Safety
    /// The bytes of a `T` at `offset` must be whole fields.
    #[inline(always)]
    unsafe fn swap_bytes<T>(&mut self, other: &mut Self, offset: usize) {
        // SAFETY: as this function requires. Each side is read once and written once.
        unsafe {
            let one = (&raw mut *self).byte_add(offset).cast::<MaybeUninit<T>>();
            let other = (&raw mut *other).byte_add(offset).cast::<MaybeUninit<T>>();
            let (first, second) = (one.read_unaligned(), other.read_unaligned());
            one.write_unaligned(second);
            other.write_unaligned(first);
        }
    }

    #[inline(always)]
    pub fn owner(&self) -> Option<Gc<Strand>> {
        self.owner
    }

    /// The next segment down, if this one is in the call stack.
    #[inline(always)]
    pub fn below(&self) -> Option<&Self> {
        self.owner.map(|strand| strand.get().segment())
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

    /// The index of the first delimiter that belongs to `frame` or to one above it.
    pub(super) fn first_delimiter_from(&self, frame: Frame) -> usize {
        let offset = self.offset(frame);
        self.delimiters.partition_point(|delimiter| delimiter.frame < offset)
    }

    /// The delimiters of one frame: its own, or the prompts that it has pushed, oldest first.
    pub fn delimiters_of(&self, frame: Frame) -> impl Iterator<Item = &Delimiter> {
        let offset = self.offset(frame);
        self.delimiters[self.first_delimiter_from(frame)..].iter().take_while(move |it| it.frame == offset)
    }

    /// Those that belong to the newest run in it, or all if it has none.
    pub fn reachable_delimiters(&self) -> &[Delimiter] {
        &self.delimiters[self.floor as usize..]
    }

    /// Whether the code in it can reach the prompts of the segment below.
    pub fn is_transparent(&self) -> bool {
        !self.has_run && self.owner.is_some_and(|strand| strand.kind == super::StrandKind::Piece)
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
        let limit = self.start.wrapping_add((self.clean_end as usize).saturating_sub(SLACK));
        self.limit = if self.always_moves { ptr::null_mut() } else { limit };
    }

    /// Makes the slots up to `end`, or all that there are, fit for use.
    pub(super) fn clean_up_to(&mut self, end: usize) {
        self.zero(self.clean_end as usize..end.min(self.capacity()));
    }

    /// Forgets what is in the slots that are not in use, and keeps `reach` of them fit for use.
    pub(super) fn forget_unused(&mut self, frame_len: u32, reach: usize) {
        let top = (self.offset(self.frame()) + frame_len) as usize;
        self.zero(top..(self.clean_end as usize).min(top.saturating_add(reach)));
    }

    /// Moves to a block of `capacity` slots, which must hold all that is in use. On failure nothing changes.
    pub(super) fn resize(&mut self, capacity: usize) -> Allocated<()> {
        let (offset, memory) = (self.offset(self.frame()) as usize, self.delimiters.memory());
        // SAFETY: the block is null or has this size, and the pointers into it are renewed here.
        let block = unsafe { memory.resize(self.start.cast(), self.capacity() * SLOT, capacity * SLOT) }?;
        (self.start, self.capacity) = (block.as_ptr().cast(), capacity as u32);
        (self.frame, self.clean_end) = (self.start.wrapping_add(offset), self.clean_end.min(self.capacity));
        self.clean_up_to(0);
        Ok(())
    }

    /// Gives back most of a block of which no more than `needed` slots can come into use.
    pub(super) fn shrink_to(&mut self, needed: usize) {
        if self.capacity() > 4 * needed {
            // If this is refused, the block is merely larger than it need be.
            _ = self.resize(needed + SLACK + 1);
        }
        self.delimiters.shrink_if_sparse();
    }

    /// As [`Self::shrink_to`], for a strand that is not running.
    pub(super) fn shrink_suspended(&mut self) {
        const NOT_WORTH_IT: usize = 64;
        let slots = self.slots(WAITING_SLOTS);
        let is_sparse = self.capacity() > NOT_WORTH_IT.max(4 * slots.len());
        self.shrink_to(if is_sparse { reach_of(slots) } else { self.capacity() });
    }

    /// Moves to a new block of the same size and spoils the old one, if there is memory for that.
    pub(super) fn relocate(&mut self) {
        let (offset, bytes) = (self.offset(self.frame()) as usize, self.capacity() * SLOT);
        let memory = self.delimiters.memory();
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
    pub(super) fn release(&mut self) {
        if self.capacity != 0 {
            // SAFETY: the block has this size, and the pointers into it are cleared below.
            unsafe { self.delimiters.memory().free(self.start.cast(), self.capacity() * SLOT) };
        }
        self.delimiters.release();
        (self.limit, self.frame, self.start) = (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
        (self.clean_end, self.capacity) = (0, 0);
    }
}
