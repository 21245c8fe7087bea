//! How the stack grows, and when it gives its memory back.

use super::{CallStack, Frame, HEADER, SPECIAL_SPAN};
use crate::heap::{AllocatorRef, Value};
use crate::vm::{ErrorKind, Fault, Outcome, Vm};

/// Slots beyond the limit. A frame no larger than this fits if its start does.
pub const SLACK: usize = 192;

const SLOT: usize = size_of::<Value>();
/// 256 MiB, unless the call depth was raised.
const USUAL_MAX_SLOTS: usize = 1 << 25;
/// The stack that a VM starts with.
const FIRST_SLOTS: usize = 384;
/// The most slots that are zeroed before they are needed.
const CLEANED_AHEAD: usize = 3072;
/// A larger stack is given back when nothing is running.
const KEPT_SLOTS: usize = 1 << 13;
/// So is one that takes more than this part of a memory limit or an arena.
const KEPT_STACKS_IN_BUDGET: usize = 8;

pub(super) struct Room {
    memory: AllocatorRef,
    max_slots: usize,
    /// The largest frame of any function lowered so far.
    largest_frame: usize,
    /// Cost bounds leave the stack out, on the promise that this many slots are there already.
    promised_slots: usize,
    is_oversized: bool,
    /// For tests: a pointer that is kept across a call then shows at once.
    moves_at_every_call: bool,
}

impl Room {
    pub fn new(memory: AllocatorRef, max_depth: u32) -> Self {
        let max_slots = (max_depth as usize).saturating_mul(64).clamp(USUAL_MAX_SLOTS, 1 << 30);
        Self { memory, max_slots, largest_frame: 0, promised_slots: 0, is_oversized: false, moves_at_every_call: false }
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

    pub fn largest_frame(&self) -> usize {
        self.room.largest_frame
    }

    /// Forgets what is in the slots above the top frame, so that they keep nothing alive and point to nothing dead.
    pub fn forget_unused(&mut self) {
        self.segment.forget_unused(self.frame_len, self.room.largest_frame + FIRST_SLOTS);
        self.keep_moving_if_asked();
    }

    fn keep_moving_if_asked(&mut self) {
        if self.room.moves_at_every_call {
            self.segment.limit = std::ptr::null_mut();
        }
    }

    /// Whether [`Vm::shrink_stack`] is due once nothing is running.
    #[inline(always)]
    pub fn is_oversized(&self) -> bool {
        self.room.is_oversized
    }
}

impl Drop for CallStack {
    fn drop(&mut self) {
        self.segment.release(self.room.memory);
    }
}

impl Vm {
    /// For tests: from now on, the stack moves at every call.
    pub fn keep_stack_moving(&mut self) {
        self.stack.room.moves_at_every_call = true;
        self.stack.keep_moving_if_asked();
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
            let capacity = needed.max(capacity * 2).max(FIRST_SLOTS).min(self.stack.room.max_slots);
            self.retrying(|vm| Ok(vm.stack.segment.resize(memory, capacity)?))?;
            self.stack.room.is_oversized = capacity > self.stack.room.kept_slots();
        } else if self.stack.room.moves_at_every_call && needed <= KEPT_SLOTS && capacity <= 4 * KEPT_SLOTS {
            // A deep stack stays, as copying it for each call takes too long.
            self.stack.segment.relocate(memory);
        }
        self.stack.segment.clean_up_to(needed + needed.min(CLEANED_AHEAD));
        self.stack.keep_moving_if_asked();
        Ok(())
    }

    #[cold]
    pub(in crate::vm) fn stack_overflow(&mut self) -> Fault {
        self.raise(ErrorKind::StackOverflow, format_args!("Stack overflow: calls are nested too deeply"))
    }

    /// Gives back a stack that holds no frame.
    #[cold]
    pub(in crate::vm) fn shrink_stack(&mut self) {
        self.stack.segment.release(self.heap.memory());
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
