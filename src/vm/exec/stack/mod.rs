//! The call stack.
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
//! Nothing points into the stack but its top frame, so it can be moved, and parts of it copied, as plain bytes.
//! Links and the like look like tiny numbers to the collector.
//!
//! The stack is a chain of segments: the one that the VM starts with, and one for each [`Strand`] that is running.
//! Frames, delimiters and the depth are those of the top segment, unless a method says otherwise.
//!
//! Handlers carry the top frame in a processor register. Whoever leaves them stores it here first, and takes it from
//! here again after anything that can call, since the stack moves when it grows.

#[cfg(jit)]
mod compiled;
mod delimiter;
mod frame;
mod room;
mod saved;
mod segment;
#[cfg(feature = "snapshots")]
pub(in crate::vm) mod stored;
mod strand;
mod walk;

pub use delimiter::{Delimiter, DelimiterKind};
pub use frame::{Frame, HEADER, SPECIAL_SPAN, Special};
pub use room::SLACK;
pub use saved::{Saved, Span};
pub use segment::Segment;
pub use strand::{Strand, StrandKind, StrandState};
pub use walk::Activation;

use crate::heap::{AllocatorRef, Gc, HeapVec, Value};
use crate::vm::Function;
use crate::vm::exec::code::Ip;
use crate::vm::exec::handlers;

/// The `pc` of a frame whose function has not been entered.
pub const NOT_STARTED: u32 = u32::MAX;

/// The fields that handlers use come first, where their offsets are short.
#[repr(C)]
pub struct CallStack {
    /// How many more calls may be nested.
    depth_left: u32,
    /// The slots in use in the top frame. In a native's frame, its arguments.
    frame_len: u32,
    /// Where execution goes on, and the accumulator there, after anything that is not a handler.
    ip: Ip,
    accumulator: Value,
    segment: Segment,
    /// The portable instruction that the top frame is at, or [`NOT_STARTED`].
    pc: u32,
    max_depth: u32,
    room: room::Room,
    /// Deep strands that have been left since the collector traced them.
    unmarked_strands: HeapVec<Gc<Strand>>,
}

/// How the stack stood before a run, to be put back when the run ends.
#[derive(Clone, Copy)]
pub struct Position {
    frame: u32,
    frame_len: u32,
    pc: u32,
    depth_left: u32,
    floor: u32,
    has_run: bool,
}

impl CallStack {
    /// It takes no memory until something runs.
    pub fn new(memory: AllocatorRef, max_depth: u32) -> Self {
        let mut segment = Segment::new(memory, max_depth);
        segment.has_run = true;
        Self {
            depth_left: max_depth,
            frame_len: 0,
            ip: Ip::NONE,
            accumulator: Value::NULL,
            segment,
            pc: NOT_STARTED,
            max_depth,
            room: room::Room::new(memory, max_depth),
            unmarked_strands: HeapVec::new(memory),
        }
    }

    #[inline(always)]
    pub fn offset(&self, frame: Frame) -> u32 {
        self.segment.offset(frame)
    }

    #[inline(always)]
    pub fn at(&self, offset: u32) -> Frame {
        self.segment.at(offset)
    }
}

/// The top frame.
impl CallStack {
    #[inline(always)]
    pub fn frame(&self) -> Frame {
        self.segment.frame()
    }

    #[inline(always)]
    pub fn frame_len(&self) -> usize {
        self.frame_len as usize
    }

    /// The slots of the top frame that are in use.
    pub fn frame_slots(&self) -> &[Value] {
        &self.segment.slots(self.frame_len)[self.offset(self.frame()) as usize..]
    }

    #[inline(always)]
    pub fn set_frame(&mut self, frame: Frame) {
        self.segment.frame = frame.address();
    }

    /// The collector keeps what the first `len` slots of the top frame hold, and may clear the others.
    #[inline(always)]
    pub fn set_frame_len(&mut self, len: usize) {
        self.frame_len = len as u32;
    }

    #[inline(always)]
    pub fn set_top(&mut self, frame: Frame, len: usize) {
        self.set_frame(frame);
        self.set_frame_len(len);
    }

    /// Makes `frame`, with `count` arguments, the top one. Its callee has not been entered.
    #[inline(always)]
    pub fn set_unstarted(&mut self, frame: Frame, count: usize) {
        self.set_top(frame, count);
        self.pc = NOT_STARTED;
    }

    /// Pushes a pause at this distance, for which there must be room. Its link is where execution was to go on.
    pub fn push_pause(&mut self, kind: Special, distance: usize, progress: u32) {
        let pause = self.frame().above(distance);
        pause.set_link(self.ip);
        pause.set_pause(kind, distance, progress);
        self.set_top(pause, 2);
    }

    /// Says which instruction the top frame, which is running `function`, is at.
    #[inline(always)]
    pub fn stand_at(&mut self, function: &Function, pc: u32) {
        (self.frame_len, self.pc) = (function.frame_slots, pc);
    }

    /// As [`Self::stand_at`], for the instruction where execution goes on.
    pub fn stand_at_ip(&mut self) {
        let function = Function::of(self.frame().closure());
        self.stand_at(&function, function.lowered().map_or(0, |code| code.origin(self.ip)));
    }
}

/// Where execution goes on.
impl CallStack {
    #[inline(always)]
    pub fn ip(&self) -> Ip {
        self.ip
    }

