//! How the stack grows, and when it gives its memory back.

use super::{CallStack, Frame, HEADER, SPECIAL_SPAN};
use crate::heap::{AllocatorRef, Value};
use crate::vm::exec::code::Ip;
use crate::vm::{ErrorKind, Fault, Outcome, Vm};

/// Slots beyond the limit, so that whatever fits has a few to spare. The frame of a native uses them when it has fewer
/// than two arguments, and a call when it prepares its arguments.
pub const SLACK: usize = 3;

const SLOT: usize = size_of::<Value>();
/// 256 MiB, unless the call depth was raised.
const USUAL_MAX_SLOTS: usize = 1 << 25;

/// With 32-bit addresses, the size in bytes of a larger stack could overflow.
const MOST_SLOTS: usize = if usize::BITS > 32 { 1 << 30 } else { 1 << 27 };
/// The stack that a VM starts with.
const FIRST_SLOTS: usize = 384;
const SMALL_STRAND: usize = 32;
/// The most slots that are zeroed before they are needed.
const CLEANED_AHEAD: usize = 3072;
/// A larger stack is given back when nothing is running.
const KEPT_SLOTS: usize = 1 << 13;
/// So is one that takes more than this part of a memory limit or an arena.
const KEPT_STACKS_IN_BUDGET: usize = 8;

pub(super) struct Room {
    memory: AllocatorRef,
    pub max_slots: usize,
    /// The largest frame of any function lowered so far.
    largest_frame: usize,
    /// Cost bounds leave the stack out, on the promise that this many slots are there already.
    promised_slots: usize,
    is_oversized: bool,
    /// The collector's count of cycles when the stack was last trimmed.
    trimmed_at: u64,
}

impl Room {
    pub fn new(memory: AllocatorRef, max_depth: u32) -> Self {
        let max_slots = (max_depth as usize).saturating_mul(64).clamp(USUAL_MAX_SLOTS, MOST_SLOTS);
        Self { memory, max_slots, largest_frame: 0, promised_slots: 0, is_oversized: false, trimmed_at: 0 }
    }

    /// The largest capacity that stays between runs. It is never too small for the first stack, nor for the stack
    /// that was promised to cost bounds, even after that has doubled.
    fn kept_slots(&self) -> usize {
        let affordable = self.memory.budget() / KEPT_STACKS_IN_BUDGET / SLOT;
        affordable.max(2 * (self.promised_slots + SLACK + 1)).clamp(FIRST_SLOTS, KEPT_SLOTS)
    }
}

impl CallStack {
    /// Whether there is room for `slots` slots from `frame` on, and [`SLACK`] more.
    #[inline(always)]
    pub fn fits(&self, frame: Frame, slots: usize) -> bool {
        frame.above(slots).address() < self.segment.limit
    }

    /// As [`Self::fits`], for the frame of the function that starts at `entry`.
    #[inline(always)]
    pub fn fits_function(&self, frame: Frame, entry: Ip) -> bool {
        frame.above_bytes(entry.entry_frame_bytes()).address() < self.segment.limit
    }

    pub fn largest_frame(&self) -> usize {
        self.room.largest_frame
    }

    /// Forgets what is in the slots above the top frame, so that they keep nothing alive and point to nothing dead.
    pub fn forget_unused(&mut self) {
        let reach = self.room.largest_frame + FIRST_SLOTS;
        self.change_segments(|segment, frame_len| segment.forget_unused(frame_len, reach));
    }

    /// Whether [`Vm::trim_stack`] could give anything back, now that the collector has done so many cycles.
    #[cfg(jit)]
    pub fn may_be_trimmed(&self, cycles: u64) -> bool {
        self.room.trimmed_at != cycles && self.segments().take(2).any(|segment| segment.capacity() > KEPT_SLOTS / 2)
    }

    /// Whether [`Vm::shrink_stack`] is due once nothing is running.
    #[inline(always)]
    pub fn is_oversized(&self) -> bool {
        self.room.is_oversized
    }
}

impl Drop for CallStack {
    fn drop(&mut self) {
        // The other segments are in strands, which the heap drops.
        self.segment.release();
    }
}

impl Vm {
    /// For tests: from now on, the stack moves at every call.
    pub fn keep_stack_moving(&mut self) {
        self.stack.segment.always_moves = true;
        self.stack.segment.clean_up_to(0);
    }

    /// Takes note that a function's frame has this many slots.
    pub(in crate::vm) fn allow_for_frame(&mut self, slots: usize) {
        self.stack.room.largest_frame = self.stack.room.largest_frame.max(slots);
    }

