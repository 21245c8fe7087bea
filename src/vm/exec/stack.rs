//! The stack of frames.
//!
//! ```text
//! ... caller's live registers | link | callee | register 0, 1, ... | link | callee | ...
//!                                             ^ frame
//! ```
//!
//! The link is the address to go on at. The word before that address says how far below the caller's frame is and
//! which register gets the result, so a frame needs nothing else. A native's frame holds its arguments. The VM's own
//! frames have a [`Special`] in place of a callee, and two slots.
//!
//! Nothing points into the stack but the VM's top frame, so it can be moved, and parts of it copied, as plain bytes.
//! Links and the like look like tiny numbers to the collector.
//!
//! Registers are not cleared on entry. Instead, every slot below `clean_end` always holds a value that is safe to
//! mark: when marking ends, those that it did not cover are zeroed.

use std::ptr;

use crate::heap::{AllocatorRef, Closure, Gc, Value};
use crate::vm::control::delimiters::DelimiterKind;
use crate::vm::exec::code::Ip;
use crate::vm::exec::handlers;
use crate::vm::{ErrorKind, Function, Outcome, Vm};

/// The link and the callee.
pub const HEADER: usize = 2;
/// From one of the VM's own frames to the frame that it calls.
pub const SPECIAL_SPAN: usize = 2 + HEADER;
/// Slots beyond the limit. A frame no larger than this fits if its start does.
pub const SLACK: usize = 192;
/// The `pc` of a frame whose function has not been entered.
pub const NOT_STARTED: u32 = u32::MAX;

const SLOT: usize = size_of::<Value>();
/// 256 MiB, unless the call depth was raised.
const USUAL_MAX_SLOTS: usize = 1 << 25;
/// A larger stack is given back when nothing is running.
pub const KEPT_SLOTS: usize = 1 << 13;
/// So is one that takes more than this part of a memory limit or an arena.
const KEPT_STACKS_IN_BUDGET: usize = 8;

/// Copies slots that were just written, or are about to be read. A few go one at a time, because a processor cannot
/// forward between that and the wide loads and stores of `memcpy`, and stalls.
///
/// # Safety
/// As for [`ptr::copy_nonoverlapping`].
#[inline(always)]
pub unsafe fn copy_slots(from: *const Value, to: *mut Value, count: usize) {
    // SAFETY: as this function requires.
    unsafe {
        if !(4..=64).contains(&count) {
            return to.copy_from_nonoverlapping(from, count);
        }
        let one = |index: usize| to.add(index).write(from.add(index).read_volatile());
        let mut done = 0;
        while done < count {
            // The last four overlap those before them.
            let at = done.min(count - 4);
            one(at);
            one(at + 1);
            one(at + 2);
            one(at + 3);
            done += 4;
        }
    }
}

/// The kinds of the VM's own frames. Slot 0 receives the callee's result.
#[derive(Clone, Copy, PartialEq)]
pub enum Special {
    /// Has a delimiter, and returns through its link.
    Delimited,
    /// As `Delimited`, but always returns null.
    ReturnsNull,
    /// As `Delimited`, but always returns true.
    ReturnsTrue,
    /// Lies above a frame stopped at a check point. The link is where that goes on; slot 1 is how far below it is.
    Interrupt,
    /// As `Delimited`, for a call to which the caller's registers are lent. Slot 1 lists them, each followed by its cell.
    Lending,
    /// The bottom of a run. The link is the `pc` of the frame below; slot 1 is how far below it is, or 0 if that
    /// frame did not make this call. It must stay the last.
    Boundary,
}

impl From<Special> for Value {
    fn from(special: Special) -> Self {
        Value::raw(special as usize)
    }
}

/// The address of a frame's first register. It is stale once the stack has moved.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
#[repr(transparent)]
pub struct Frame(*mut Value);

/// The accessors are safe on the understanding that frames come only from the VM's stack, and that indexes are within
/// the room that was made for the frame. The verifier and [`Vm::make_room`] see to that. The verifier does not prove
/// that a register is written before it is read, so forged code can get whatever an earlier frame held.
impl Frame {
    pub const NONE: Self = Self(ptr::null_mut());

    #[inline(always)]
    pub fn slot(self, index: usize) -> *mut Value {
        self.0.wrapping_add(index)
    }

    #[inline(always)]
    pub fn get(self, index: impl Into<usize>) -> Value {
        // SAFETY: see above.
        unsafe { self.0.add(index.into()).read() }
    }

