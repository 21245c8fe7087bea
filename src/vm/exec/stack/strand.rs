//! Strands: calls that have a segment of their own, so that they can be set aside at any depth in constant time.
//!
//! A fiber is a strand, and so are a task and the frames of a deep continuation. Entering one *swaps* its segment with
//! that of the call stack. While it runs, the strand thus holds the segment of whoever entered it, whose top frame
//! waits for a value, and the running strands form a chain from the top of the stack down. Leaving swaps them back.
//!
//! The segments of running strands are roots. The others are traced with their strands, and since frames are written
//! without a barrier, leaving a strand while the collector is marking has it looked at again.

use std::cell::{Cell, UnsafeCell};

use super::{CallStack, Frame, HEADER, SLACK, Segment};
use crate::heap::{Allocated, Gc, Heap, Managed, Marker, Traced, Value};
use crate::vm::exec::handlers;

/// The slots in use in a frame that waits for a value.
pub(super) const WAITING_SLOTS: u32 = 2;
/// A larger segment is not marked again each time that it is left, but once in a step of the collector.
const MOST_MARKED_AT_ONCE: usize = 96;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum StrandKind {
    Fiber,
    Task,
    /// The frames of a continuation. Prompts and errors pass through its bottom as if it were not there.
    Piece,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum StrandState {
    New,
    Suspended,
    Running,
    /// It was running when a strand under it was suspended, and goes on when that one does.
    Parked,
    Dead,
}

pub struct Strand {
    segment: UnsafeCell<Segment>,
    /// While it is new, what to call. While it is suspended or parked, null or the strand that is parked above it.
    /// Once it is dead, the error that ended it.
    pub content: Traced,
    /// `Preempt`'s depth: its own while it is set aside, and that of whoever entered it while it runs.
    pub disable_depth: Cell<u32>,
    /// What a task's timers know it by; see `Vm::run_serial`.
    pub serial: Cell<u32>,
    pub kind: StrandKind,
    pub(super) state: Cell<StrandState>,
    /// An error that leaves it is caught.
    pub catches: Cell<bool>,
    /// It is in [`CallStack::unmarked_strands`].
    awaits_marking: Cell<bool>,
}

impl Managed for Strand {
    fn trace(&self, marker: &mut Marker) {
        marker.mark(self.content.get());
        if self.state.get() != StrandState::Running && !self.awaits_marking.get() {
            self.trace_own_segment(marker);
        }
    }
}

impl Drop for Strand {
    fn drop(&mut self) {
        self.segment.get_mut().release();
    }
}

impl Strand {
    /// It takes no stack until it starts.
    pub fn new(heap: &mut Heap, kind: StrandKind, content: Value) -> Allocated<Gc<Self>> {
        heap.boxed(Self {
            segment: Segment::new(heap.memory(), 0).into(),
            content: Traced::new(content),
            disable_depth: Cell::new(0),
            serial: Cell::new(0),
            kind,
            state: Cell::new(StrandState::New),
            catches: Cell::new(false),
            awaits_marking: Cell::new(false),
        })
    }

    /// The strand of this kind that `value` is, if it is one.
    #[inline(always)]
    pub fn of(value: Value, kind: StrandKind) -> Option<Gc<Self>> {
        value.downcast::<Self>().filter(|strand| strand.kind == kind)
    }

    #[inline(always)]
    pub fn state(&self) -> StrandState {
        self.state.get()
    }

    /// The value of the error that ended it, else null.
    pub fn error(&self) -> Value {
        if self.state() == StrandState::Dead { self.content.get() } else { Value::NULL }
    }

    /// The strand that is parked above this one, which must be suspended or parked.
    #[inline(always)]
    pub(in crate::vm) fn parked_above(&self) -> Option<Gc<Self>> {
        self.content.get().downcast()
    }

    /// Makes a suspended strand wait for the one under it, rather than for a call of its own.
    pub(in crate::vm) fn park(&self) {
        debug_assert!(self.state() == StrandState::Suspended);
        self.state.set(StrandState::Parked);
    }

    /// How many calls it holds while it is not running.
    #[inline(always)]
    pub(in crate::vm) fn depth(&self) -> u32 {
        self.segment().base
    }

    /// Whether it holds a delimiter that keeps preemption away, while it is not running.
    #[inline(always)]
    pub(in crate::vm) fn has_covers(&self) -> bool {
        self.segment().covers != 0
    }

    /// Whether it was suspended by an interruption, and not by a native.
    #[inline(always)]
    pub(in crate::vm) fn is_interrupted(&self) -> bool {
        self.segment().frame().interrupts()
    }

    /// Gives its stack back. It must not be running.
    #[inline]
    pub(in crate::vm) fn die(&self, heap: &mut Heap, error: Value) {
        debug_assert!(self.state() != StrandState::Running);
        self.state.set(StrandState::Dead);
        self.content.set(heap, error);
        self.change_segment(Segment::release);
    }

    #[inline(always)]
    pub(super) fn segment(&self) -> &Segment {
        // SAFETY: it is changed only by `change_segment`, and no borrow is kept across that.
        unsafe { &*self.segment.get() }
    }

    #[inline(always)]
    pub(super) fn change_segment<T>(&self, change: impl FnOnce(&mut Segment) -> T) -> T {
        // SAFETY: the changes of this folder reach no strand, so this is the only borrow.
        change(unsafe { &mut *self.segment.get() })
    }

    fn trace_own_segment(&self, marker: &mut Marker) {
        self.change_segment(|segment| {
            segment.trace(WAITING_SLOTS, marker);
            segment.shrink_suspended();
            segment.forget_unused(WAITING_SLOTS, usize::MAX);
        });
    }
}

impl CallStack {
    /// The strand that the top frame is in.
    #[inline(always)]
    pub fn strand(&self) -> Option<Gc<Strand>> {
        self.segment.owner
    }

    /// The top segment, and those under it.
    pub fn segments(&self) -> impl Iterator<Item = &Segment> {
        std::iter::successors(Some(&self.segment), |segment| segment.below())
    }

    /// See [`Segment::is_transparent`].
    pub fn is_transparent(&self) -> bool {
        self.segment.is_transparent()
    }

    /// Whether the running code is in a fiber that belongs to its own run.
    #[inline]
    pub fn is_in_fiber(&self) -> bool {
        self.segment.is_in_fiber && !self.segment.has_run
    }

    /// Gives a new strand a segment, with room for `slots` from its first frame on.
    pub fn prepare_strand(&self, strand: Gc<Strand>, slots: usize) -> Allocated<()> {
        debug_assert!(strand.state() == StrandState::New);
        strand.change_segment(|segment| {
            segment.always_moves = self.segment.always_moves;
            segment.resize(HEADER + slots + SLACK + 1)?;
            segment.clean_up_to(usize::MAX);
            let first: Frame = segment.at(HEADER as u32);
            first.set_link(handlers::STRAND_RETURNS.ip());
            (segment.frame, segment.owner) = (first.address(), Some(strand));
            Ok(())
        })
    }

    /// Puts a strand on top of the stack, whose top frame then waits for a value. Its depth must fit.
    #[inline(always)]
    pub fn enter(&mut self, strand: Gc<Strand>) {
        let is_in_fiber = strand.kind == StrandKind::Fiber || strand.kind == StrandKind::Piece && self.is_in_fiber();
        self.enter_from(self.frame(), strand);
        (self.frame_len, self.segment.is_in_fiber) = (WAITING_SLOTS, is_in_fiber);
    }

    /// As [`Self::enter`], for a handler. It takes and gives the top frame, and the strand is a fiber or a task that
    /// has run before.
    #[inline(always)]
    pub fn enter_from(&mut self, waiting: Frame, strand: Gc<Strand>) -> Frame {
        let left = self.depth_left;
        self.depth_left = left - strand.depth();
        strand.state.set(StrandState::Running);
        strand.change_segment(|own| self.segment.swap(own, waiting, left))
    }

    /// Suspends the top strand, whose top frame must be one that waits for a value.
    #[inline(always)]
    pub fn leave(&mut self, heap: &mut Heap) -> Gc<Strand> {
        let strand = self.strand().expect("a strand is running");
        self.leave_from(self.frame(), strand);
        self.frame_len = WAITING_SLOTS;
        // One that the collector has not reached yet will be traced as it is now.
        if heap.is_marking() && Value::from(strand).is_marked() {
            self.mark_again(heap, strand);
        }
        strand
    }

    /// As [`Self::leave`], for a handler. It takes and gives the top frame, and the collector must not be marking.
    #[inline(always)]
    pub fn leave_from(&mut self, waiting: Frame, strand: Gc<Strand>) -> Frame {
        debug_assert!(self.strand() == Some(strand));
        let held = self.depth();
        self.depth_left = self.segment.base;
        strand.state.set(StrandState::Suspended);
        strand.change_segment(|below| {
            let base = below.base;
            self.segment.base = held;
            self.segment.swap(below, waiting, base)
        })
    }

    #[cold]
    fn mark_again(&mut self, heap: &mut Heap, strand: Gc<Strand>) {
        if strand.awaits_marking.get() {
            return;
        }
        let memory = heap.memory();
        let _unlimited = memory.unlimited();
        if strand.segment().capacity() > MOST_MARKED_AT_ONCE && self.unmarked_strands.push(strand).is_ok() {
            return strand.awaits_marking.set(true);
        }
        strand.change_segment(|segment| {
            heap.barrier_all(segment.slots(WAITING_SLOTS));
            segment.delimiters.iter().for_each(|delimiter| heap.barrier(delimiter.tag));
            segment.forget_unused(WAITING_SLOTS, usize::MAX);
        });
    }

    pub fn trace(&mut self, marker: &mut Marker) {
        self.segment.trace(self.frame_len, marker);
        for strand in self.segments().filter_map(|segment| segment.owner) {
            marker.mark(strand);
            strand.segment().trace(WAITING_SLOTS, marker);
        }
        while let Some(strand) = self.unmarked_strands.pop() {
            strand.awaits_marking.set(false);
            if strand.state() != StrandState::Running {
                strand.trace_own_segment(marker);
            }
        }
        self.unmarked_strands.release();
    }

    /// Changes each segment of the stack, which it gets with the length of its top frame.
    pub(super) fn change_segments(&mut self, mut change: impl FnMut(&mut Segment, u32)) {
        change(&mut self.segment, self.frame_len);
        let mut next = self.segment.owner;
        while let Some(strand) = next {
            next = strand.change_segment(|below| {
                change(below, WAITING_SLOTS);
                below.owner
            });
        }
    }
}