    /// Makes sure of `slots` slots from the top frame on, and [`SLACK`] more. This may move the stack, and collect.
    /// A collection takes back what is more than the largest frame above the top, so such room is asked for last.
    #[inline(always)]
    pub(in crate::vm) fn make_room(&mut self, slots: usize) -> Outcome<()> {
        if self.stack.fits(self.stack.frame(), slots) { Ok(()) } else { self.extend_stack(slots) }
    }

    /// As [`Self::make_room`], for room that can be done without. It neither collects nor raises an error.
    #[cfg(jit)]
    #[cold]
    pub(in crate::vm) fn try_to_make_room(&mut self, slots: usize) -> bool {
        let needed = self.stack.offset(self.stack.frame()) as usize + slots + SLACK + 1;
        let is_easy = needed <= self.stack.room.max_slots && !self.stack.segment.always_moves;
        is_easy && self.can_spare(needed * SLOT) && self.holding_collection(|vm| vm.make_room(slots)).is_ok()
    }

    #[cold]
    fn extend_stack(&mut self, slots: usize) -> Outcome<()> {
        let (capacity, memory) = (self.stack.segment.capacity(), self.heap.memory());
        let needed = self.stack.offset(self.stack.frame()) as usize + slots + SLACK + 1;
        if needed > self.stack.room.max_slots {
            return Err(self.stack_overflow());
        }
        if needed > capacity {
            // The first stack is not held to the limit, so that a VM which has reached it can still be told to let go.
            let _unlimited = (capacity == 0).then(|| memory.unlimited());
            let is_first_segment = self.stack.strand().is_none();
            // There may be thousands of strands, so theirs grow gently while they are small.
            let grown = match capacity {
                _ if is_first_segment => FIRST_SLOTS.max(capacity * 2),
                ..SMALL_STRAND => capacity + capacity / 2,
                _ => capacity * 2,
            };
            let capacity = needed.max(grown).min(self.stack.room.max_slots);
            self.retrying(|vm| Ok(vm.stack.segment.resize(capacity)?))?;
            self.stack.room.is_oversized |= is_first_segment && capacity > self.stack.room.kept_slots();
        } else if self.stack.segment.always_moves && capacity <= KEPT_SLOTS {
            // A deep stack stays, as copying it for each call takes too long.
            self.stack.segment.relocate();
        }
        self.stack.segment.clean_up_to(needed + needed.min(CLEANED_AHEAD));
        Ok(())
    }

    #[cold]
    pub(in crate::vm) fn stack_overflow(&mut self) -> Fault {
        self.raise(ErrorKind::StackOverflow, format_args!("Stack overflow: calls are nested too deeply"))
    }

    /// Once for each cycle of the collector, gives back the room that deep calls have left. This may move the stack.
    #[inline]
    pub(in crate::vm) fn trim_stack(&mut self) {
        if std::mem::replace(&mut self.stack.room.trimmed_at, self.heap.cycles()) != self.heap.cycles() {
            let (reach, kept) = (self.stack.room.largest_frame, self.stack.room.kept_slots());
            self.stack.change_segments(|segment, frame_len| {
                let least = if segment.owner.is_none() { kept } else { FIRST_SLOTS };
                segment.shrink_to((segment.slots(frame_len).len() + reach).max(least));
            });
        }
    }

    /// Gives back a stack that holds no frame.
    #[cold]
    pub(in crate::vm) fn shrink_stack(&mut self) {
        self.stack.segment.release();
        self.stack.room.is_oversized = false;
        // The old stack was larger, so this is refused only if the host's allocator has lost the room since.
        _ = self.make_promised_stack();
    }

    /// Makes the stack for a call that nests `frames` frames with `values` registers and arguments in all, if it is
    /// small enough to keep. Otherwise gives the bytes that the stack may grow by.
    pub fn promise_stack(&mut self, frames: u64, values: u64) -> Outcome<u64> {
        let slots = (frames + 2) * (HEADER + SPECIAL_SPAN) as u64 + values;
        let doubled = 2 * (slots + SLACK as u64 + 1);
        if doubled > KEPT_SLOTS as u64 {
            return Ok(doubled * SLOT as u64);
        }
        self.stack.room.promised_slots = self.stack.room.promised_slots.max(slots as usize);
        self.make_promised_stack().map(|()| 0)
    }

    fn make_promised_stack(&mut self) -> Outcome<()> {
        match self.stack.room.promised_slots {
            0 => Ok(()),
            slots => self.holding_collection(|vm| vm.make_room(slots)),
        }
    }
}