    #[inline(always)]
    pub fn set(self, index: impl Into<usize>, value: Value) {
        // SAFETY: see above.
        unsafe { self.0.add(index.into()).write(value) }
    }

    #[inline(always)]
    pub fn above(self, slots: usize) -> Self {
        Self(self.0.wrapping_add(slots))
    }

    #[inline(always)]
    pub fn below(self, slots: usize) -> Self {
        Self(self.0.wrapping_sub(slots))
    }

    #[inline(always)]
    pub fn above_bytes(self, bytes: u32) -> Self {
        Self(self.0.wrapping_byte_add(bytes as usize))
    }

    #[inline(always)]
    pub fn below_bytes(self, bytes: u32) -> Self {
        Self(self.0.wrapping_byte_sub(bytes as usize))
    }

    #[inline(always)]
    pub fn slots_above(self, lower: Self) -> usize {
        (self.0.addr() - lower.0.addr()) / SLOT
    }

    #[inline(always)]
    pub fn callee(self) -> Value {
        self.below(1).get(0usize)
    }

    #[inline(always)]
    pub fn set_callee(self, callee: impl Into<Value>) {
        self.below(1).set(0usize, callee.into());
    }

    /// As [`Self::set_callee`], for any value that a script or a host wants called. The tiniest numbers have the bits
    /// of a [`Special`], so another number, which fails in the same way, takes their place.
    #[inline(always)]
    pub fn set_unchecked_callee(self, callee: Value) {
        let is_special = callee.bits() <= Value::from(Special::Boundary).bits();
        self.set_callee(if is_special { Value::int(1) } else { callee });
    }

    #[inline(always)]
    pub fn link(self) -> Ip {
        Ip::from_value(self.below(HEADER).get(0usize))
    }

    #[inline(always)]
    pub fn set_link(self, link: Ip) {
        self.below(HEADER).set(0usize, link.to_value());
    }

    #[inline(always)]
    pub fn is(self, special: Special) -> bool {
        self.callee() == special.into()
    }

    /// Whether it stands where a `Preempt` callback interrupted its caller.
    #[inline(always)]
    pub fn interrupts(self) -> bool {
        (Special::ReturnsNull as usize..=Special::Interrupt as usize).contains(&self.callee().as_raw())
    }

    /// The running closure of a script frame.
    #[inline(always)]
    pub fn closure(self) -> Closure {
        // SAFETY: only a closure starts a script frame, and no register of it or a callee reaches the slot.
        unsafe { Closure::from_value(self.callee()) }
    }

    /// Copies `count` slots from `from` to here. The two may overlap.
    #[inline]
    pub fn copy_from(self, from: *const Value, count: usize) {
        // SAFETY: see above.
        unsafe { self.0.copy_from(from, count) }
    }
}

pub struct Stack {
    /// The highest address at which a frame of [`SLACK`] slots fits.
    pub limit: Frame,
    start: Frame,
    clean_end: usize,
    capacity: usize,
    max_slots: usize,
    /// Pushed prompts take no frame, so they are counted apart.
    pub max_delimiters: usize,
    /// The largest frame of any function lowered so far.
    pub largest_frame: usize,
    /// The room that calls with cost bounds count on having.
    pub promised_slots: usize,
    oversized: bool,
    /// Moves at every call, so that a pointer kept across one shows at once. No frame is then below the limit.
    moves_at_every_call: bool,
    memory: AllocatorRef,
}

impl Stack {
    pub fn new(memory: AllocatorRef, call_depth: u32) -> Self {
        let max_slots = (call_depth as usize).saturating_mul(64).clamp(USUAL_MAX_SLOTS, 1 << 30);
        Self {
            limit: Frame::NONE,
            start: Frame::NONE,
            clean_end: 0,
            capacity: 0,
            max_slots,
            max_delimiters: call_depth as usize,
            largest_frame: 0,
            promised_slots: 0,
            oversized: false,
            moves_at_every_call: false,
            memory,
        }
    }

    #[inline(always)]
    pub fn offset(&self, frame: Frame) -> u32 {
        frame.slots_above(self.start) as u32
    }

    #[inline(always)]
    pub fn at(&self, offset: u32) -> Frame {
        self.start.above(offset as usize)
    }

