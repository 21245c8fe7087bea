//! One frame of the stack.

use std::cmp::Ordering;

use crate::heap::{Closure, Value};
use crate::vm::exec::code::Ip;

/// The link and the callee.
pub const HEADER: usize = 2;
/// From one of the VM's own frames to the frame that it calls.
pub const SPECIAL_SPAN: usize = 2 + HEADER;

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
    /// Was the frame of a native that made a `Preempt` callback fire. It returns null, whatever the callback gives.
    ReturnsNull,
    /// As `ReturnsNull`, but it returns true.
    ReturnsTrue,
    /// Lies above a frame stopped at a check point. The link is where that goes on; slot 1 is how far below it is.
    Interrupt,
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

    /// The running closure of a script frame.
    #[inline(always)]
    pub fn closure(self) -> Closure {
        // SAFETY: only a closure starts a script frame, and no register of it or a callee reaches the slot.
        unsafe { Closure::from_value(self.callee()) }
    }
}