    #[inline(always)]
    pub fn accumulator(&self) -> Value {
        self.accumulator
    }

    #[inline(always)]
    pub fn go_to(&mut self, ip: Ip) {
        self.ip = ip;
    }

    #[inline(always)]
    pub fn set_accumulator(&mut self, value: Value) {
        self.accumulator = value;
    }

    /// Goes on by calling `callee` above the VM's own frame that is on top, with the `count` arguments already there.
    #[inline(always)]
    pub fn call_above(&mut self, link: Ip, callee: Value, count: usize) {
        let frame = self.frame().above(SPECIAL_SPAN);
        frame.set_link(link);
        frame.set_unchecked_callee(callee);
        self.set_unstarted(frame, count);
        self.go_to(handlers::INVOKE.ip());
    }

    /// Returns `value` from the top frame, which is not a script's, and goes on in its caller.
    #[inline(always)]
    pub fn deliver(&mut self, value: Value) {
        let frame = self.frame();
        self.ip = frame.link();
        self.accumulator = value;
        if frame.interrupts() {
            std::hint::cold_path();
            if frame.is(Special::Interrupt) {
                return self.set_frame(frame.below(frame.distance()));
            }
            self.accumulator = if frame.is(Special::ReturnsTrue) { Value::TRUE } else { Value::NULL };
        }
        let site = self.ip.return_site();
        let caller = frame.below_bytes(site.distance);
        caller.set(site.dst, self.accumulator);
        self.set_frame(caller);
    }
}

/// The depth: how many script frames and delimited calls there are.
impl CallStack {
    #[inline(always)]
    pub fn depth(&self) -> u32 {
        self.segment.base - self.depth_left
    }

    #[inline(always)]
    pub fn set_depth(&mut self, depth: u32) {
        self.depth_left = self.segment.base - depth;
    }

    /// Whether this many more calls may be nested.
    #[inline(always)]
    pub fn can_descend(&self, calls: u32) -> bool {
        self.depth_left >= calls
    }

    /// Counts a call, unless that would nest them too deeply.
    #[inline(always)]
    #[must_use]
    pub fn descend(&mut self) -> bool {
        self.depth_left.checked_sub(1).map(|left| self.depth_left = left).is_some()
    }

    #[inline(always)]
    pub fn ascend(&mut self) {
        self.depth_left += 1;
    }
}

/// The bottoms of runs.
impl CallStack {
    /// From the top frame to the first frame of a run that starts above it.
    #[inline(always)]
    pub fn run_distance(&self) -> usize {
        self.frame_len() + HEADER + SPECIAL_SPAN
    }

    /// Pushes a boundary, and above it an empty frame, for which there must be room. Traces go on below the boundary
    /// only if `is_nested`.
    #[inline(always)]
    pub fn push_boundary(&mut self, is_nested: bool) -> Position {
        let Self { frame_len, pc, depth_left, .. } = *self;
        let position = Position {
            frame: self.offset(self.frame()),
            frame_len,
            pc,
            depth_left,
            floor: self.segment.floor,
            has_run: self.segment.has_run,
        };
        let distance = self.frame_len() + HEADER;
        let (boundary, frame) = (self.frame().above(distance), self.frame().above(self.run_distance()));
        boundary.set_link(Ip::from_value(Value::raw(pc as usize)));
        boundary.set_callee(Special::Boundary);
        boundary.set(0usize, Value::NULL);
        boundary.set(1usize, Value::raw(if is_nested { distance } else { 0 }));
        frame.set_link(handlers::RUN_RETURNS.ip());
        frame.set_callee(Value::NULL);
        (self.segment.floor, self.segment.has_run) = (self.delimiters().len() as u32, true);
        self.set_unstarted(frame, 0);
        position
    }

    /// As [`Self::push_boundary`] on an empty stack, with less to write: the caller enters the frame that this gives,
    /// and goes back to [`Self::empty_position`]. `None` if the stack is not empty, or has no room for `bytes`.
    #[inline(always)]
    pub fn push_first_boundary(&mut self, bytes: usize) -> Option<Frame> {
        let (boundary, frame) = (self.frame().above(HEADER), self.frame().above(HEADER + SPECIAL_SPAN));
        if self.frame() != self.at(0) || frame.address().wrapping_byte_add(bytes) >= self.segment.limit {
            return None;
        }
        boundary.set_callee(Special::Boundary);
        boundary.set(1usize, Value::raw(0));
        frame.set_link(handlers::RUN_RETURNS.ip());
        Some(frame)
    }

    #[inline(always)]
    pub fn empty_position(&self) -> Position {
        Position { frame: 0, frame_len: 0, pc: NOT_STARTED, depth_left: self.max_depth, floor: 0, has_run: true }
    }

    /// The run's strands and delimiters must be gone.
    #[inline(always)]
    pub fn return_to(&mut self, position: Position) {
        self.set_frame(self.at(position.frame));
        (self.frame_len, self.pc, self.depth_left) = (position.frame_len, position.pc, position.depth_left);
        (self.segment.floor, self.segment.has_run) = (position.floor, position.has_run);
    }

    /// Whether the current run started in the top segment.
    #[inline(always)]
    pub fn has_run(&self) -> bool {
        self.segment.has_run
    }
}