    /// The slots below `top`.
    pub fn up_to(&self, top: Frame) -> &[Value] {
        let len = top.slots_above(self.start).min(self.clean_end);
        // SAFETY: slots below `clean_end` are initialised.
        if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(self.start.0, len) } }
    }

    fn zero(&mut self, slots: std::ops::Range<usize>) {
        if !slots.is_empty() {
            // SAFETY: the callers stay within the capacity.
            unsafe { self.start.0.add(slots.start).write_bytes(0, slots.len()) };
            self.clean_end = slots.end;
            self.limit = if self.moves_at_every_call { Frame::NONE } else { self.start.above(slots.end - SLACK) };
        }
    }

    /// Moves to a new block and spoils the old one. A deep stack stays, as copying it for each call takes too long.
    fn relocate(&mut self) {
        let (memory, bytes) = (self.memory, self.capacity * SLOT);
        let _unlimited = memory.unlimited();
        if self.clean_end <= KEPT_SLOTS
            && let Ok(block) = memory.allocate(bytes)
        {
            let old = std::mem::replace(&mut self.start, Frame(block.as_ptr().cast()));
            self.start.copy_from(old.0, self.clean_end);
            // SAFETY: the old block has this size, and the caller renews the one pointer into it.
            unsafe {
                old.0.write_bytes(0xff, self.clean_end);
                memory.free(old.0.cast(), bytes);
            }
        }
    }

    /// Marking has covered the slots below `top`. Forgets what is in the others.
    pub fn forget_above(&mut self, top: Frame) {
        let top = top.slots_above(self.start);
        self.zero(top..self.clean_end.min(top + self.largest_frame + 2 * SLACK));
    }

    #[inline(always)]
    pub fn is_oversized(&self) -> bool {
        self.oversized
    }

    /// The largest capacity that stays between runs. It allows for the first stack, and for a promised one.
    fn kept_slots(&self) -> usize {
        let affordable = self.memory.budget() / KEPT_STACKS_IN_BUDGET / SLOT;
        affordable.max(2 * (self.promised_slots + SLACK + 1)).min(KEPT_SLOTS)
    }

    /// Only when there is no frame.
    #[cold]
    pub fn release(&mut self) {
        if self.capacity != 0 {
            // SAFETY: the block has this size, and nothing points into it.
            unsafe { self.memory.free(self.start.0.cast(), self.capacity * SLOT) };
        }
        (self.limit, self.start, self.clean_end, self.capacity) = (Frame::NONE, Frame::NONE, 0, 0);
        self.oversized = false;
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        self.release();
    }
}

/// A frame met on the way down the stack.
#[derive(Clone, Copy)]
pub struct Activation {
    pub frame: Frame,
    /// Meaningful in a script frame.
    pub pc: u32,
}

impl Activation {
    /// The function of a script frame that has started.
    pub fn function(&self) -> Option<Gc<Function>> {
        self.frame.callee().as_closure().filter(|_| self.pc != NOT_STARTED).map(Function::of)
    }
}

impl Vm {
    /// For tests: from now on, the stack moves at every call.
    pub fn keep_stack_moving(&mut self) {
        (self.stack.moves_at_every_call, self.stack.limit) = (true, Frame::NONE);
    }

    /// The first slot that is not in use.
    #[inline(always)]
    pub(in crate::vm) fn top(&self) -> Frame {
        self.frame.above(self.frame_len as usize)
    }

    /// Describes the top frame, which is a script's that is about to run the instruction at `ip`.
    pub(in crate::vm) fn stop_at_ip(&mut self) {
        let function = Function::of(self.frame.closure());
        self.frame_len = function.frame_slots;
        self.pc = function.lowered().map_or(0, |code| code.origin(self.ip));
    }

    /// Makes sure of `slots` slots from the top frame on, and [`SLACK`] more. This may move the stack, and collect.
    /// A collection takes back what is more than the largest frame above the top, so such room is asked for last.
    #[inline(always)]
    pub(in crate::vm) fn make_room(&mut self, slots: usize) -> Outcome<()> {
        if self.frame.above(slots) < self.stack.limit { Ok(()) } else { self.extend_stack(slots) }
    }

