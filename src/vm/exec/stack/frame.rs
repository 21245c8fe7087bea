//! One frame of the stack.

use std::cmp::Ordering;

use crate::heap::{Closure, Value};
use crate::vm::exec::code::Ip;

/// The link and the callee.
pub const HEADER: usize = 2;
/// From one of the VM's own frames to the frame that it calls.
pub const SPECIAL_SPAN: usize = 2 + HEADER;

/// Enough for the largest frame.
pub(super) const DISTANCE_BITS: u32 = 20;

/// The kinds of the VM's own frames. Slot 0 receives the callee's result.
#[derive(Clone, Copy, PartialEq)]
pub enum Special {
    /// Has a delimiter, and returns its callee's result through its link.
    Delimited,
    /// As `Delimited`, for a `pcall`.
    Protected,
    /// As `Delimited`, for a call to which the caller's registers are lent. Slot 1 lists them, each followed by its cell.
    Lending,
    /// Waits for the strand above it, and returns what that gives through its link.
    Waiting,
    /// The call of a class. Slot 1 is the instance, which it returns.
    Constructing,
    /// Was the frame of a native that made a `Preempt` callback fire. It returns null, whatever the callback gives.
    ReturnsNull,
    /// As `ReturnsNull`, but it returns true.
    ReturnsTrue,
    /// This and the next three are *pauses*: they lie above a frame that is waiting without having made a call, and slot 1
    /// has its distance and its progress. This one is for a check point, and its link is where the frame goes on.
    Interrupt,
    /// For an operator's method that a handler called. The link is the next instruction; the progress is the register
    /// for the result.
    Operator,
    /// For a method that the slow path called, or a hook that a handler did. The progress is the `pc` of the
    /// instruction to finish.
    Unfinished,
    /// For a field's initialiser, above the arguments for `init`. The progress is the index of the field.
    Initialising,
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
///
/// The accessors are declared safe, so that handlers can be read, but they trust the index. It must be within the room
/// that was made for the frame, which the verifier and `Vm::make_room` see to. So only the rooms `exec` and `control`
/// may name this type, and debug builds check every access.
#[derive(Clone, Copy)]
pub struct Frame {
    first: *mut Value,
    /// The addresses of the block that it was taken from.
    #[cfg(debug_assertions)]
    block: (usize, usize),
}

impl PartialEq for Frame {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.first == other.first
    }
}

impl PartialOrd for Frame {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.first.partial_cmp(&other.first)
    }
}

impl Frame {
    /// The frame at `first`, in the block of `capacity` slots at `start`.
    #[inline(always)]
    #[cfg_attr(not(debug_assertions), expect(unused_variables))]
    pub(super) fn new(first: *mut Value, start: *mut Value, capacity: usize) -> Self {
        Self {
            first,
            #[cfg(debug_assertions)]
            block: (start as usize, start as usize + capacity * size_of::<Value>()),
        }
    }

    #[inline(always)]
    pub(super) fn address(self) -> *mut Value {
        self.first
    }

    /// The address of `count` slots from `index` on.
    #[inline(always)]
    #[cfg_attr(not(debug_assertions), expect(unused_variables))]
    pub fn slots(self, index: usize, count: usize) -> *mut Value {
        #[cfg(debug_assertions)]
        {
            let start = self.first as usize + index * size_of::<Value>();
            let is_inside = self.block.0 <= start && start + count * size_of::<Value>() <= self.block.1;
            assert!(is_inside, "a slot outside the stack was used");
        }
        self.first.wrapping_add(index)
    }

    #[inline(always)]
    pub fn get(self, index: impl Into<usize>) -> Value {
        // SAFETY: see the type.
        unsafe { *self.slots(index.into(), 1) }
    }

    #[inline(always)]
    pub fn set(self, index: impl Into<usize>, value: Value) {
        // SAFETY: see the type.
        unsafe { *self.slots(index.into(), 1) = value }
    }

    /// Copies `count` slots from `from` to here. The two may overlap.
    #[inline]
    pub fn copy_from(self, from: Self, count: usize) {
        // SAFETY: see the type.
        unsafe { self.slots(0, count).copy_from(from.slots(0, count), count) }
    }

    #[inline(always)]
    fn moved(mut self, bytes: isize) -> Self {
        self.first = self.first.wrapping_byte_offset(bytes);
        self
    }

    #[inline(always)]
    pub fn above(self, slots: usize) -> Self {
        self.moved((slots * size_of::<Value>()) as isize)
    }

    #[inline(always)]
    pub fn below(self, slots: usize) -> Self {
        self.moved(-((slots * size_of::<Value>()) as isize))
    }

    #[inline(always)]
    pub fn above_bytes(self, bytes: u32) -> Self {
        self.moved(bytes as isize)
    }

    #[inline(always)]
    pub fn below_bytes(self, bytes: u32) -> Self {
        self.moved(-(bytes as isize))
    }

    #[inline(always)]
    pub fn slots_above(self, lower: Self) -> usize {
        (self.first.addr() - lower.first.addr()) / size_of::<Value>()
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

    /// The frame that its link returns to.
    #[inline(always)]
    pub fn caller(self) -> Self {
        self.below_bytes(self.link().return_site().distance)
    }

    #[inline(always)]
    pub fn is(self, special: Special) -> bool {
        self.callee() == special.into()
    }

    /// Whether it stands where a `Preempt` callback interrupted its caller.
    #[inline(always)]
    pub fn interrupts(self) -> bool {
        (Special::ReturnsNull as u64..=Special::Interrupt as u64).contains(&self.callee().bits())
    }

    #[inline(always)]
    pub fn is_pause(self) -> bool {
        (Special::Interrupt as u64..=Special::Initialising as u64).contains(&self.callee().bits())
    }

    #[inline(always)]
    pub fn set_pause(self, kind: Special, distance: usize, progress: u32) {
        self.set_callee(kind);
        self.set(1usize, Self::pause_word(distance, progress));
    }

    #[inline(always)]
    pub fn pause_word(distance: usize, progress: u32) -> Value {
        debug_assert!(distance >> DISTANCE_BITS == 0);
        Value::raw_bits(u64::from(progress) << DISTANCE_BITS | distance as u64)
    }

    /// From a pause down to the frame that is waiting.
    #[inline(always)]
    pub fn distance(self) -> usize {
        (self.get(1usize).bits() & ((1 << DISTANCE_BITS) - 1)) as usize
    }

    /// How far the frame under a pause has got.
    #[inline(always)]
    pub fn progress(self) -> u32 {
        (self.get(1usize).bits() >> DISTANCE_BITS) as u32
    }

    /// The running closure of a script frame.
    #[inline(always)]
    pub fn closure(self) -> Closure {
        // SAFETY: only a closure starts a script frame, and no register of it or a callee reaches the slot.
        unsafe { Closure::from_value(self.callee()) }
    }
}