    #[cold]
    fn extend_stack(&mut self, slots: usize) -> Outcome<()> {
        let offset = self.stack.offset(self.frame);
        let needed = offset as usize + slots + SLACK + 1;
        if needed > self.stack.max_slots {
            return Err(self.stack_overflow());
        }
        if needed > self.stack.capacity {
            let memory = self.heap.memory();
            // The first stack is not held to the limit, so that a VM which has reached it can still be told to let go.
            let _unlimited = (self.stack.capacity == 0).then(|| memory.unlimited());
            let capacity = needed.max(self.stack.capacity * 2).max(2 * SLACK).min(self.stack.max_slots);
            self.retrying(|vm| {
                let stack = &mut vm.stack;
                // SAFETY: the block is null or has this size, and the one pointer into it is renewed here.
                let block = unsafe { memory.resize(stack.start.0.cast(), stack.capacity * SLOT, capacity * SLOT) }?;
                (stack.start, stack.capacity) = (Frame(block.as_ptr().cast()), capacity);
                stack.oversized = capacity > stack.kept_slots();
                vm.frame = stack.at(offset);
                Ok(())
            })?;
        } else if self.stack.moves_at_every_call {
            self.stack.relocate();
            self.frame = self.stack.at(offset);
        }
        let clean_end = self.stack.clean_end;
        self.stack.zero(clean_end..(needed + needed.min(16 * SLACK)).min(self.stack.capacity));
        Ok(())
    }

    #[cold]
    pub(in crate::vm) fn stack_overflow(&mut self) -> crate::vm::Fault {
        self.raise(ErrorKind::StackOverflow, format_args!("Stack overflow: calls are nested too deeply"))
    }

    /// The link that a frame had before any pushed prompt redirected it. `delimiters` must end with that frame's delimiters,
    /// or those of frames above it, and is left without the latter.
    #[inline(always)]
    fn true_link(&self, frame: Frame, delimiters: &mut &[crate::vm::control::delimiters::Delimiter]) -> Ip {
        let mut link = frame.link();
        while link == handlers::PROMPT_OWNER_RETURNS.ip()
            && let Some((delimiter, rest)) = delimiters.split_last()
        {
            *delimiters = rest;
            if delimiter.kind == DelimiterKind::PushedPrompt && delimiter.frame == self.stack.offset(frame) {
                link = delimiter.link();
            }
        }
        link
    }

    /// The frame that called `frame`, and the address at which it goes on. Not for a boundary.
    #[inline(always)]
    pub(in crate::vm) fn caller_of(
        &self,
        frame: Frame,
        delimiters: &mut &[crate::vm::control::delimiters::Delimiter],
    ) -> (Frame, Ip) {
        let link = self.true_link(frame, delimiters);
        if frame.is(Special::Interrupt) {
            (frame.below(frame.get(1usize).as_raw()), link)
        } else {
            (frame.below_bytes(link.return_site().distance), link)
        }
    }

    /// The frames of the running code, from the top, through the natives that called back into the VM.
    pub(in crate::vm) fn activations(&self) -> impl Iterator<Item = Activation> {
        let mut delimiters = &self.delimiters[..];
        let top = self.is_running().then_some(Activation { frame: self.frame, pc: self.pc });
        std::iter::successors(top, move |&Activation { frame, .. }| {
            if frame.is(Special::Boundary) {
                let distance = frame.get(1usize).as_raw();
                return (distance != 0)
                    .then(|| Activation { frame: frame.below(distance), pc: frame.link().to_value().as_raw() as u32 });
            }
            let (caller, link) = self.caller_of(frame, &mut delimiters);
            let at = if frame.is(Special::Interrupt) { link } else { link.back(1) };
            let code = caller.callee().as_closure().and_then(|closure| Function::of(closure).get().lowered());
            Some(Activation { frame: caller, pc: code.map_or(NOT_STARTED, |code| code.origin(at)) })
        })
    }

    /// Returns `value` from the top frame, which is not a script's, and leaves the VM ready to go on in its caller.
    #[inline(always)]
    pub(in crate::vm) fn deliver(&mut self, value: Value) {
        let frame = self.frame;
        self.ip = frame.link();
        if frame.is(Special::Interrupt) {
            self.frame = frame.below(frame.get(1usize).as_raw());
        } else {
            let site = self.ip.return_site();
            self.accumulator = match frame {
                _ if frame.is(Special::ReturnsNull) => Value::NULL,
                _ if frame.is(Special::ReturnsTrue) => Value::TRUE,
                _ => value,
            };
            self.frame = frame.below_bytes(site.distance);
            self.frame.set(site.dst, self.accumulator);
        }
    }
}
